"""A covariate that follows a random walk with drift (Bonner and Schwarz 2006).

Its change over a time d is normal, with mean drift * d and variance diffusion^2 * d. Its
latent values are drawn by forward-filtering backward-sampling.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.design.notation import Fix, Selector
from recapture.hmm.components.base import Component, Wording
from recapture.hmm.components.changing_covariate import (
    ChangingCovariate,
    LatentCovariate,
    ProcessValues,
    Unfold,
    at_first_capture,
    by_observer,
    clock,
    log_normal,
)
from recapture.hmm.components.vocabulary import When
from recapture.support.arrays import Array

# Added to variances, as a share of the measurements'. Scaling it by a parameter would bias that.
_FLOOR = 1e-12


class RandomWalk(ChangingCovariate):
    """An individual covariate, such as mass, that follows a random walk with drift.

    Use it when survival or capture depends on a value that is known only when the animal is caught
    (Bonner and Schwarz 2006). With each normal given by its mean and SD::

        x at first capture ~ Normal(start, start_sd)
        change in x over a time d ~ Normal(drift * d, diffusion * sqrt(d))
        measurement ~ Normal(x + bias, error)

    `error` is 0 unless the model names it. `bias` differs by observer, and is 0 for the one who
    measured most. The model must start at first capture, and needs `sample` in place of `fit`. In
    a family, write `mass(walk)`.

    Args:
        formula: A formula or a fixed value for `drift`, or several parameters in the notation:
            "drift(t) error(.)".
        column: The covariate, as formulas are to call it.

    Examples:
        >>> rc.Model(rc.Survival("mass"), rc.Capture(), rc.RandomWalk("t", column="mass"))
        <Model phi(mass) p(.) drift(t) diffusion(.) start(.) start_sd(.) mass(walk)>
    """

    word = "walk"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("drift", link="identity", is_probability=False, happens=When.INTERVAL),
        Parameter("diffusion", link="log", is_probability=False, happens=When.INTERVAL),
        at_first_capture("start", "identity"),
        at_first_capture("start_sd", "log"),
        replace(by_observer("bias", "identity"), is_quiet=True),
        replace(by_observer("error", "log"), is_quiet=True),
    )
    _is_exact = False

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        walk = RandomWalk(column=self.column)
        walk._is_exact = "error" not in wording.parameters
        return self.replaced(super().arranged(parts, wording), walk)

    def fixes(self, data: Encounters) -> list[Fix]:
        return [*super().fixes(data), *[Fix(Selector("error"), 0)] * self._is_exact]

    def on_occasions(self, data: Encounters) -> tuple[Array, Array]:
        """The measurements (NaN where there is none) and their observers, as occasion x row."""
        values, times, observers, *_ = self.measured(data)
        grid, by = np.full(data.symbols.T.shape, np.nan), np.zeros(data.symbols.T.shape, int)
        is_there = ~np.isnan(values)
        where = times[is_there].astype(int) - 1, np.nonzero(is_there)[1]
        grid[where], by[where] = values[is_there], observers[is_there]
        return grid, by

    def check(self, data: Encounters) -> None:
        values, times, *_ = self.measured(data)
        is_there = ~np.isnan(values)
        if (odd := (is_there & ((times % 1 > 0) | (times > data.occasions))).any(axis=0)).any():
            data.refuse(odd, f"has a '{self.column}' between occasions, which only growth can use.")
        if (odd := (is_there[1:] & (np.diff(times, axis=0) == 0)).any(axis=0)).any():
            data.refuse(odd, f"has two values of '{self.column}' on one occasion.")
        is_still = is_there[1:] & (np.diff(clock(data, times), axis=0) == 0)
        if (
            self._is_exact
            and (odd := (is_still & (np.diff(values, axis=0) != 0)).any(axis=0)).any()
        ):
            data.refuse(odd, f"has a '{self.column}' that changes in no time. Add error(.).")

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """Moment estimates, from the changes between successive measurements."""
        values, times, *_ = self.measured(data)
        changes, gaps = np.diff(values, axis=0), np.diff(clock(data, times), axis=0)
        changes, gaps = (x[~np.isnan(changes) & (gaps > 0)] for x in (changes, gaps))
        sd = float(np.nanstd(values))
        drift = changes.sum() / gaps.sum() if len(gaps) else 0.0
        squares = np.append((changes - drift * gaps) ** 2 / gaps, sd**2 / data.typical_interval)
        diffusion = float(np.sqrt(squares.mean()))
        error = diffusion * np.sqrt(data.typical_interval) / 3
        return drift, diffusion, float(np.nanmean(values[0])), sd, 0.0, error

    def link_units(self, data: Encounters) -> tuple[float, ...]:
        _, diffusion, _, sd, *_ = self.guess(data)
        return diffusion / np.sqrt(data.typical_interval), 1, sd, 1, sd, 1

    def _rough(self, data: Encounters) -> dict[str, Array]:
        """Carry each measurement forward, with the drift, until the next."""
        (drift, _, start, *_), values = self.guess(data), self.on_occasions(data)[0]
        rough = np.full(values.shape, start)
        for time, interval in enumerate(data.leading_intervals):
            carried = np.where(data.first < time, rough[time - 1] + drift * interval, start)
            rough[time] = np.where(np.isnan(values[time]), carried, values[time])
        return {self.column: rough.T}

    def unfolding(self, key: str, by_class: bool) -> Unfold:
        return Walk(key, by_class)

    def sampler_data(self, data: Encounters, rows: Array) -> tuple[Any, Array, int]:
        values, observers = (array[:, rows] for array in self.on_occasions(data))
        times, first = np.arange(data.occasions)[:, None], data.first[rows]
        intervals = data.leading_intervals[:, None] * (times > first)
        seen = WalkData(np.nan_to_num(values), ~np.isnan(values), 1.0 * (times == first), intervals)
        return seen, observers, data.occasions

    def drawn(
        self,
        data: Encounters,
        values: Mapping[str, Array],
        first: Mapping[str, Array],
        errors: Array,
        generator: np.random.Generator,
    ) -> tuple[dict[str, Array], Array]:
        gaps = data.leading_intervals[:, None] * (np.arange(data.occasions)[:, None] > data.first)
        changes = generator.normal(values["drift"] * gaps, values["diffusion"] * np.sqrt(gaps))
        path = generator.normal(first["start"], first["start_sd"]) + changes.cumsum(axis=0)
        return {self.column: path}, path + errors


class WalkData(NamedTuple):
    """The measurements of a random walk. Each array is occasion x row."""

    values: Any
    is_measured: Any
    is_first: Any
    intervals: Any  # 0 until after the first capture


@dataclass(frozen=True)
class Walk:
    """Draws a random walk with drift. `by_class` if its parameters vary by a hidden class."""

    key: str
    by_class: bool

    def __call__(self, values: ProcessValues, normals: Any, data: WalkData) -> LatentCovariate:
        """The path for some normals (occasion x row): a Kalman filter, then a backward draw."""
        mixed = values.mixed
        floor = _FLOOR * jnp.var(data.values, where=data.is_measured)
        drifts, step_vars = (
            mixed["drift"] * data.intervals,
            mixed["diffusion"] ** 2 * data.intervals + floor,
        )
        noises = values.error**2 + floor

        def forward(before: Any, inputs: Any) -> Any:
            drift, step_var, seen, noise, is_measured = inputs
            mean, variance = before[0] + drift, before[1] + step_var
            share = is_measured * variance / (variance + noise)  # the Kalman gain
            after = mean + share * (seen - mean), jnp.where(is_measured, share * noise, variance)
            return after, (*after, is_measured * log_normal(seen, mean, variance + noise))

        def backward(later: Any, inputs: Any) -> Any:
            mean, variance, drift, step_var, normal = inputs
            share = variance / (variance + step_var)
            value = mean + share * (later - drift - mean) + jnp.sqrt(share * step_var) * normal
            return value, value

        start = jnp.broadcast_arrays(mixed["start"], mixed["start_sd"] ** 2, normals[0])[:2]
        # `step_vars` and `noises` are the variances of the steps and of the measurements.
        inputs = drifts, step_vars, data.values - values.bias, noises, data.is_measured
        means, variances, logs = jax.lax.scan(forward, tuple(start), inputs)[1]
        last = means[-1] + jnp.sqrt(variances[-1]) * normals[-1]
        inputs = means[:-1], variances[:-1], drifts[1:], step_vars[1:], normals[:-1]
        path = jnp.vstack([jax.lax.scan(backward, last, inputs, reverse=True)[1], last])
        weights = logs.sum(axis=0)
        if self.by_class:
            weights += _log_walk(values.by_class, path, data) - _log_walk(mixed, path, data)
        return LatentCovariate({self.key: path}, weights, path)


def _log_walk(params: Mapping[str, Any], path: Any, data: WalkData) -> Any:
    """The log density of each row's path, under parameters that may vary by class."""
    shape = len(path), *[1] * (params["drift"].ndim - 2), -1
    changes, intervals = (
        jnp.diff(path, axis=0, prepend=0).reshape(shape),
        data.intervals.reshape(shape),
    )
    variances = params["diffusion"] ** 2 * jnp.where(intervals > 0, intervals, 1)
    steps = (intervals > 0) * log_normal(changes, params["drift"] * intervals, variances)
    first = (path * data.is_first).sum(axis=0)
    return steps.sum(axis=0) + log_normal(first, params["start"], params["start_sd"] ** 2)
