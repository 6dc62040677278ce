"""Link functions, written for NumPy (real or complex) and JAX alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from recapture.errors import ModelError, suggestion
from recapture.support.arrays import Array

# Beyond this a probability is 0 or 1 for every purpose, and second derivatives would overflow.
_FAR = 100.0


@dataclass(frozen=True)
class Link:
    """A link function, `apply`, and its inverse, `invert`. Calling it applies it with NumPy."""

    name: str
    apply: Callable[[Any, Any], Any]  # (array module, value) -> predictor
    invert: Callable[[Any, Any], Any]  # (array module, predictor) -> value
    limits: tuple[float, float] = (-np.inf, np.inf)  # predictors that give a probability

    def __call__(self, values: Array | float) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.apply(np, np.asarray(values))

    def __reduce__(self) -> tuple[Any, ...]:
        return link_called, (self.name,)

    def values(self, xp: Any, predictor: Any, fixed: Any) -> Any:
        """Real values, with those of `fixed` wherever it is not NaN."""
        return xp.where(xp.isnan(fixed), self.invert(xp, predictor), fixed)


def _exp(xp: Any, x: Any, most: float = _FAR) -> Any:
    """The exponential of `x`, clipped so that neither it nor its derivatives overflow."""
    # This avoids `clip`, whose derivative takes several times as many comparisons.
    return xp.exp(xp.where(x > most, most, xp.where(x < -_FAR, -_FAR, x)))


LOGIT = Link("logit", lambda xp, v: xp.log(v / (1 - v)), lambda xp, x: 1 / (1 + _exp(xp, -x)))
LOG = Link("log", lambda xp, v: xp.log(v), _exp, (-np.inf, 0))
IDENTITY = Link("identity", lambda xp, v: v, lambda xp, x: x, (0, 1))
LOGLOG = Link("loglog", lambda xp, v: xp.log(-xp.log(v)), lambda xp, x: xp.exp(-_exp(xp, x, 5)))
HAZARD = replace(LOGLOG, name="hazard")  # It differs only in how its intercept is reported.
CLOGLOG = Link(
    "cloglog", lambda xp, v: xp.log(-xp.log1p(-v)), lambda xp, x: -xp.expm1(-_exp(xp, x, 5))
)
MLOGIT = Link("mlogit", LOGIT.apply, LOGIT.invert)  # Its joint form is `shares`.
ATANH = Link("atanh", lambda xp, v: xp.arctanh(v), lambda xp, x: xp.tanh(x))  # for correlations

LINKS = {f.name: f for f in (LOGIT, LOG, IDENTITY, LOGLOG, HAZARD, CLOGLOG, MLOGIT, ATANH)}


def shares(xp: Any, predictor: Any, fixed: Any, axis: int) -> Any:
    """The inverse multinomial logit along an axis. Free cells share what the fixed ones leave."""
    free = xp.isnan(fixed)
    weights = xp.where(free, _exp(xp, predictor), 0)
    left = 1 - xp.sum(xp.where(free, 0, fixed), axis=axis, keepdims=True)
    total = xp.sum(weights, axis=axis, keepdims=True) + ~xp.any(free, axis=axis, keepdims=True)
    return xp.where(free, left * weights / total, fixed)


def link_called(name: str) -> Link:
    """The link with this name, in any letter case."""
    key = {"multinomial": "mlogit"}.get(str(name).lower(), str(name).lower())
    if key not in LINKS:
        raise ModelError(f"There is no link '{name}'. {suggestion(key, LINKS)}")
    return LINKS[key]
