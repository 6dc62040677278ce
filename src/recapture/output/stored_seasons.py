"""Salmon seasons and their posteriors as plain JSON values and arrays, and back."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from recapture.arrays import Array
from recapture.data.surveys.fish import DAY, PLACE
from recapture.data.surveys.season import Surveys
from recapture.escapement.census import Census
from recapture.escapement.model import Escapement
from recapture.escapement.posterior import EscapementPosterior
from recapture.output.stored_results import Facts, restored_chains, stored_chains

KIND = "escapement"


def stored_season(surveys: Surveys) -> Facts:
    def plain(column: pd.Series) -> list[Any]:
        return [None if pd.isna(value) else value for value in column.tolist()]

    tables = {
        name: {"days": plain(frame[DAY]), "places": plain(frame[PLACE])}
        | {"columns": {key: plain(frame[key]) for key in frame if key not in (DAY, PLACE)}}
        | {"numeric": [key for key in frame if frame[key].dtype == float]}
        for name, frame in surveys._frames.items()
    }
    return {"kind": KIND, "name": surveys.name, "notes": surveys.notes, "tables": tables}


def restored_season(facts: Facts) -> Surveys:
    def frame(table: Facts) -> pd.DataFrame:
        columns = {DAY: table["days"], **table["columns"], PLACE: table["places"]}
        found = pd.DataFrame(columns, dtype=None if table["days"] else object)
        return found.astype(dict.fromkeys(table["numeric"], float))

    frames = {name: frame(table) for name, table in facts["tables"].items()}
    return Surveys(facts["name"], frames, tuple(facts["notes"]))


def stored(result: EscapementPosterior) -> tuple[Facts, dict[str, Array]]:
    spec, (facts, arrays) = result.model._spec, stored_chains(result)
    model = {"notation": spec.notation, "fix": {str(own.cells): own.value for own in spec.fixes}}
    facts |= {"kind": KIND, "model": model}
    facts["coefficients"] = list(result.priors["on"])
    return facts, arrays | {f"census_{name}": own for name, own in result._census._asdict().items()}


def restored(facts: Facts, data: Surveys, array: Callable[[str], Array]) -> EscapementPosterior:
    model = Escapement(facts["model"]["notation"], fix=facts["model"]["fix"])
    binding, prior = model._prepared(data, facts["prior"])
    settings, chains = restored_chains(facts, array, has_animals=False)
    census = Census(*(array(f"census_{name}") for name in Census._fields))
    if (
        list(prior.table["on"]) != facts["coefficients"]
        or chains.coefficients.shape[-1] != binding.size
    ):
        raise ValueError("its coefficients are not those of its model")
    if census.alive.shape != (chains.loglik.size, *binding.shape):
        raise ValueError("its draws are not all there")
    return EscapementPosterior(model, binding, facts["prior"], prior, settings, chains, census)
