"""An escapement model applied to a season: its unknowns, and the linear map from them to the rates.

    predictors = matrix @ values + offset

The *values* are everything that is sampled, in the order that `BoundEscapement` gives. The
*predictors* are the rates on their link scales, for every sex and day: a flattened `DailyRates`.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recapture.core.bound_model import BoundModel
from recapture.counts.escapement import priors, tallies
from recapture.counts.escapement.paths import DailyRates
from recapture.counts.escapement.pool_end import pool_end_of
from recapture.counts.escapement.priors import Unknown, unknown
from recapture.counts.escapement.rates import Rate, rate_of
from recapture.counts.escapement.snorkel import swims_of
from recapture.counts.escapement.specification import (
    COUNTS,
    FAMILY,
    RATES,
    SeasonSpecification,
    Variant,
)
from recapture.counts.escapement.tallies import Tallier
from recapture.data.data_set import Facts
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import CAPTURE, CARCASS, VISIBILITIES
from recapture.design.links import IDENTITY, LOGIT
from recapture.design.notation import to_number
from recapture.errors import ModelError
from recapture.inference.bayes.priors.distributions import UNIFORM, Domain
from recapture.support.arrays import Array

FAR = 30.0  # on a link's scale, this is a rate of 0 or 1
EFFICIENCY = "efficiency"
_ROWS = {
    **dict.fromkeys(("initial", "arrivals"), tallies.ARRIVALS),
    **{"p": tallies.P, "move": tallies.MOVE, "phi": tallies.PHI},
    **{"r": tallies.R, "flush": tallies.FLUSH},
}

Linear = dict[int | None, float]  # a sum of values: weights by index, and a constant under None


class EffectTerm(NamedTuple):
    """One term of random effects, with its SD, correlation and mean as sums of hyperparameters."""

    span: slice  # where its effects are among the values
    follows: Array  # 1 where an effect is correlated with the one before
    sd: Linear
    correlation: Linear
    mean: Linear


def unpacked(predictors: Any, sexes: int, days: int) -> DailyRates:
    """Split predictors, which are on the last axis, into `DailyRates`."""
    end = len(tallies.DAILY) * sexes * days
    daily = predictors[..., :end].reshape(*predictors.shape[:-1], len(tallies.DAILY), sexes, days)
    early, rest = predictors[..., end : end + sexes], predictors[..., end + sexes :]
    return DailyRates(daily, early, rest[..., :-1], rest[..., -1])


class BoundEscapement(BoundModel):
    """An escapement model with its season's data.

    The values are, in order:

    1. The hyperparameters of the random effects: SDs, correlations and typical efficiencies.
    2. The rates' typical values, contrasts and slopes.
    3. The logits of the chances of being taken for the hatchery or for a radio tag (*removals*).
    4. The random effects, term by term. The logits of each swim's efficiency are the last.

    Attributes:
        unknowns: The first two groups, each with its default prior.
        governing: The number of hyperparameters.
        removals: Where the third group is among the values.
        terms: The random terms.
        shape: The numbers of sexes and of days.
        visibility: Each swim's level of efficiency.
        efficiency: The logit of the typical efficiency, for each level.
        to_coefficients: For each rate, where its unknowns are among the values, and the matrix
            that takes them, followed by a 1, to its formula's coefficients.
    """

    def __init__(self, spec: SeasonSpecification, surveys: Surveys) -> None:
        has_radio = len(surveys.frames["radio"]) > 0
        if spec.variant and not has_radio:
            raise ModelError(f"{spec.variant.name} uses radio tags, and there are none. Use B.")
        self.variant = (
            Variant.BCTSD if spec.variant is None and has_radio else Variant(spec.variant or 0)
        )
        self.spec, self.surveys = replace(spec, variant=self.variant), surveys
        self.given = surveys
        self.shape = max(len(surveys.sexes), 1), surveys.days
        self.pool_end = pool_end_of(spec, surveys)
        tallier = Tallier(surveys, self.variant)
        self.tallies = tallier.tallies
        early = rate_of(spec, surveys, "early", np.zeros(1))
        self.swims = swims_of(surveys, tallier, self.variant, not early.fixed.any())
        self.rates = {
            name: rate_of(spec, surveys, name, times)
            for name, times in self._times().items()
            if len(times)
        }
        size = len(tallies.DAILY) * surveys.days * self.shape[0] + self.shape[0]
        self._places = unpacked(np.arange(size + len(self.swims.days) + 1), *self.shape)
        self._assemble()

    def _times(self) -> dict[str, Array]:
        """The days, from 1, on which each rate acts; none if no survey can tell of it.

        A rate that has no day, such as `initial`, has a single 0.
        """
        counts, days = self.tallies, self.surveys.days
        is_searched, is_swum = len(counts.carcass_days) > 0, len(self.swims.days) > 0
        heard = (counts.successes + counts.failures).any(axis=(1, 2))
        once, never, in_pool = np.zeros(1), np.zeros(0), np.arange(1, self.pool_end)
        times = {
            "initial": once,
            "early": once if is_searched or is_swum else never,
            "arrivals": in_pool,
            "p": np.intersect1d(self.surveys.days_of(CAPTURE) + 1, np.arange(self.pool_end + 1)),
            "move": in_pool,
            "phi": np.arange(1, days) if is_searched or is_swum or heard[tallies.PHI] else never,
            "flush": np.arange(2, days) if is_searched or heard[tallies.FLUSH] else never,
            "r": counts.carcass_days + 1,
            "misread": once if self.swims.misread_as.any() and self.surveys.fish else never,
        }
        return {name: times[name] for name in RATES}

    def _assemble(self) -> None:
        """List the values in order, with their default priors, and map them to the predictors."""
        spec, self.unknowns = self.spec, list[Unknown]()
        effects = [e for e in spec.effects if self._levels(e.parameter, e.term)]
        hyper = [
            (
                self._sd_or_ar(
                    effect.sd, Domain.POSITIVE, priors.SD_PRIORS[effect.parameter in COUNTS], 0.5
                ),
                self._sd_or_ar(effect.correlation, Domain.PROBABILITY, UNIFORM, 0.7)
                if effect.correlation
                else {},
            )
            for effect in effects
        ]
        self.visibility = self._visibilities()
        self.efficiency, snorkel_sds = self._efficiencies()
        self.governing = len(self.unknowns)
        self.scale = priors.scale_of(
            self.surveys, self.pool_end, self.tallies.handled.max(), spec.is_thesis
        )
        self.to_coefficients: dict[str, tuple[slice, Array]] = {}
        for name, rate in self.rates.items():
            unknowns, inverse = priors.of_rate(rate, self.surveys, self.scale)
            self.to_coefficients[name] = (
                slice(len(self.unknowns), len(self.unknowns) + len(unknowns)),
                inverse,
            )
            self.unknowns += unknowns
        taken = np.s_[tallies.HATCHERY : tallies.FITTING + 1]
        removals = self._places.daily[taken][self.tallies.successes[taken] > 0]
        self.removals = slice(len(self.unknowns), len(self.unknowns) + len(removals))
        self.terms: list[EffectTerm] = []
        placed = [
            (removals, np.arange(self.removals.start, self.removals.stop), np.eye(len(removals)))
        ]
        for effect, sd_and_ar in zip(effects, hyper, strict=True):
            rate, levels = self.rates[effect.parameter], self._levels(effect.parameter, effect.term)
            follows = [i > 0 and c[1][1:] == levels[i - 1][1][1:] for i, c in enumerate(levels)]
            values = self._add_term(np.array(follows) * effect.term.is_ar1, *sd_and_ar, {})
            placed.append((self.places(rate), values, rate.matrix[:, [c[0] for c in levels]]))
        for level, sd in snorkel_sds.items():
            places = self._places.efficiency[self.visibility == level]
            values = self._add_term(np.zeros(len(places)), sd, {}, self.efficiency[level])
            placed.append((places, values, np.eye(len(places))))
        self._lay_out(placed)

    def _levels(self, name: str, term: Any) -> list[tuple[int, tuple[Any, ...]]]:
        """A random term's columns and their levels, through the days for each sex in turn."""
        levels = self.rates[name].design.effects.get(term, []) if name in self.rates else []
        return sorted(levels, key=lambda level: level[1][::-1])

    def _add_unknown(self, *arguments: Any) -> Linear:
        """Add an unknown, from the arguments of `unknown`, and give it as a `Linear`."""
        self.unknowns.append(unknown(*arguments))
        return {len(self.unknowns) - 1: 1.0}

    def _sd_or_ar(self, name: str, domain: Domain, prior: Any, start: float) -> Linear:
        """A random term's SD or correlation: a constant if the user fixed it, or a new unknown."""
        fixed = [fix.value for fix in self.spec.fixes if fix.cells.parameter.lower() == name]
        fixed += [to_number(self.spec.written[name])] if name in self.spec.written else []
        if not fixed:
            return self._add_unknown({"parameter": name}, IDENTITY, domain, prior, start)
        if not 0 < fixed[0] < domain.value[1]:
            limit = "above 0" if domain is Domain.POSITIVE else "between 0 and 1"
            raise ModelError(f"{name} can be fixed at a number {limit}. For 0, change the term.")
        return {None: fixed[0]}

    def _visibilities(self) -> Array:
        vis = self.surveys.frames["snorkel"]["visibility"].to_numpy(dtype=object)
        return vis if self.spec.formula(EFFICIENCY) != "." else np.full(len(vis), "unknown", object)

    def _efficiencies(self) -> tuple[dict[str, Linear], dict[str, Linear]]:
        """Add the unknowns of snorkel efficiency, and give each visibility's mean logit and SD.

        The lowest visibility has an efficiency. Each higher one is a step `alpha` up from the one
        below it, and "unknown" is a step up from "low".
        """
        present = [level for level in VISIBILITIES if level in self.visibility]
        logits, sds, thesis = dict[str, Linear](), {}, self.spec.is_thesis
        for position, level in enumerate(present):
            keys = {"visibility": level} if present != ["unknown"] else {}
            if position and (level != "unknown" or "low" in present):
                below = logits[present[0 if level == "unknown" else position - 1]]
                step = {"parameter": "alpha"} | keys, IDENTITY, Domain.POSITIVE, priors.STEP[thesis]
                logits[level] = below | self._add_unknown(*step, 0.3)
            else:
                lowest = {"parameter": EFFICIENCY} | keys, LOGIT, Domain.PROBABILITY, UNIFORM
                logits[level] = self._add_unknown(*lowest, 0.4)
            sigma = {"parameter": "sigma"} | keys, IDENTITY, Domain.POSITIVE
            sds[level] = self._add_unknown(*sigma, priors.SNORKEL_SD_PRIORS[thesis], 0.3)
        return logits, sds

    @property
    def size(self) -> int:
        return self.terms[-1].span.stop if self.terms else self.removals.stop

    def _add_term(self, follows: Array, sd: Linear, correlation: Linear, mean: Linear) -> Array:
        """Add a random term after the last, and give its effects' indices among the values."""
        span = slice(self.size, self.size + len(follows))
        self.terms.append(EffectTerm(span, follows.astype(float), sd, correlation, mean))
        return np.arange(span.start, span.stop)

    def places(self, rate: Rate) -> Array:
        """Where a rate's cells are among the predictors."""
        if rate.name not in _ROWS:
            return np.broadcast_to(getattr(self._places, rate.name), len(rate.sexes))
        # Fish that arrive on one day are first in the pool on the next.
        return self._places.daily[
            _ROWS[rate.name], rate.sexes, rate.times - (rate.name not in COUNTS)
        ]

    def _lay_out(self, placed: list[tuple[Array, Array, Array]]) -> None:
        """Fill in `matrix` and `offset`.

        `placed` has the blocks of the removals and effects, as (predictors, values, matrix).
        """
        self.offset = np.full(self._places.misread + 1, -FAR)
        self.offset[self._places.daily[tallies.MOVE, :, self.pool_end - 1 :]] = FAR
        self.offset[self._places.daily[tallies.PHI]] = 0
        self.matrix = np.zeros((len(self.offset), self.size))
        for places, values, matrix in placed:
            self.matrix[np.ix_(places, values)], self.offset[places] = matrix, 0
        for name, rate in self.rates.items():
            (span, inverse), places = self.to_coefficients[name], self.places(rate)
            mapped = (
                rate.matrix[:, : len(inverse)] @ inverse
                if len(inverse)
                else 0 * rate.offset[:, None]
            )
            self.matrix[places, span] = mapped[:, :-1].round(12)
            fixed = rate.design.link(rate.fixed).clip(-FAR, FAR)
            self.offset[places] = np.where(np.isnan(fixed), rate.offset + mapped[:, -1], fixed)

    @property
    def family(self) -> str:
        return FAMILY

    @property
    def name(self) -> str:
        return self.spec.label

    @property
    def formulas(self) -> str:
        """Every rate's formula, with the defaults filled in."""
        written = [f"{name}({rate.formula})" for name, rate in self.rates.items()]
        written += [f"{EFFICIENCY}({self.spec.formula(EFFICIENCY)})"] * bool(self.efficiency)
        return " ".join(written)

    def facts(self) -> Facts:
        return {
            "family": FAMILY,
            "model": self.spec.notation,
            "formulas": self.formulas,
            "fix": {str(fix.cells): fix.value for fix in self.spec.fixes},
            "pool_end": self.surveys.dates[self.pool_end - 1],
        }

    def rates_at(self, values: Array) -> DailyRates:
        """The rates that follow from values, which are on the last axis."""
        return unpacked(values @ self.matrix.T + self.offset, *self.shape)

    @cached_property
    def notes(self) -> list[str]:
        written = (rate for name, rate in self.rates.items() if name in self.spec.written)
        notes = [note for rate in written for note in rate.design.notes]
        if 0 in self.surveys.days_of(CARCASS):
            notes.append(
                f"The carcass survey of {self.surveys.dates[0]} is not used, as the model has no "
                "carcasses in the river on the season's first day."
            )
        absent = [n for n in RATES if n not in self.rates and n in self.spec.written]
        absent += [
            f.cells.parameter
            for f in self.spec.fixes
            if f.cells.parameter.lower() in set(RATES) - set(self.rates)
        ]
        return notes + [
            f"These surveys have no {name}, so what is said of it is not used." for name in absent
        ]
