"""An open population's size (N), births (B), deaths (D), growth and birth rate, over time.

The counts come from smoothing the hidden Markov model: following animals through its states of not
yet entered, alive and dead. As in `abundance`, a "kind" is animals that are alike to the model, and
a "set" is those that one total covers; here sets are also split by category or state.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recapture.core.quantities import Keys, Quantities
from recapture.data.encounters import Encounters
from recapture.data.histories import GROUP
from recapture.design.keys import CATEGORY, STATE, TIME
from recapture.design.links import LOG
from recapture.hmm.binding import Binding
from recapture.hmm.components.entry import ENTRY, Enter
from recapture.hmm.components.survival import LIFE, Survival
from recapture.hmm.components.vocabulary import When
from recapture.hmm.likelihood.pooled_rows import Rows, possible_times
from recapture.hmm.reporting.abundance import Abundance
from recapture.hmm.simulation.smoothing import Smoother
from recapture.support.arrays import Array


class Flows(NamedTuple):
    """Numbers of animals, each as draw x set x time. An interval has the index of its end."""

    size: Array
    births: Array
    deaths: Array
    at_risk: Array  # of death


class _Counter:
    """Smooths some rows' hidden states, and adds up their animals by set."""

    def __init__(self, binding: Binding, rows: Rows, is_observed: Array, sets: list[Keys]) -> None:
        self.rows, self._smoother = rows, Smoother(binding, rows, is_observed)
        tables = self._smoother.tables
        self._is_alive = tables.members(ENTRY.name, "entered") & tables.members(LIFE.name, "alive")
        self._states = np.ones((len(sets), tables.states))
        self._members = np.ones((len(sets), rows.size))
        for position, keys in enumerate(sets):
            for key, label in keys.items():
                if key in (CATEGORY, STATE):
                    self._states[position] *= tables.members(key, label)
                else:
                    code = binding.data.groups.index(label)
                    self._members[position] = rows.animals.columns[key] == code

    def flows(
        self,
        coefficients: Array,
        counts: Array,
        weights: Array,
        generator: np.random.Generator | None = None,
    ) -> Flows:
        """The flows of `counts` animals (draw x row): expected, or drawn if there is a generator.

        `weights` are row x time, and count for the occasion and the interval before it.
        """
        size = self._smoother.most_draws
        chunks = [
            self.added(coefficients[i : i + size], counts[i : i + size], weights, generator)
            for i in range(0, len(coefficients), size)
        ]
        return Flows(*np.concatenate(chunks, axis=1))

    def added(
        self,
        coefficients: Array,
        counts: Array,
        weights: Array,
        generator: np.random.Generator | None,
        kept: str = "ds",
    ) -> Array:
        """The flows, stacked as flow x draw x set x time. With `kept="rs"`, rows replace draws."""
        size = len(coefficients) if kept == "ds" else self.rows.size
        shape = (len(Flows._fields), size, len(self._states), weights.shape[1])
        flows = Flows(*(stacked := np.zeros(shape, dtype=np.result_type(coefficients, counts))))

        def total(by_state: Array, time: int) -> Array:
            by_set = np.tensordot(self._states * self._is_alive, by_state, 1)
            return np.einsum(f"sdr,sr->{kept}", by_set, self._members * weights[:, time])

        for time, step, before, after in self._smoother.follow(coefficients, counts, generator):
            if isinstance(step, Survival):
                flows.deaths[..., time] = total(before - after, time)
                flows.at_risk[..., time] = total(before, time)
            if isinstance(step, Enter):
                flows.births[..., time] = total(after - before, time)
                flows.size[..., time] = total(after, time)
        return stacked


class PopulationFlows:
    """The expected and realised `Flows` of a model with entry.

    Expected counts are those of N animals whose histories are unknown, less what the animals lost
    on capture would have added. Realised ones come from a draw of the hidden path of every animal,
    caught or not.
    """

    def __init__(self, binding: Binding) -> None:
        self.binding, self.total, rows = binding, Abundance(binding), binding.rows
        classes = [axis for axis in binding.structure.classes if axis.name in (CATEGORY, STATE)]
        self.sets: list[Keys] = [*self.total.sets]
        self.sets += [
            k | {a.name: label} for k in self.total.sets for a in classes for label in a.labels
        ]
        self._real = ~rows.is_missed
        followed = np.flatnonzero(rows.is_missed | rows.data.removed)
        self._by_mean = _Counter(binding, rows.take(followed), self._real[followed], self.sets)
        self._by_draw = lru_cache(1)(lambda: _Counter(binding, rows, rows.role >= 0, self.sets))
        self._cache: dict[object, tuple[Array, Flows]] = {}

    def _cached(
        self, coefficients: Array, purpose: object, compute: Callable[[], tuple[Array, Flows]]
    ) -> tuple[Array, Flows]:
        """The result of `compute`, kept because the tables of N, B and D ask for it in turn."""
        key = purpose, coefficients.shape, coefficients.dtype, coefficients.tobytes()
        if key not in self._cache:
            if len(self._cache) > 7:
                del self._cache[next(iter(self._cache))]
            self._cache[key] = compute()
        return self._cache[key]

    def _is_gone(self, rows: Rows) -> Array:
        """Row x occasion: whether the animal was lost on capture at an earlier occasion."""
        data = rows.data
        return np.asarray(data.removed[:, None] & (np.arange(data.occasions) > data.last[:, None]))

    def given_never(self, coefficients: Array, never: Array, with_losses: bool = True) -> Flows:
        """Expected flows, for numbers never caught as draw x kind."""
        rows = self._by_mean.rows
        counts = np.tile(rows.data.counts, (len(coefficients), 1)).astype(never.dtype)
        counts[:, rows.is_missed] += never
        weights = np.where(rows.is_missed[:, None], 1.0, -1.0 * with_losses * self._is_gone(rows))
        return self._by_mean.flows(coefficients, counts, weights)

    def of_one_animal(self, coefficients: Array) -> Flows:
        """The expected flows of a single animal of each kind, as kind x set x time."""
        rows = self._by_mean.rows
        weights = np.ones((rows.size, rows.data.occasions))
        by_row = self._by_mean.added(coefficients[None], weights[:, :1].T, weights, None, "rs")
        return Flows(*by_row[:, rows.is_missed])

    def expected(self, coefficients: Array) -> tuple[Array, Flows]:
        """The expected numbers never caught (draw x kind), and the expected flows."""

        def compute() -> tuple[Array, Flows]:
            never = self.total.never(coefficients)
            return never, self.given_never(coefficients, never)

        return self._cached(coefficients, "expected", compute)

    def realised(self, coefficients: Array, generator: np.random.Generator) -> tuple[Array, Flows]:
        """A random draw of the numbers never caught (draw x kind), and of the flows."""
        seed, rows = generator.integers(2**62), self.binding.rows

        def compute() -> tuple[Array, Flows]:
            stream = np.random.default_rng(seed)
            counts = np.tile(rows.data.counts, (len(coefficients), 1))
            counts[:, ~self._real] = self.total.drawn_never(coefficients, stream).clip(max=1e15)
            counts = np.floor(counts + stream.random(counts.shape))
            flows = self._by_draw().flows(coefficients, counts, ~self._is_gone(rows), stream)
            return counts[:, ~self._real], flows

        return self._cached(coefficients, seed, compute)


