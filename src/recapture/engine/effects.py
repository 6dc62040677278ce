"""The random effects that animals share: where they are among the coefficients, and their prior."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.components.effects import Effect, Spread, standard_effects
from recapture.engine.predictor import Predictor
from recapture.errors import ModelError
from recapture.formula.cells import ONE_CELL
from recapture.formula.clock import TIME
from recapture.formula.variables import SHORT_NAMES

_MOST_EFFECTS = 500


class EffectArrays(NamedTuple):
    """Where each effect's SD, and each pair's correlation, is among the coefficients."""

    sd: Any  # -1 where it is fixed
    fixed_sd: Any
    tie: Any  # effect x effect, and empty if all are independent
    fixed_tie: Any
    lag: Any  # the power of the correlation
    df: Any


def loading(xp: Any, arrays: EffectArrays, coefficients: Any) -> Any:
    """The lower triangular matrix that takes independent effects with an SD of 1 to these."""
    sd = xp.where(arrays.sd < 0, arrays.fixed_sd, xp.exp(xp.minimum(coefficients[arrays.sd], 30)))
    if not arrays.tie.size:
        return xp.diag(sd)
    base = xp.where(arrays.tie < 0, arrays.fixed_tie, xp.tanh(coefficients[arrays.tie]))
    base = base * (1 - 1e-10)  # so that it can be factored even on the boundary
    return sd[:, None] * xp.linalg.cholesky(xp.where(arrays.lag > 0, base, 1) ** arrays.lag)


class Effects:
    def __init__(self, predictors: Sequence[Predictor], intervals: Array) -> None:
        self._intervals = intervals
        self._by_name = {p.parameter.name: p for p in predictors}
        spreads = dict.fromkeys(p.step for p in predictors if isinstance(p.step, Spread))
        self.terms = [spread.effect for spread in spreads]
        # For each effect: its position, its term, and the levels that it is at.
        found = [(own, *pair) for own in self.terms for pair in self._members(own)]
        if len(found) > _MOST_EFFECTS:
            raise ModelError(
                f"The model has {len(found):,} random effects; the limit is {_MOST_EFFECTS}. For "
                "one for each animal, write (1|animal)."
            )
        self.owners = [own for own, _, _ in found]
        self.positions = np.array([position for _, position, _ in found], dtype=int)
        self.levels = [levels for _, _, levels in found]
        self.size = len(found)
        self.others = np.setdiff1d(np.arange(predictors[-1].span.stop), self.positions)
        sd = np.array([self._source(own.sd) for own in self.owners]).reshape(-1, 2)
        df = np.array([own.term.df for own in self.owners])
        self.arrays = EffectArrays(sd[:, 0].astype(int), sd[:, 1], *self._ties(), df)

    def _members(self, effect: Effect) -> list[tuple[int, tuple[Any, ...]]]:
        predictor = self._by_name[effect.parameter]
        members = predictor.design.effects[effect.term]
        if len(members) < 2:
            raise ModelError(
                f"{effect.parameter} has free cells at {len(members)} level(s) of "
                f"{effect.term.levels}, and a random effect needs several. Fixed cells take none."
            )
        return [(predictor.span.start + column, levels) for column, levels in members]

    def _source(self, name: str) -> tuple[int, float]:
        """A parameter's coefficient, or else its fixed value."""
        predictor = self._by_name[name]
        if predictor.design.variables or predictor.design.offsets:
            raise ModelError(f"{name} is one number, so it takes no formula.")
        if predictor.design.columns:
            return predictor.span.start, 0.0
        return -1, float(predictor.design.at(ONE_CELL).values(np.empty((1, 0)))[0, 0])

    def _ties(self) -> tuple[Array, Array, Array]:
        size = self.size * any(own.tie for own in self.terms)
        tie, fixed, lag = np.full((size, size), -1), np.zeros((size, size)), 1 - np.eye(size)
        for own in (term for term in self.terms if term.tie):
            mine, theirs = (
                [i for i, owner in enumerate(self.owners) if owner == term]
                for term in (own, own.partner or own)
            )
            source = self._source(str(own.tie))
            levels = {i: self.levels[i] for i in (*mine, *theirs)}
            if own.term.is_ar1:
                levels = {i: (self._place(own, at), *rest) for i, (at, *rest) in levels.items()}
            for i, j in ((i, j) for i in mine for j in theirs if i != j):
                (here, *rest), (there, *other) = levels[i], levels[j]
                if rest == other and (abs(here - there) > 0 if own.term.is_ar1 else here == there):
                    pair = [i, j], [j, i]
                    tie[pair], fixed[pair] = source
                    lag[pair] = abs(here - there) if own.term.is_ar1 else 1
        return tie, fixed, lag.astype(int)

    def _place(self, effect: Effect, level: float) -> float:
        """In a series of intervals, one of length 0 has no place."""
        layout = self._by_name[effect.parameter].layout
        is_of_time = TIME.key in (SHORT_NAMES.get(name, name) for name in effect.term.over)
        if not (is_of_time and layout.is_of_interval):
            return level
        has_length = np.append(False, self._intervals > 0)[: int(level) + 1]
        return float(has_length.sum()) if has_length[-1] else np.nan

    def drawn(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """The same coefficients, with new effects."""
        standard = standard_effects(generator.normal(size=self.size), self.arrays.df)
        result = coefficients.copy()
        result[self.positions] = loading(np, self.arrays, coefficients) @ standard
        return result
