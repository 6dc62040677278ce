"""Salmon seasons and their posteriors as plain JSON values and arrays, and back."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from recapture.arrays import Array
from recapture.data.surveys.consistency import MOST_DAYS
from recapture.data.surveys.fish import DAY, PLACE
from recapture.data.surveys.season import Surveys
from recapture.escapement.census import Census
from recapture.escapement.model import Escapement
from recapture.escapement.posterior import EscapementPosterior
from recapture.output.stored_results import (
    Facts,
    check_coefficients,
    restored_chains,
    stored_chains,
)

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
    surveys = Surveys(str(facts["name"]), frames, tuple(map(str, facts["notes"])))
    if not 0 < surveys.days <= MOST_DAYS:
        raise ValueError("its dates are not those of one season")
    surveys._parts()  # Whatever is missing from the tables shows here, and not in later use.
    return surveys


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
    check_coefficients(facts, list(prior.table["on"]), chains.coefficients, binding.size)
    by_day = (chains.loglik.size, *binding.shape)
    by_sex = {census.escapement.shape, census.carcasses.shape[:-1]}
    if {census.alive.shape, census.pool.shape} != {by_day} or by_sex != {by_day[:2]}:
        raise ValueError("its draws are not all there")
    return EscapementPosterior(model, binding, facts["prior"], prior, settings, chains, census)
