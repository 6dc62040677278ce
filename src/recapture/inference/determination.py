"""What the data determine, and from that the status of any quantity."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

import numpy as np

from recapture.arrays import Array
from recapture.engine.quantities import Quantities
from recapture.formula.links import IDENTITY, LOGIT

EXTREME = 6.0  # logits
_SATURATED = 30.0
_LOADED = 1e-3  # the share of a gradient that makes it depend on a flat direction
MOVED = 0.05  # the same for any weak one: a boundary is neared slowly, and tugs at its neighbours


class Status(StrEnum):
    OK = "ok"
    FIXED = "fixed"
    BOUNDARY = "boundary"
    CONFOUNDED = "confounded"


@dataclass(frozen=True)
class Freedom:
    """Directions, as columns in the search's coordinates, that are free at some coefficients."""

    coefficients: Array
    basis: Array  # how the coefficients move there with those coordinates
    directions: Array


@dataclass(frozen=True, kw_only=True)
class Determination:
    """Which directions the data leave free at some coefficients."""

    coefficients: Array
    n_params: int
    basis: Array
    earlier: Array
    weak: Array  # directions without curvature
    flat: Array  # those of them that move something that is not on a boundary
    pinned: Array  # directions held by a bounded link's limits
    twin: Freedom | None = None  # another point on the ridge, if there is one
    redundant: Freedom | None = None  # what no data of this design could determine
    escapes: tuple[Array, ...] = ()  # equally good points with some boundary estimate inside

    def _dependence(self, table: Quantities, at: "Freedom | Determination") -> Callable[..., Array]:
        """A test of which rows change along some directions."""
        working, gradients = table.linearised(at.coefficients)
        is_derived = _is_unscaled(table) and not table.is_coefficient
        scale = np.abs(working).clip(1) if is_derived else float(not _is_unscaled(table))
        return partial(loads, gradients @ at.basis, scale=scale)

    def statuses(self, table: Quantities) -> Array:
        at_boundary = np.zeros(len(table.keys), dtype=bool)
        is_free = ~np.broadcast_to(table.estimable, len(table.keys))
        if self.weak.size or self.pinned.size:
            along = self._dependence(table, self)
            is_flat = along(self.flat)
            is_weak = is_flat | along(self.weak, share=MOVED)
            if _is_unscaled(table):
                at_boundary = is_weak & ~is_flat
            elif (is_held := is_weak | along(self.pinned)).any():
                at_boundary = is_held & runs_outward(table, self.earlier, self.coefficients)
                for escape in self.escapes:
                    is_free |= at_boundary & (np.abs(reach(table, escape)) < EXTREME)
            if self.twin:
                is_weak |= self._dependence(table, self.twin)(self.twin.directions)
            is_free |= is_weak & ~at_boundary
        if self.redundant and self.redundant.directions.size:
            is_free |= self._dependence(table, self.redundant)(self.redundant.directions)
        return np.select(
            [table.is_fixed & table.estimable, is_free, at_boundary],
            [Status.FIXED.value, Status.CONFOUNDED.value, Status.BOUNDARY.value],
            Status.OK.value,
        )


@dataclass(frozen=True, kw_only=True)
class Maximum(Determination):
    loglik: float
    # A root of the covariance, with boundary estimates held. Squaring it first would lose the
    # digits that an uncentred covariate needs.
    spread: Array
    converged: bool
    interior: Array
    is_regular: bool  # well inside every boundary, and firmly held


def loads(
    gradients: Array, directions: Array, scale: Array | float, share: float = _LOADED
) -> Array:
    size = np.maximum(np.linalg.norm(gradients, axis=1), 1e-2 * scale)
    return np.linalg.norm(gradients @ directions, axis=1) > share * size


def _is_unscaled(table: Quantities) -> bool:
    return table.link is IDENTITY and not table.is_probability


def reach(table: Quantities, coefficients: Array) -> Array:
    """Values on a scale whose ends are the boundaries."""
    with np.errstate(all="ignore"):
        if table.is_probability:
            far = LOGIT(table.values(coefficients[None])[0].clip(0, 1) ** table.exposure)
        else:
            far = table.working(coefficients[None])[0] - np.log(np.maximum(table.floor, 1))
    return np.asarray(far.clip(-_SATURATED, _SATURATED))


def runs_outward(table: Quantities, earlier: Array, final: Array) -> Array:
    before, after = reach(table, earlier), reach(table, final)
    moved = (after - before) * np.sign(after) > 0.5
    return np.asarray((np.abs(after) > EXTREME) & (moved | (np.abs(after) == _SATURATED)))