SIZE, BIRTHS, DEATHS, GROWTH, BIRTH_RATE = "N", "B", "D", "growth", "eta"


class Counts(Quantities):
    """The table of N, B, D, growth or eta, as `name` says, by set and time.

    That of N starts with the superpopulation's totals.
    """

    link, is_probability, is_count, has_prior = LOG, False, True, False
    is_lognormal = True

    def __init__(self, census: PopulationFlows, name: str) -> None:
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
            leading = np.broadcast_to(of_totals, len(total.keys))[: self._totals]
            return np.append(leading, np.full(len(by_time), filler))

        self.floor, self.least = with_totals(total.floor, 0), with_totals(total.least, -np.inf)
        self.caught = with_totals(total.least, 0)
        if name == SIZE:
            self.caught[self._totals :] = [_caught_in_session(data, keys) for keys in by_time]
        ordinary = np.concatenate([p.near(p.guess) for p in census.binding.predictors])
        is_zero = self.if_all_caught(ordinary[None])[0] == 0
        self.is_fixed = with_totals(total.is_fixed, not census.binding.size).astype(bool) | is_zero

    def _by_time(self, flows: Flows, means: Flows | None = None) -> Array:
        """The table's rows that have a time, as draw x row. `means` are the expected flows."""
        if self._name == BIRTH_RATE:
            values = self._birth_rates(flows, means or flows)
        elif self._name == GROWTH:
            with np.errstate(all="ignore"):
                ratios = flows.size / np.roll(flows.size, 1, axis=-1)
                values = ratios ** (1 / self._census.binding.data.leading_intervals)
        else:
            values = {SIZE: flows.size, BIRTHS: flows.births, DEATHS: flows.deaths}[self._name]
        return values[:, : self._sets, self._times].reshape(len(values), -1)

    def _rows(self, coefficients: Array, never: Array, flows: Flows, means: Flows) -> Array:
        """All the table's rows, as draw x row. Growth is as it would be without losses."""
        if self._name == GROWTH:
            flows = self._census.given_never(coefficients, never, with_losses=False)
        by_time = self._by_time(flows, means)
        if not self._totals:
            return by_time
        return np.concatenate([self._census.total.given_never(coefficients, never), by_time], 1)

    def _birth_rates(self, flows: Flows, means: Flows) -> Array:
        """Expected births per animal at the interval's start, for a unit of time as `eta` is."""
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
        errors = total.never_errors(coefficients)
        if not errors.any() or self._name in (GROWTH, BIRTH_RATE):
            return super().sampling_errors(coefficients)
        by_time = self._by_time(self._census.of_one_animal(coefficients)) * errors[:, None]
        return np.hstack([total.sampling_errors(coefficients)[:, : self._totals], by_time])


def _caught_in_session(data: Encounters, keys: Keys) -> float:
    """How many animals of the group, category and state in `keys` were caught in its session."""
    caught = data.symbols == ord(keys[STATE]) if STATE in keys else data.caught
    is_counted = caught[:, data.sessions == data.sessions[keys[TIME.key] - 1]].any(axis=1)
    if GROUP in keys:
        is_counted &= data.group_codes == data.groups.index(keys[GROUP])
    if CATEGORY in keys:
        is_counted &= data.known_categories == data.categories.index(keys[CATEGORY]) + 1
    return float(data.counts @ is_counted)


def population_tables(binding: Binding) -> list[Quantities]:
    """The tables of N, B, D and growth; and of eta, if entry is modelled by `pent`."""
    census, names = PopulationFlows(binding), [SIZE, BIRTHS, DEATHS, GROWTH]
    is_by_shares = any(p.outcomes == TIME.key for p in binding.spec.parameters)
    return [Counts(census, name) for name in names + [BIRTH_RATE] * is_by_shares]
