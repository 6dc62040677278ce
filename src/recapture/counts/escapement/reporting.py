"""The quantities that an escapement posterior reports, computed draw by draw.

`values` are draws of the sampled values of `BoundEscapement`, as draw x value.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from recapture.core.quantities import Keys, Quantities
from recapture.counts.escapement.bound_model import EFFICIENCY, BoundEscapement, Linear
from recapture.counts.escapement.census import DrawnCounts
from recapture.counts.escapement.rates import keys_of
from recapture.counts.escapement.specification import COUNTS, RATES, SEX
from recapture.counts.escapement.tallies import MOVE, PHI
from recapture.data.season.table_layout import SNORKEL
from recapture.design.keys import TERM, TIME
from recapture.design.links import IDENTITY, LOG, LOGIT, Link
from recapture.support.arrays import Array

ESCAPEMENT = "escapement"


class Drawn(Quantities):
    """A table of quantities whose draws, as draw x row, are already computed."""

    def __init__(
        self, keys: list[Keys], draws: Array, link: Link, is_fixed: Array | bool = False
    ) -> None:
        self.keys, self.draws, self.link, self.is_probability = keys, draws, link, link is LOGIT
        self.name = keys[0]["parameter"]
        self.is_fixed = np.broadcast_to(is_fixed, len(keys))

    def working(self, coefficients: Array) -> Array:
        return self.link(self.draws)


def _by_sex_and_day(
    bound: BoundEscapement, name: str, draws: Array, is_count: bool = False
) -> Drawn:
    """A table from draws as draw x sex x day, with its rows in order of day and then sex."""
    cells = list(np.ndindex(draws.shape[:0:-1]))
    keys = [keys_of(bound.surveys, name, sex, day + 1) for day, sex in cells]
    table = Drawn(keys, draws.swapaxes(1, 2).reshape(len(draws), -1), LOG)
    table.is_count = is_count
    return table


def of_values(bound: BoundEscapement, values: Array) -> list[Drawn]:
    """Tables of the parameters, and of the stopover and residence times that follow from them."""
    predictors, rates = values @ bound.matrix.T + bound.offset, bound.rates_at(values)
    tables = [*_of_swims(bound, values, rates.efficiency), *_hyperparameters(bound, values)]
    for name, rate in bound.rates.items():
        times, sexes = (
            codes * (key in rate.varies_by)
            for codes, key in ((rate.times, TIME.key), (rate.sexes, SEX))
        )
        _, rows = np.unique(np.column_stack([times, sexes]), axis=0, return_index=True)
        sex_of = (rate.sexes[row] if SEX in rate.varies_by else None for row in rows)
        keys = [
            keys_of(bound.surveys, name, sex, times[row])
            for row, sex in zip(rows, sex_of, strict=True)
        ]
        link, fixed = LOG if name in COUNTS else LOGIT, rate.fixed[rows]
        drawn = link.values(np, predictors[:, bound.places(rate)[rows]], fixed)
        tables.append(Drawn(keys, drawn, link, ~np.isnan(fixed)))
    staying = expit(-rates.daily[:, MOVE, :, : bound.pool_end])
    tables.append(_by_sex_and_day(bound, "stopover", _days_spent(staying)[..., :-1]))
    if "phi" in bound.rates:
        tables.append(
            _by_sex_and_day(bound, "residence", _days_spent(expit(rates.daily[:, PHI]))[..., :-1])
        )
    return tables


def _days_spent(staying: Array) -> Array:
    """The mean days spent in a state from each day on, given the daily chances of staying.

    A fish leaves halfway through a day, and on the last day at the latest.
    """
    spent = np.full(staying.shape, 0.5)
    for day in reversed(range(staying.shape[-1] - 1)):
        spent[..., day] += staying[..., day] * (0.5 + spent[..., day + 1])
    return spent


def typical_efficiencies(bound: BoundEscapement, values: Array) -> dict[str, Array]:
    """Draws of the median snorkel efficiency at each visibility."""

    def logit(linear: Linear) -> Array:
        return values[:, [key for key in linear if key is not None]].sum(axis=1)

    return {level: expit(logit(linear)) for level, linear in bound.efficiency.items()}


def _of_swims(bound: BoundEscapement, values: Array, logits: Array) -> Iterator[Drawn]:
    """Tables of the snorkel efficiency, by visibility and by swim."""
    if typical := typical_efficiencies(bound, values):
        levels = [{"visibility": v} if list(typical) != ["unknown"] else {} for v in typical]
        keys = [{"parameter": EFFICIENCY} | level for level in levels]
        yield Drawn(keys, np.column_stack(list(typical.values())), LOGIT)
        days = bound.surveys.days_of(SNORKEL)
        keys = [keys_of(bound.surveys, "daily_efficiency", None, day + 1) for day in days]
        yield Drawn(keys, expit(logits), LOGIT)


def _hyperparameters(bound: BoundEscapement, values: Array) -> Iterator[Drawn]:
    """Tables of the random terms' SDs and correlations, and of `alpha` and `sigma`."""
    keys = [unknown.keys for unknown in bound.unknowns[: bound.governing]]
    for name in dict.fromkeys(key["parameter"] for key in keys):
        if name != EFFICIENCY:
            rows = [row for row, key in enumerate(keys) if key["parameter"] == name]
            yield Drawn([keys[row] for row in rows], values[:, rows], LOG)


