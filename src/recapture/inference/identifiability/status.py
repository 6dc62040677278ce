"""The status of any reported quantity: estimated, fixed, on a boundary, or confounded.

A quantity is confounded if its gradient has a component along a direction in which the likelihood
is flat. It is on a boundary if it ran toward the end of its range as the optimiser's penalty faded.
`examination` finds the directions, and this module applies them to tables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

import numpy as np

from recapture.core.quantities import Quantities
from recapture.design.links import IDENTITY, LOGIT
from recapture.support.arrays import Array

EXTREME = 6.0  # logits, or logs, beyond which an estimate may be on a boundary
_SATURATED = 30.0  # and beyond which it is taken to be there, moving or not
_LOADED = 1e-3  # the share of a gradient that makes it depend on a flat direction
MOVED = 0.05  # that share for a weak direction; larger, as a boundary cell tugs at its neighbours


class Status(StrEnum):
    """Whether a row of results is an ordinary estimate, and if not, why not."""

    OK = "ok"
    FIXED = "fixed"
    BOUNDARY = "boundary"
    CONFOUNDED = "confounded"


@dataclass(frozen=True)
class NullSpace:
    """Directions in which the likelihood is flat at a point: columns, in search coordinates."""

    coefficients: Array
    basis: Array  # how the coefficients move there with those coordinates
    directions: Array
    unblocked: Array | None = None  # the directions left, if estimates on a boundary block some


@dataclass(frozen=True, kw_only=True)
class Identifiability:
    """What the data leave undetermined at some coefficients.

    Directions are columns in the search's coordinates: see `mle.coordinates`.
    """

    coefficients: Array
    n_params: int  # the number that are identifiable
    basis: Array  # how the coefficients move with the search's coordinates
    earlier: Array  # the coefficients before the search's penalty had faded
    weak: Array  # directions with next to no curvature
    flat: Array  # the weak directions that move a cell that is not on a boundary: the ridges
    pinned: Array  # directions held by a bounded link's limits
    twin: NullSpace | None = None  # another point on the ridge, if there is one
    redundant: NullSpace | None = None  # what no data of this design could determine
    escapes: tuple[Array, ...] = ()  # equally good points with some boundary estimate inside

    def _dependence(
        self, table: Quantities, at: "NullSpace | Identifiability"
    ) -> Callable[..., Array]:
        """A function of some directions that marks the rows that change along them, at `at`."""
        working, gradients = table.linearised(at.coefficients)
        is_derived = _is_unscaled(table) and not table.is_coefficient
        scale = np.abs(working).clip(1) if is_derived else float(not _is_unscaled(table))
        return partial(changes_along, gradients @ at.basis, scale=scale)

    def statuses(self, table: Quantities) -> Array:
        """The `Status` of each of a table's rows, as an array of strings."""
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
                    is_free |= at_boundary & (np.abs(boundary_scale(table, escape)) < EXTREME)
            if self.twin:
                is_weak |= self._dependence(table, self.twin)(self.twin.directions)
            is_free |= is_weak & ~at_boundary
        if self.redundant and self.redundant.directions.size:
            ridges = self.redundant.unblocked
            ridges = self.redundant.directions if ridges is None else ridges
            is_free |= self._dependence(table, self.redundant)(ridges)
        return np.select(
            [table.is_fixed & table.estimable, is_free, at_boundary],
            [Status.FIXED.value, Status.CONFOUNDED.value, Status.BOUNDARY.value],
            Status.OK.value,
        )


@dataclass(frozen=True, kw_only=True)
class Maximum(Identifiability):
    """A maximum of the likelihood, with its covariance and what the data determine there."""

    loglik: float  # including the model's constant
    # R, where the covariance is R R' with boundary estimates held. Forming R R' would lose the
    # digits that an uncentred covariate needs.
    covariance_root: Array
    converged: bool
    interior: Array  # the maximum under the search's first penalty, clear of every boundary
    is_regular: bool  # converged, well inside every boundary, and with ample curvature


def changes_along(
    gradients: Array, directions: Array, scale: Array | float, share: float = _LOADED
) -> Array:
    """Mark the rows of `gradients` with more than `share` of their length along `directions`.

    A length is taken to be at least 1% of `scale`, so that rounding in a tiny one does not count.
    """
    size = np.maximum(np.linalg.norm(gradients, axis=1), 1e-2 * scale)
    return np.linalg.norm(gradients @ directions, axis=1) > share * size


def _is_unscaled(table: Quantities) -> bool:
    """Whether a table has no link and no bounds, as a coefficient has none."""
    return table.link is IDENTITY and not table.is_probability


def boundary_scale(table: Quantities, coefficients: Array) -> Array:
    """How far each row is toward a boundary, on a scale where those are at plus and minus infinity.

    For a probability it is the logit, over a typical interval. For anything else it is the working
    value, less the log of any floor. It is clipped at 30 either way.
    """
    with np.errstate(all="ignore"):
        if table.is_probability:
            far = LOGIT(table.over_typical_interval(table.values(coefficients[None])[0].clip(0, 1)))
        else:
            far = table.working(coefficients[None])[0] - np.log(np.maximum(table.floor, 1))
    return np.asarray(far.clip(-_SATURATED, _SATURATED))


def runs_outward(table: Quantities, earlier: Array, final: Array) -> Array:
    """Mark the rows that are extreme at `final`, and moved out since `earlier` or saturated."""
    before, after = boundary_scale(table, earlier), boundary_scale(table, final)
    moved = (after - before) * np.sign(after) > 0.5
    return np.asarray((np.abs(after) > EXTREME) & (moved | (np.abs(after) == _SATURATED)))
