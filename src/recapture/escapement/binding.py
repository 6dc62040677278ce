"""A model laid over a season: what is unknown, and the linear map from that to the rates."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.data.surveys.layout import CAPTURE, CARCASS, VISIBILITIES
from recapture.data.surveys.season import Surveys
from recapture.errors import ModelError
from recapture.escapement import priors, tallies
from recapture.escapement.cells import Rate, rate_of
from recapture.escapement.paths import Rates
from recapture.escapement.pool import pool_end_of
from recapture.escapement.priors import Unknown, unknown
from recapture.escapement.snorkel import swims_of
from recapture.escapement.specification import COUNTS, RATES, Specification, Variant
from recapture.escapement.tallies import Tallier
from recapture.formula.links import IDENTITY, LOGIT
from recapture.formula.notation import to_number
from recapture.inference.bayes.distributions import UNIFORM, Domain

FAR = 30.0  # on a link's scale, this is a rate of 0 or 1
EFFICIENCY = "efficiency"
_ROWS = {
    **dict.fromkeys(("initial", "arrivals"), tallies.ARRIVALS),
    **{"p": tallies.P, "move": tallies.MOVE, "phi": tallies.PHI},
    **{"r": tallies.R, "flush": tallies.FLUSH},
}

Linear = dict[int | None, float]  # a weight for each value, and a constant under None


class Term(NamedTuple):
    """Random effects, with their SD, correlation and mean as functions of the other values."""

    span: slice
    follows: Array  # 1 where an effect is correlated with the one before
    sd: Linear
    correlation: Linear
    mean: Linear


def unpacked(predictors: Any, sexes: int, days: int) -> Rates:
    """The predictors are on the last axis."""
    end = len(tallies.DAILY) * sexes * days
    daily = predictors[..., :end].reshape(*predictors.shape[:-1], len(tallies.DAILY), sexes, days)
    early, rest = predictors[..., end : end + sexes], predictors[..., end + sexes :]
    return Rates(daily, early, rest[..., :-1], rest[..., -1])


class Binding:
    """The values are, in order: those that govern the effects; the other unknowns, which have
    priors too; the chances of the removals; and the effects.
    """

    def __init__(self, spec: Specification, surveys: Surveys) -> None:
        has_radio = len(surveys._frames["radio"]) > 0
        if spec.variant and not has_radio:
            raise ModelError(f"{spec.variant.name} uses radio tags, and there are none. Use B.")
        self.variant = (
            Variant.BCTSD if spec.variant is None and has_radio else Variant(spec.variant or 0)
        )
        self.spec, self.surveys = replace(spec, variant=self.variant), surveys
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
        """The days, from 1, on which each rate acts. It has none if no survey can tell of it."""
        counts, days = self.tallies, self.surveys.days
        is_searched, is_swum = len(counts.carcass_days) > 0, len(self.swims.days) > 0
        heard = (counts.successes + counts.failures).any(axis=(1, 2))
        once, never, in_pool = np.zeros(1), np.zeros(0), np.arange(1, self.pool_end)
        times = {
            "initial": once,
            "early": once if is_searched or is_swum else never,
            "arrivals": in_pool,
            "p": np.intersect1d(self.surveys._days_of(CAPTURE) + 1, np.arange(self.pool_end + 1)),
            "move": in_pool,
            "phi": np.arange(1, days) if is_searched or is_swum or heard[tallies.PHI] else never,
            "flush": np.arange(2, days) if is_searched or heard[tallies.FLUSH] else never,
            "r": counts.carcass_days + 1,
            "misread": once if self.swims.misread_as.any() and self.surveys._fish else never,
        }
        return {name: times[name] for name in RATES}

    def _assemble(self) -> None:
        spec, self.unknowns = self.spec, list[Unknown]()
        effects = [e for e in spec.effects if self._levels(e.parameter, e.term)]
        spreads = [
            (
                self._spread(
                    effect.sd, Domain.POSITIVE, priors.SPREAD[effect.parameter in COUNTS], 0.5
                ),
                self._spread(effect.tie, Domain.PROBABILITY, UNIFORM, 0.7) if effect.tie else {},
            )
            for effect in effects
        ]
        self.visibility = self._visibilities()
        self.efficiency, snorkel_spreads = self._efficiencies()
        self.governing = len(self.unknowns)
        self.scale = priors.scale_of(
            self.surveys, self.pool_end, self.tallies.handled.max(), spec.is_thesis
        )
        self.to_coefficients: dict[str, tuple[slice, Array]] = {}
        for name, rate in self.rates.items():
            own, inverse = priors.of_rate(rate, self.surveys, self.scale)
            self.to_coefficients[name] = (
                slice(len(self.unknowns), len(self.unknowns) + len(own)),
                inverse,
            )
            self.unknowns += own
        taken = np.s_[tallies.HATCHERY : tallies.FITTING + 1]
        removals = self._places.daily[taken][self.tallies.successes[taken] > 0]
        self.removals = slice(len(self.unknowns), len(self.unknowns) + len(removals))
        self.terms: list[Term] = []
        placed = [
            (removals, np.arange(self.removals.start, self.removals.stop), np.eye(len(removals)))
        ]
        for effect, spread in zip(effects, spreads, strict=True):
            rate, levels = self.rates[effect.parameter], self._levels(effect.parameter, effect.term)
            follows = [i > 0 and own[1][1:] == levels[i - 1][1][1:] for i, own in enumerate(levels)]
            values = self._add_term(np.array(follows) * effect.term.is_ar1, *spread, {})
            placed.append((self.places(rate), values, rate.matrix[:, [own[0] for own in levels]]))
        for level, sd in snorkel_spreads.items():
            places = self._places.efficiency[self.visibility == level]
            values = self._add_term(np.zeros(len(places)), sd, {}, self.efficiency[level])
            placed.append((places, values, np.eye(len(places))))
        self._lay_out(placed)

    def _levels(self, name: str, term: Any) -> list[tuple[int, tuple[Any, ...]]]:
        """A random term's columns, through the days for each sex in turn."""
        found = self.rates[name].design.effects.get(term, []) if name in self.rates else []
        return sorted(found, key=lambda own: own[1][::-1])

    def _add(self, *what: Any) -> Linear:
        self.unknowns.append(unknown(*what))
        return {len(self.unknowns) - 1: 1.0}

    def _spread(self, name: str, domain: Domain, prior: Any, start: float) -> Linear:
        given = [own.value for own in self.spec.fixes if own.cells.parameter.lower() == name]
        given += [to_number(self.spec.written[name])] if name in self.spec.written else []
        if not given:
            return self._add({"parameter": name}, IDENTITY, domain, prior, start)
        if not 0 < given[0] < domain.value[1]:
            limit = "above 0" if domain is Domain.POSITIVE else "between 0 and 1"
            raise ModelError(f"{name} can be fixed at a number {limit}. For 0, change the term.")
        return {None: given[0]}

    def _visibilities(self) -> Array:
        own = self.surveys._frames["snorkel"]["visibility"].to_numpy(dtype=object)
        return own if self.spec.formula(EFFICIENCY) != "." else np.full(len(own), "unknown", object)

    def _efficiencies(self) -> tuple[dict[str, Linear], dict[str, Linear]]:
        """Each level is a step up from the one below it, and unknown from low."""
        present = [level for level in VISIBILITIES if level in self.visibility]
        logits, spreads, thesis = dict[str, Linear](), {}, self.spec.is_thesis
        for position, level in enumerate(present):
            keys = {"visibility": level} if present != ["unknown"] else {}
            if position and (level != "unknown" or "low" in present):
                below = logits[present[0 if level == "unknown" else position - 1]]
                step = {"parameter": "alpha"} | keys, IDENTITY, Domain.POSITIVE, priors.STEP[thesis]
                logits[level] = below | self._add(*step, 0.3)
            else:
                lowest = {"parameter": EFFICIENCY} | keys, LOGIT, Domain.PROBABILITY, UNIFORM
                logits[level] = self._add(*lowest, 0.4)
            spread = {"parameter": "sigma"} | keys, IDENTITY, Domain.POSITIVE
            spreads[level] = self._add(*spread, priors.SNORKEL_SPREAD[thesis], 0.3)
        return logits, spreads

    @property
    def size(self) -> int:
        return self.terms[-1].span.stop if self.terms else self.removals.stop

    def _add_term(self, follows: Array, sd: Linear, correlation: Linear, mean: Linear) -> Array:
        span = slice(self.size, self.size + len(follows))
        self.terms.append(Term(span, follows.astype(float), sd, correlation, mean))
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

    def rates_at(self, values: Array) -> Rates:
        return unpacked(values @ self.matrix.T + self.offset, *self.shape)

    @cached_property
    def notes(self) -> list[str]:
        written = (rate for name, rate in self.rates.items() if name in self.spec.written)
        found = [note for rate in written for note in rate.design.notes]
        if 0 in self.surveys._days_of(CARCASS):
            found.append(
                f"The carcass survey of {self.surveys.dates[0]} is not used, as the model has no "
                "carcasses in the river on the season's first day."
            )
        absent = [n for n in RATES if n not in self.rates and n in self.spec.written]
        absent += [
            f.cells.parameter
            for f in self.spec.fixes
            if f.cells.parameter in set(RATES) - set(self.rates)
        ]
        return found + [
            f"These surveys have no {name}, so what is said of it is not used." for name in absent
        ]