def coefficients(bound: BoundEscapement, values: Array) -> list[Drawn]:
    """A table of each rate's coefficients, on its link scale."""
    tables = []
    for name, (span, inverse) in bound.to_coefficients.items():
        if len(inverse):
            terms = bound.rates[name].design.coefficient_names
            drawn = values[:, span] @ inverse[:, :-1].T + inverse[:, -1]
            tables.append(Drawn([{"parameter": name, TERM: t} for t in terms], drawn, IDENTITY))
    return tables


def survey_life(bound: BoundEscapement, census: DrawnCounts) -> Array:
    """Draws of the days on which a fish can be counted: fish-days alive upstream, over deaths."""
    gone = _spawners(bound, census) - census.alive[..., -1] - census.pool[..., -1]
    return census.alive[..., 1:].sum(axis=(1, 2)) / gone.sum(axis=1).clip(1)


def _spawners(bound: BoundEscapement, census: DrawnCounts) -> Array:
    """Draw x sex: the escapement, less fish taken for the hatchery or removed at capture."""
    surveys = bound.surveys
    captures = surveys.frames["captures"]
    removed = captures[captures["removed"].astype(bool)], surveys.frames["hatchery"]
    return census.escapement - sum(surveys.by_sex_and_day(rows).sum(axis=1) for rows in removed)


def of_census(bound: BoundEscapement, census: DrawnCounts) -> list[Drawn]:
    """Tables of the escapement, spawners, fish in the pool and upstream, and the survey life."""
    tables, sexes = [], range(len(bound.surveys.sexes))
    for name, drawn in ((ESCAPEMENT, census.escapement), ("spawners", _spawners(bound, census))):
        keys = [keys_of(bound.surveys, name, sex) for sex in (None, *sexes)]
        tables.append(Drawn(keys, np.column_stack([drawn.sum(axis=1), drawn[:, sexes]]), LOG))
    tables.append(_by_sex_and_day(bound, "pool", census.pool[..., : bound.pool_end], True))
    if "phi" in bound.rates:
        tables.append(_by_sex_and_day(bound, "alive", census.alive, True))
        tables.append(
            Drawn([{"parameter": "survey_life"}], survey_life(bound, census)[:, None], LOG)
        )
    return tables


def in_order(tables: list[Drawn]) -> list[Drawn]:
    """Sort tables for display: those of the whole season first, starting with the escapement."""
    first = [ESCAPEMENT, "spawners", "auc", "survey_life", EFFICIENCY, *RATES]
    return sorted(
        tables,
        key=lambda table: (
            TIME.key in table.keys[0],
            first.index(table.name) if table.name in first else len(first),
        ),
    )
