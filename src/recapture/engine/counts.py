"""The tables of an open population: N, B, D, its growth rate and its births per animal."""

import numpy as np

from recapture.arrays import Array
from recapture.components.vocabulary import When
from recapture.engine.binding import Binding
from recapture.engine.census import Census, Flows
from recapture.engine.quantities import Keys, Quantities
from recapture.engine.rows import possible_times
from recapture.formula.clock import TIME
from recapture.formula.links import LOG

SIZE, BIRTHS, DEATHS, GROWTH, BIRTH_RATE = "N", "B", "D", "growth", "eta"


class Counts(Quantities):
    """One of those tables. That of N starts with the superpopulation's totals."""

    link, is_probability, is_count, has_prior = LOG, False, True, False
    is_lognormal = True

    def __init__(self, census: Census, name: str) -> None:
        self._census, self._name, data = census, name, census.binding.data
        when = When.SESSION if name == SIZE else When.ARRIVAL
        self._times = np.flatnonzero(possible_times(data, when))
        sets = census.total.sets if name in (GROWTH, BIRTH_RATE) else census.sets
        self._sets = len(sets)
        by_time: list[Keys] = [
            {"parameter": name, **keys, TIME.key: int(time) + (name == SIZE)}
            for keys in sets
            for time in self._times
        ]
        total = census.total
        self._totals = len(total.keys) if name == SIZE else 0
        self.keys = [*total.keys[: self._totals], *by_time]

        def with_totals(of_totals: Array | float, filler: float) -> Array:
            own = np.broadcast_to(of_totals, len(total.keys))[: self._totals]
            return np.append(own, np.full(len(by_time), filler))

        self.floor, self.least = with_totals(total.floor, 0), with_totals(total.least, -np.inf)
        ordinary = np.concatenate([p.near(p.guess) for p in census.binding.predictors])
        is_nothing = self.if_all_caught(ordinary[None])[0] == 0
        self.is_fixed = (
            with_totals(total.is_fixed, not census.binding.size).astype(bool) | is_nothing
        )

    def _by_time(self, flows: Flows, means: Flows | None = None) -> Array:
        if self._name == BIRTH_RATE:
            found = self._birth_rates(flows, means or flows)
        elif self._name == GROWTH:
            with np.errstate(all="ignore"):
                ratios = flows.size / np.roll(flows.size, 1, axis=-1)
                found = ratios ** (1 / self._census.binding.data.leading_intervals)
        else:
            found = {SIZE: flows.size, BIRTHS: flows.births, DEATHS: flows.deaths}[self._name]
        return found[:, : self._sets, self._times].reshape(len(found), -1)

    def _rows(self, coefficients: Array, never: Array, flows: Flows, means: Flows) -> Array:
        if self._name == GROWTH:
            flows = self._census.given_never(coefficients, never, with_losses=False)
        by_time = self._by_time(flows, means)
        if not self._totals:
            return by_time
        return np.concatenate([self._census.total.given_never(coefficients, never), by_time], 1)

    def _birth_rates(self, flows: Flows, means: Flows) -> Array:
        """Expected births for each animal at the interval's start, as a rate like `eta`."""
        lengths = self._census.binding.data.leading_intervals
        parents = np.roll(flows.size, 1, axis=-1)
        with np.errstate(all="ignore"):
            rates = means.births / (parents if flows is means else parents.clip(1))
            survival = 1 - means.deaths / means.at_risk
            per_unit = (survival + rates) ** (1 / lengths) - survival ** (1 / lengths)
        return np.where(lengths == 1, rates, per_unit)

    def values(self, coefficients: Array) -> Array:
        never, flows = self._census.expected(coefficients)
        return self._rows(coefficients, never, flows, flows)

    def if_all_caught(self, coefficients: Array) -> Array:
        never = self._census.total.none_missed(coefficients)
        flows = self._census.given_never(coefficients, never)
        return self._rows(coefficients, never, flows, flows)

    def working(self, coefficients: Array) -> Array:
        return LOG(self.values(coefficients) - self.floor)

    def realised(self, coefficients: Array, generator: np.random.Generator) -> Array:
        never, flows = self._census.realised(coefficients, generator)
        means = self._census.given_never(coefficients, never) if self._name == BIRTH_RATE else flows
        return self._rows(coefficients, never, flows, means)

    def sampling_errors(self, coefficients: Array) -> Array:
        total = self._census.total
        spread = total.never_errors(coefficients)
        if not spread.any() or self._name in (GROWTH, BIRTH_RATE):
            return super().sampling_errors(coefficients)
        by_time = self._by_time(self._census.of_one_animal(coefficients)) * spread[:, None]
        return np.hstack([total.sampling_errors(coefficients)[:, : self._totals], by_time])


def counts_of(binding: Binding) -> list[Quantities]:
    census, names = Census(binding), [SIZE, BIRTHS, DEATHS, GROWTH]
    is_by_shares = any(p.outcomes == TIME.key for p in binding.spec.parameters)
    return [Counts(census, name) for name in names + [BIRTH_RATE] * is_by_shares]
