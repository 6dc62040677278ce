"""The quantities that a posterior reports, draw by draw."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from recapture.arrays import Array
from recapture.data.surveys.layout import SNORKEL
from recapture.engine.quantities import Keys, Quantities
from recapture.escapement.binding import EFFICIENCY, Binding, Linear
from recapture.escapement.cells import keys_of
from recapture.escapement.census import Census
from recapture.escapement.specification import COUNTS, RATES, SEX
from recapture.escapement.tallies import MOVE, PHI
from recapture.formula.clock import TIME
from recapture.formula.links import IDENTITY, LOG, LOGIT, Link
from recapture.formula.variables import TERM

ESCAPEMENT = "escapement"


class Drawn(Quantities):
    """Rows whose values are given, as draw x row."""

    def __init__(
        self, keys: list[Keys], draws: Array, link: Link, is_fixed: Array | bool = False
    ) -> None:
        self.keys, self.draws, self.link, self.is_probability = keys, draws, link, link is LOGIT
        self.name = keys[0]["parameter"]
        self.is_fixed = np.broadcast_to(is_fixed, len(keys))

    def working(self, coefficients: Array) -> Array:
        return self.link(self.draws)


def _by_sex_and_day(binding: Binding, name: str, draws: Array, is_count: bool = False) -> Drawn:
    cells = list(np.ndindex(draws.shape[:0:-1]))
    keys = [keys_of(binding.surveys, name, sex, day + 1) for day, sex in cells]
    table = Drawn(keys, draws.swapaxes(1, 2).reshape(len(draws), -1), LOG)
    table.is_count = is_count
    return table


def of_values(binding: Binding, values: Array) -> list[Drawn]:
    """The parameters, and the times that follow from them."""
    predictors, rates = values @ binding.matrix.T + binding.offset, binding.rates_at(values)
    tables = [*_of_swims(binding, values, rates.efficiency), *_spreads(binding, values)]
    for name, rate in binding.rates.items():
        times, sexes = (
            own * (key in rate.varies_by)
            for own, key in ((rate.times, TIME.key), (rate.sexes, SEX))
        )
        _, rows = np.unique(np.column_stack([times, sexes]), axis=0, return_index=True)
        sex_of = (rate.sexes[row] if SEX in rate.varies_by else None for row in rows)
        keys = [
            keys_of(binding.surveys, name, sex, times[row])
            for row, sex in zip(rows, sex_of, strict=True)
        ]
        link, fixed = LOG if name in COUNTS else LOGIT, rate.fixed[rows]
        drawn = link.values(np, predictors[:, binding.places(rate)[rows]], fixed)
        tables.append(Drawn(keys, drawn, link, ~np.isnan(fixed)))
    staying = expit(-rates.daily[:, MOVE, :, : binding.pool_end])
    tables.append(_by_sex_and_day(binding, "stopover", _days_spent(staying)[..., :-1]))
    if "phi" in binding.rates:
        tables.append(
            _by_sex_and_day(binding, "residence", _days_spent(expit(rates.daily[:, PHI]))[..., :-1])
        )
    return tables


def _days_spent(staying: Array) -> Array:
    """From each day on. A fish leaves halfway through a day, and on the last at the latest."""
    spent = np.full(staying.shape, 0.5)
    for day in reversed(range(staying.shape[-1] - 1)):
        spent[..., day] += staying[..., day] * (0.5 + spent[..., day + 1])
    return spent


def typical_efficiencies(binding: Binding, values: Array) -> dict[str, Array]:
    def logit(linear: Linear) -> Array:
        return values[:, [key for key in linear if key is not None]].sum(axis=1)

    return {level: expit(logit(own)) for level, own in binding.efficiency.items()}


def _of_swims(binding: Binding, values: Array, logits: Array) -> Iterator[Drawn]:
    if typical := typical_efficiencies(binding, values):
        levels = [{"visibility": own} if list(typical) != ["unknown"] else {} for own in typical]
        keys = [{"parameter": EFFICIENCY} | own for own in levels]
        yield Drawn(keys, np.column_stack(list(typical.values())), LOGIT)
        days = binding.surveys._days_of(SNORKEL)
        keys = [keys_of(binding.surveys, "daily_efficiency", None, day + 1) for day in days]
        yield Drawn(keys, expit(logits), LOGIT)


def _spreads(binding: Binding, values: Array) -> Iterator[Drawn]:
    keys = [own.keys for own in binding.unknowns[: binding.governing]]
    for name in dict.fromkeys(own["parameter"] for own in keys):
        if name != EFFICIENCY:
            rows = [row for row, own in enumerate(keys) if own["parameter"] == name]
            yield Drawn([keys[row] for row in rows], values[:, rows], LOG)


def coefficients(binding: Binding, values: Array) -> list[Drawn]:
    tables = []
    for name, (span, inverse) in binding.to_coefficients.items():
        if len(inverse):
            terms = binding.rates[name].design.coefficient_names
            drawn = values[:, span] @ inverse[:, :-1].T + inverse[:, -1]
            tables.append(Drawn([{"parameter": name, TERM: own} for own in terms], drawn, IDENTITY))
    return tables


def survey_life(binding: Binding, census: Census) -> Array:
    """The days on which a fish can be counted: fish-days alive upstream, over deaths."""
    gone = _spawners(binding, census) - census.alive[..., -1] - census.pool[..., -1]
    return census.alive[..., 1:].sum(axis=(1, 2)) / gone.sum(axis=1).clip(1)


def _spawners(binding: Binding, census: Census) -> Array:
    surveys = binding.surveys
    captures = surveys._frames["captures"]
    removed = captures[captures["removed"].astype(bool)], surveys._frames["hatchery"]
    return census.escapement - sum(surveys._by_sex_and_day(own).sum(axis=1) for own in removed)


def of_census(binding: Binding, census: Census) -> list[Drawn]:
    tables, sexes = [], range(len(binding.surveys.sexes))
    for name, drawn in ((ESCAPEMENT, census.escapement), ("spawners", _spawners(binding, census))):
        keys = [keys_of(binding.surveys, name, sex) for sex in (None, *sexes)]
        tables.append(Drawn(keys, np.column_stack([drawn.sum(axis=1), drawn[:, sexes]]), LOG))
    tables.append(_by_sex_and_day(binding, "pool", census.pool[..., : binding.pool_end], True))
    if "phi" in binding.rates:
        tables.append(_by_sex_and_day(binding, "alive", census.alive, True))
        tables.append(
            Drawn([{"parameter": "survey_life"}], survey_life(binding, census)[:, None], LOG)
        )
    return tables


def in_order(tables: list[Drawn]) -> list[Drawn]:
    """What is of the whole season comes first."""
    first = [ESCAPEMENT, "spawners", "auc", "survey_life", EFFICIENCY, *RATES]
    return sorted(
        tables,
        key=lambda own: (
            TIME.key in own.keys[0],
            first.index(own.name) if own.name in first else len(first),
        ),
    )
