"""Random effects: their terms, where they are among the coefficients, and their distribution.

A *shared* effect, such as one year's in `phi(1|t)`, bears on many animals and is one of the model's
coefficients. The vector of them is L z, where L is the Cholesky factor of their covariance, and the
z are independent normal or Student's t variables with an SD of 1.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from recapture.core.parameter import Parameter
from recapture.core.predictor import Predictor
from recapture.design.cells import ONE_CELL
from recapture.design.random_terms import RandomTerm, split_random
from recapture.errors import ModelError, listing
from recapture.support.arrays import Array

_MOST_EFFECTS = 500
_NEARLY_1 = 1 - 1e-10  # It shrinks correlations, so that even those on a boundary can be factored.


class Effect(NamedTuple):
    """A random term, such as `(1|t)`, and the parameter whose formula has it."""

    parameter: str
    term: RandomTerm
    partner: "Effect | None" = None  # an earlier one that it is correlated with

    @property
    def sd(self) -> str:
        """The name of its SD, such as `sd_phi_time`."""
        return f"sd_{self.subject}_{self.term.levels}"

    @property
    def correlation(self) -> str | None:
        """The name of its correlation with its partner, or between successive levels; or None."""
        if self.partner:
            return f"cor_{self.partner.subject}_{self.subject}_{self.term.levels}"
        return f"ar_{self.subject}_{self.term.levels}" if self.term.is_ar1 else None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        """The parameters that it adds to the model: its SD, and any correlation."""
        sd = Parameter(
            self.sd, link="log", is_probability=False, prior="normal(0,2)", is_quiet=True
        )
        if not self.correlation:
            return (sd,)
        return sd, replace(sd, name=self.correlation, link="atanh", prior="uniform(-1,1)")

    @property
    def subject(self) -> str:
        """What it is an effect on, as written in those names: `phi`, or `phi_mass` for a slope."""
        return self.term.subject(self.parameter)


def effects_in(formulas: Mapping[str, str]) -> list[Effect]:
    """The random terms of some formulas, with those that share a label paired as correlated."""
    effects, by_label = list[Effect](), defaultdict[object, list[Effect]](list)
    for name, formula in formulas.items():
        for term in split_random(formula)[1]:
            is_one_term = "|" in term.label  # an intercept and a slope, as in (mass|g)
            others = by_label[term.label, is_one_term and name] if term.label else []
            effects.append(Effect(name, term, others[0] if others else None))
            others.append(effects[-1])
    for first, *others in by_label.values():
        if len(others) != 1 or others[0].term.levels != first.term.levels:
            raise ModelError(
                f"Correlated effects come in pairs over the same thing, as in phi(1|a|t) "
                f"eta(1|a|t). Those labelled '{first.term.label}' are "
                f"{listing(effect.sd.removeprefix('sd_') for effect in (first, *others))}."
            )
    names = [effect.sd for effect in effects]
    if repeated := [effect for effect in effects if names.count(effect.sd) > 1]:
        first = repeated[0]
        raise ModelError(f"{first.parameter} has two random terms over {first.term.levels}.")
    return effects


def standard_effects(normals: Array, df: Array | float) -> Array:
    """Map standard normals to the same quantiles of Student's t, scaled to an SD of 1.

    Where `df` is infinite they stay as they are.
    """
    if np.all(df == math.inf):
        return normals
    tails = -special.stdtrit(np.minimum(df, 1e9), special.ndtr(-np.abs(normals).clip(max=30)))
    return np.where(df == math.inf, normals, np.sign(normals) * tails * np.sqrt(1 - 2 / df))


class EffectArrays(NamedTuple):
    """Where each effect's SD, and each pair's correlation, is among the coefficients."""

    sd: Any  # for each effect, the position of its log SD; -1 where the SD is fixed
    fixed_sd: Any  # the SD itself, where it is fixed
    correlation: Any  # likewise, as effect x effect; empty if all the effects are independent
    fixed_correlation: Any
    lag: Any  # effect x effect: the power to which the correlation is raised
    df: Any  # for each effect, the degrees of freedom of Student's t; infinite for a normal


def effects_cholesky(xp: Any, arrays: EffectArrays, coefficients: Any) -> Any:
    """The Cholesky factor (effect x effect) of the effects' covariance at these coefficients.

    `xp` is the array module: NumPy or `jax.numpy`.
    """
    sd = _sds(xp, arrays, coefficients)
    if not arrays.correlation.size:
        return xp.diag(sd)
    return sd[:, None] * xp.linalg.cholesky(_correlations(xp, arrays, coefficients))


def effects_cholesky_slope(arrays: EffectArrays, coefficients: Array, position: int) -> Array:
    """The derivative of `effects_cholesky` in one coefficient, that of an SD or a correlation.

    If R = L L', then dL is L times the lower triangle of L^-1 dR L^-T, with its diagonal halved.
    """
    if position in arrays.sd:
        return (arrays.sd == position)[:, None] * effects_cholesky(np, arrays, coefficients)
    rho, lag = np.tanh(coefficients[position]), arrays.lag * (arrays.correlation == position)
    change = lag * (rho * _NEARLY_1) ** (lag - 1).clip(0) * (1 - rho**2) * _NEARLY_1
    root = np.linalg.cholesky(_correlations(np, arrays, coefficients))
    inner = np.linalg.solve(root, np.linalg.solve(root, change).T)
    return (
        _sds(np, arrays, coefficients)[:, None]
        * root
        @ (np.tril(inner) - np.diag(np.diag(inner)) / 2)
    )


def _sds(xp: Any, arrays: EffectArrays, coefficients: Any) -> Any:
    return xp.where(arrays.sd < 0, arrays.fixed_sd, xp.exp(xp.minimum(coefficients[arrays.sd], 30)))


def _correlations(xp: Any, arrays: EffectArrays, coefficients: Any) -> Any:
    base = xp.where(
        arrays.correlation < 0, arrays.fixed_correlation, xp.tanh(coefficients[arrays.correlation])
    )
    return xp.where(arrays.lag > 0, base * _NEARLY_1, 1) ** arrays.lag


class Effects:
    """A model's shared random effects.

    Args:
        predictors: The model's blocks of coefficients.
        terms: Its random terms. Those with no coefficients, as `(1|animal)`, are passed over.
        place: Gives the position of a level in its autoregressive series.

    Attributes:
        positions: Where each effect is among the coefficients.
        others: Where all the other coefficients are.
        owners: Each effect's term.
        levels: Each effect's levels, such as its year.
    """

    def __init__(
        self,
        predictors: Sequence[Predictor],
        terms: Sequence[Effect],
        place: Callable[[Effect, float], float],
    ) -> None:
        self._place = place
        self._by_name = {p.parameter.name: p for p in predictors}
        self.terms = [e for e in terms if e.term in self._by_name[e.parameter].design.effects]
        # For each effect: its term, its position, and the levels that it is at.
        members = [(e, *pair) for e in self.terms for pair in self._members(e)]
        if len(members) > _MOST_EFFECTS:
            raise ModelError(
                f"The model has {len(members):,} random effects; the limit is {_MOST_EFFECTS}. For "
                "one for each animal, write (1|animal)."
            )
        self.owners = [e for e, _, _ in members]
        self.positions = np.array([position for _, position, _ in members], dtype=int)
        self.levels = [levels for _, _, levels in members]
        self.size = len(members)
        self.others = np.setdiff1d(np.arange(predictors[-1].span.stop), self.positions)
        sd = np.array([self._lookup(e.sd) for e in self.owners]).reshape(-1, 2)
        df = np.array([e.term.df for e in self.owners])
        self.arrays = EffectArrays(sd[:, 0].astype(int), sd[:, 1], *self._correlations(), df)

    def _members(self, effect: Effect) -> list[tuple[int, tuple[Any, ...]]]:
        """The position among the coefficients, and the levels, of each of a term's effects."""
        predictor = self._by_name[effect.parameter]
        members = predictor.design.effects[effect.term]
        if len(members) < 2:
            raise ModelError(
                f"{effect.parameter} has free cells at {len(members)} level(s) of "
                f"{effect.term.levels}, and a random effect needs several. Fixed cells take none."
            )
        return [(predictor.span.start + column, levels) for column, levels in members]

    def _lookup(self, name: str) -> tuple[int, float]:
        """The position of an SD's or correlation's coefficient; or else -1, and its fixed value."""
        predictor = self._by_name[name]
        if predictor.design.variables or predictor.design.offsets:
            raise ModelError(f"{name} is one number, so it takes no formula.")
        if predictor.design.columns:
            return predictor.span.start, 0.0
        return -1, float(predictor.design.at(ONE_CELL).values(np.empty((1, 0)))[0, 0])

    def _correlations(self) -> tuple[Array, Array, Array]:
        """The `correlation`, `fixed_correlation` and `lag` of `EffectArrays`."""
        size = self.size * any(e.correlation for e in self.terms)
        correlation, fixed, lag = (
            np.full((size, size), -1),
            np.zeros((size, size)),
            1 - np.eye(size),
        )
        for e in (term for term in self.terms if term.correlation):
            rows, columns = (
                [i for i, owner in enumerate(self.owners) if owner == term]
                for term in (e, e.partner or e)
            )
            source = self._lookup(str(e.correlation))
            levels = {i: self.levels[i] for i in (*rows, *columns)}
            if e.term.is_ar1:
                levels = {i: (self._place(e, at), *rest) for i, (at, *rest) in levels.items()}
            for i, j in ((i, j) for i in rows for j in columns if i != j):
                (here, *rest), (there, *other) = levels[i], levels[j]
                if rest == other and (abs(here - there) > 0 if e.term.is_ar1 else here == there):
                    pair = [i, j], [j, i]
                    correlation[pair], fixed[pair] = source
                    lag[pair] = abs(here - there) if e.term.is_ar1 else 1
        return correlation, fixed, lag.astype(int)

    def drawn(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """A copy of the coefficients, with new effects drawn from their distribution."""
        standard = standard_effects(generator.normal(size=self.size), self.arrays.df)
        result = coefficients.copy()
        result[self.positions] = effects_cholesky(np, self.arrays, coefficients) @ standard
        return result
