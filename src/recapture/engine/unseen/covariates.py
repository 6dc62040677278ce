"""A changing covariate's unseen values, from standard normals and the measurements.

Each is drawn from its distribution given the measurements, or one near it, so the normals stay
close to independent of the parameters. The weights make up the difference, for each hidden class.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.components.growth import age_from_nothing, gain, grown

_REFINEMENTS = 3
_FLOOR = 1e-12  # of a variance, relative to the measurements'. A parameter in it would be biased.


class Values(NamedTuple):
    """A covariate's parameters. Those at first capture have no dimension of time."""

    by_class: Mapping[str, Any]  # [time x] class x ... x row
    mixed: Mapping[str, Any]  # averaged over the classes that each animal could be in
    bias: Any  # of each measurement
    error: Any


class Unfolded(NamedTuple):
    terms: Mapping[str, Any]  # occasion x row
    log_weights: Any  # class x ... x row
    kept: Any  # quantity x row


def _log_normal(value: Any, mean: Any, variance: Any) -> Any:
    return -((value - mean) ** 2 / variance + jnp.log(variance)) / 2


class WalkData(NamedTuple):
    """Each is occasion x row."""

    values: Any
    is_measured: Any
    is_first: Any
    intervals: Any  # 0 until after the first capture


@dataclass(frozen=True)
class Walk:
    key: str
    by_class: bool

    def __call__(self, values: Values, normals: Any, data: WalkData) -> Unfolded:
        """Kalman's filter, and then a draw backward from it."""
        own = values.mixed
        floor = _FLOOR * jnp.var(data.values, where=data.is_measured)
        shifts, spreads = (
            own["drift"] * data.intervals,
            own["diffusion"] ** 2 * data.intervals + floor,
        )
        errors = values.error**2 + floor

        def forward(before: Any, inputs: Any) -> Any:
            shift, spread, seen, error, is_measured = inputs
            mean, variance = before[0] + shift, before[1] + spread
            share = is_measured * variance / (variance + error)
            after = mean + share * (seen - mean), jnp.where(is_measured, share * error, variance)
            return after, (*after, is_measured * _log_normal(seen, mean, variance + error))

        def backward(later: Any, inputs: Any) -> Any:
            mean, variance, shift, spread, normal = inputs
            share = variance / (variance + spread)
            value = mean + share * (later - shift - mean) + jnp.sqrt(share * spread) * normal
            return value, value

        start = jnp.broadcast_arrays(own["start"], own["start_sd"] ** 2, normals[0])[:2]
        inputs = shifts, spreads, data.values - values.bias, errors, data.is_measured
        means, variances, logs = jax.lax.scan(forward, tuple(start), inputs)[1]
        last = means[-1] + jnp.sqrt(variances[-1]) * normals[-1]
        inputs = means[:-1], variances[:-1], shifts[1:], spreads[1:], normals[:-1]
        path = jnp.vstack([jax.lax.scan(backward, last, inputs, reverse=True)[1], last])
        weights = logs.sum(axis=0)
        if self.by_class:
            weights += _of_path(values.by_class, path, data) - _of_path(own, path, data)
        return Unfolded({self.key: path}, weights, path)


def _of_path(own: Mapping[str, Any], path: Any, data: WalkData) -> Any:
    shape = len(path), *[1] * (own["drift"].ndim - 2), -1
    changes, intervals = (
        jnp.diff(path, axis=0, prepend=0).reshape(shape),
        data.intervals.reshape(shape),
    )
    spreads = own["diffusion"] ** 2 * jnp.where(intervals > 0, intervals, 1)
    steps = (intervals > 0) * _log_normal(changes, own["drift"] * intervals, spreads)
    first = (path * data.is_first).sum(axis=0)
    return steps.sum(axis=0) + _log_normal(first, own["start"], own["start_sd"] ** 2)


class GrowthData(NamedTuple):
    logs: Any  # measurement x row, as are the next two
    is_measured: Any
    elapsed: Any
    at_occasions: Any


@dataclass(frozen=True)
class Curve:
    key: str

    def __call__(self, values: Values, normals: Any, data: GrowthData) -> Unfolded:
        """Gauss and Newton's steps find the normal approximation to the logs of size and rate."""
        own, seen = values.mixed, data.logs - values.bias
        gains, precisions = gain(jnp, own["K"], data.elapsed), data.is_measured / values.error**2
        (size_mean, size_precision), (rate_mean, rate_precision) = (
            (jnp.log(own[name]), own[f"{name}_sd"] ** -2) for name in ("size", "rate")
        )

        def predicted(log_size: Any, log_rate: Any) -> Any:
            """The log of each measurement's true value, over the size at first capture."""
            return jnp.log1p(jnp.maximum(jnp.exp(log_rate - log_size) * gains, -0.9))

        size = jnp.where(data.is_measured[0], seen[0], size_mean)
        rate = jnp.broadcast_to(rate_mean, size.shape)
        for _ in range(_REFINEMENTS):
            ratio = predicted(size, rate)
            of_size, pulls = jnp.exp(-ratio), precisions * (seen - size - ratio)
            of_rate = 1 - of_size
            ss = (precisions * of_size**2).sum(axis=0) + size_precision
            slope = (precisions * of_size * of_rate).sum(axis=0) / ss
            rr = (precisions * of_rate**2).sum(axis=0) + rate_precision - slope**2 * ss
            on_size = (pulls * of_size).sum(axis=0) + size_precision * (size_mean - size)
            on_rate = (pulls * of_rate).sum(axis=0) + rate_precision * (rate_mean - rate)
            step = (on_rate - slope * on_size) / rr
            step = step / jnp.sqrt(1 + step**2)
            size, rate = size + on_size / ss - slope * step, rate + step
        change = normals[1] / jnp.sqrt(rr)
        size, rate = size + normals[0] / jnp.sqrt(ss) - slope * change, rate + change

        weights = (normals**2).sum(axis=0) / 2 - jnp.log(ss * rr) / 2
        of_seen = _log_normal(seen, size + predicted(size, rate), values.error**2)
        weights += (data.is_measured * of_seen).sum(axis=0)
        for name, value in (("size", size), ("rate", rate)):
            median, spread = values.by_class[name], values.by_class[f"{name}_sd"]
            weights = weights + _log_normal(value, jnp.log(median), spread**2)
        size, rate, k = jnp.exp(size), jnp.exp(rate), own["K"]
        kept = jnp.stack([size, rate, size + rate / k, age_from_nothing(jnp, size, rate, k)])
        return Unfolded(grown(jnp, self.key, size, rate, k, data.at_occasions), weights, kept)
