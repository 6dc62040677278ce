"""A trial of a user's count family: do its three functions describe one distribution?

A likelihood that lacked a constant would fit well enough, and then win every comparison.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from recapture.backend.compilation import compiled_kernels
from recapture.backend.kernel_identity import user_state
from recapture.errors import ModelError
from recapture.support.arrays import Array

_DRAWS, _POINTS = 4000, 300
_TOLERANCE = 0.05  # A long tail is summed over only some of its counts.
_UNEVEN = 0.3  # a probability that would show if it were mixed up with 1 less itself


@compiled_kernels
def _kernels(log_probability: Callable[..., Any], _: bytes) -> tuple[Callable[..., Any], ...]:
    def chances(counts: Any, values: Any) -> Any:
        """The chance of each count, averaged over the rows. It is 0 where it is not defined."""

        def of_count(count: Any) -> Any:
            logs = log_probability(jnp, count + 0 * values[0], *values)
            return jnp.nan_to_num(jnp.exp(logs)).mean()

        return jax.lax.map(of_count, counts)

    return (chances,)


def _grid(drawn: Array) -> Array:
    """Counts to sum over: all the least, more wherever others were drawn, and a long tail."""
    low, high = drawn.min(), drawn.max()
    least_large = drawn[drawn >= low + _POINTS].min(initial=high)
    margin = (high - least_large) / 4
    large = np.linspace(max(least_large - margin, low), high + margin, _POINTS)
    tail = low + np.geomspace(1, 4 * (high - low) + 9, _POINTS)
    return np.sort(np.concatenate([low + np.arange(_POINTS), large, tail]).round())


def try_family(model: Any, counts: Array) -> None:
    """Refuse a family whose probabilities do not sum to 1, or whose means disagree."""
    pairs = zip(model.parameters, model.guess(counts), strict=True)
    # A positive parameter may be a number of trials, so it is made whole.
    tried = [
        _UNEVEN if p.is_probability else np.ceil(x) if p.link == "log" else x for p, x in pairs
    ]
    values = np.outer(tried, np.ones(len(counts)))
    generator, name = np.random.default_rng(0), type(model).__name__
    repeats = range(-(-_DRAWS // len(counts)))
    drawn = np.concatenate([model.draw(generator, *values) for _ in repeats]).astype(float)
    grid = _grid(drawn)
    try:
        (kernel,) = _kernels(model.log_probability, user_state([model.log_probability]))
        chances = np.asarray(kernel(grid, values))
    except (TypeError, ValueError) as error:
        raise ModelError(
            f"{name}.log_probability gets whole arrays, so it cannot use `if`, NumPy or SciPy: use "
            f"xp.where, xp and jax.scipy. It raised: {str(error).splitlines()[0]}"
        ) from error
    # By the trapezoid rule, each point of the grid stands for the counts nearest to it.
    weights = np.gradient(np.concatenate([[grid[0] - 1], grid, [grid[-1] + 1]]))[1:-1] * chances
    if not abs(weights.sum() - 1) < _TOLERANCE:
        raise ModelError(
            f"The probabilities from {name}.log_probability sum to {weights.sum():.3g}, not 1, "
            "over the counts that its `draw` gives. Keep constants such as gammaln(count + 1)."
        )
    mean, noise = weights @ grid, 6 * drawn.std() / np.sqrt(len(drawn))
    for method, found in (("mean", np.mean(model.mean(*values))), ("draw", drawn.mean())):
        if not abs(found - mean) <= _TOLERANCE * mean + noise:
            raise ModelError(
                f"{name}.{method} gives a mean of {found:.3g} where log_probability gives "
                f"{mean:.3g}. Each takes the values in the order of `parameters`."
            )
