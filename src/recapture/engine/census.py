"""An open population's size on each occasion, and its births and deaths in each interval."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.components.entry import ENTRY, Enter
from recapture.components.survival import LIFE, Survival
from recapture.engine.abundance import Abundance
from recapture.engine.binding import Binding
from recapture.engine.paths import Paths
from recapture.engine.quantities import Keys
from recapture.engine.rows import Rows
from recapture.formula.variables import CATEGORY, STATE


class Flows(NamedTuple):
    """Each is draw x set of animals x time. An interval is in the place of its end."""

    size: Array
    births: Array
    deaths: Array
    at_risk: Array  # of death


class _Counter:
    """Follows some rows, and adds up their animals by set."""

    def __init__(self, binding: Binding, rows: Rows, is_observed: Array, sets: list[Keys]) -> None:
        self.rows, self._paths = rows, Paths(binding, rows, is_observed)
        tables = self._paths.tables
        self._is_in = tables.members(ENTRY.name, "entered") & tables.members(LIFE.name, "alive")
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
        """`weights` are row x time, and count for the occasion and the interval before it."""
        size = self._paths.most_draws
        pieces = [
            self.added(coefficients[i : i + size], counts[i : i + size], weights, generator)
            for i in range(0, len(coefficients), size)
        ]
        return Flows(*np.concatenate(pieces, axis=1))

    def added(
        self,
        coefficients: Array,
        counts: Array,
        weights: Array,
        generator: np.random.Generator | None,
        kept: str = "ds",
    ) -> Array:
        """The flows by draw and set; or, if `kept` is "rs", by row and set."""
        size = len(coefficients) if kept == "ds" else self.rows.size
        shape = (len(Flows._fields), size, len(self._states), weights.shape[1])
        flows = Flows(*(found := np.zeros(shape, dtype=np.result_type(coefficients, counts))))

        def total(by_state: Array, time: int) -> Array:
            by_set = np.tensordot(self._states * self._is_in, by_state, 1)
            return np.einsum(f"sdr,sr->{kept}", by_set, self._members * weights[:, time])

        for time, step, before, after in self._paths.follow(coefficients, counts, generator):
            if isinstance(step, Survival):
                flows.deaths[..., time] = total(before - after, time)
                flows.at_risk[..., time] = total(before, time)
            if isinstance(step, Enter):
                flows.births[..., time] = total(after - before, time)
                flows.size[..., time] = total(after, time)
        return found


class Census:
    """Expected counts follow from N, less what the animals removed would have added. Realised
    ones are drawn with the hidden path of every animal, caught or not.
    """

    def __init__(self, binding: Binding) -> None:
        self.binding, self.total, rows = binding, Abundance(binding), binding.rows
        classes = [own for own in binding.structure.classes if own.name in (CATEGORY, STATE)]
        self.sets: list[Keys] = [*self.total.sets]
        self.sets += [
            k | {a.name: own} for k in self.total.sets for a in classes for own in a.labels
        ]
        self._real = ~rows.is_missed
        followed = np.flatnonzero(rows.is_missed | rows.data.removed)
        self._by_mean = _Counter(binding, rows.take(followed), self._real[followed], self.sets)
        self._by_draw = lru_cache(1)(lambda: _Counter(binding, rows, rows.role >= 0, self.sets))
        self._kept: dict[object, tuple[Array, Flows]] = {}

    def _remembered(
        self, coefficients: Array, purpose: object, compute: Callable[[], tuple[Array, Flows]]
    ) -> tuple[Array, Flows]:
        """The tables of N, B and D ask for the same numbers in turn."""
        key = purpose, coefficients.shape, coefficients.dtype, coefficients.tobytes()
        if key not in self._kept:
            if len(self._kept) > 7:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = compute()
        return self._kept[key]

    def _is_gone(self, rows: Rows) -> Array:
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
        """Expected flows for each kind of animal, in the place of the draws."""
        rows = self._by_mean.rows
        weights = np.ones((rows.size, rows.data.occasions))
        by_row = self._by_mean.added(coefficients[None], weights[:, :1].T, weights, None, "rs")
        return Flows(*by_row[:, rows.is_missed])

    def expected(self, coefficients: Array) -> tuple[Array, Flows]:
        def compute() -> tuple[Array, Flows]:
            never = self.total.never(coefficients)
            return never, self.given_never(coefficients, never)

        return self._remembered(coefficients, "expected", compute)

    def realised(self, coefficients: Array, generator: np.random.Generator) -> tuple[Array, Flows]:
        """The numbers never caught, and the flows."""
        seed, rows = generator.integers(2**62), self.binding.rows

        def compute() -> tuple[Array, Flows]:
            own = np.random.default_rng(seed)
            counts = np.tile(rows.data.counts, (len(coefficients), 1))
            counts[:, ~self._real] = self.total.drawn_never(coefficients, own).clip(max=1e15)
            counts = np.floor(counts + own.random(counts.shape))
            flows = self._by_draw().flows(coefficients, counts, ~self._is_gone(rows), own)
            return counts[:, ~self._real], flows

        return self._remembered(coefficients, seed, compute)
