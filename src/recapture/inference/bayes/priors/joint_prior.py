"""The joint prior of a model's coefficients, as a density on unbounded coordinates.

An *anchor* is a quantity with a prior of its own: a cell, a typical value, a set of shares or a
coefficient. On its link scale it is linear in the coefficients, and together the anchors determine
them. A *position* is an anchor's value made unbounded, by a log or logit of its place between the
prior's limits; a Dirichlet has one for each log ratio. So the map is

    positions -> anchors' values -> their link scales -> coefficients

The density includes the Jacobian of the first step, and no prior puts a wall in a sampler's way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import gammaln

from recapture.core.bound_model import LikelihoodModel
from recapture.core.quantities import ParameterCells
from recapture.core.selection import selector_for
from recapture.design.keys import STATE
from recapture.design.links import IDENTITY, LINKS, Link
from recapture.design.notation import Selector
from recapture.errors import ModelError
from recapture.inference.bayes.priors.distributions import DensityForm, Distribution, Domain
from recapture.support.arrays import Array, spans

Request = tuple[Selector, Distribution]  # a user's prior: what it is on, and its distribution


@dataclass(frozen=True)
class Anchor:
    """A quantity with a prior of its own: `link(value - floor) = rows @ coefficients + offsets`.

    The coefficients are those of one parameter. There is one row, or for a Dirichlet one for each
    log ratio. The floor of an abundance is the number of animals caught.
    """

    label: str
    rows: Array
    offsets: Array
    link: Link
    domain: Domain
    prior: Distribution
    floor: float = 0.0
    is_default: bool = True
    is_required: bool = False  # The user named it, so it cannot give way to another.


def with_prior(anchor: Anchor, request: Request) -> Anchor:
    """The anchor with a user's prior in place of its default, if that prior suits its domain."""
    cells, distribution = request
    try:
        prior = distribution.suited_to(anchor.domain)
        if prior.name == "dirichlet":
            raise ModelError("a Dirichlet is for shares that sum to 1.")
        if prior.shape(anchor.domain).high <= anchor.floor and anchor.floor:
            raise ModelError(f"{anchor.floor:g} animals were caught.")
    except ModelError as error:
        raise ModelError(f"In the prior {cells}={distribution}: {error}") from None
    return replace(anchor, prior=prior, is_default=False, is_required=bool(cells.where))


def label_of(table: ParameterCells, rows: Array, is_typical: bool) -> str:
    """A label for some rows of a table, such as "phi[time=2]", from the keys that they share."""
    first = table.keys[rows[0]]
    shared = {k: v for k, v in first.items() if all(table.keys[row][k] == v for row in rows)}
    if is_typical:
        shared = {key: value for key, value in shared.items() if key in ("parameter", STATE)}
    return selector_for(shared) + " (typical)" * is_typical


_LINK_NAMES = list(LINKS)
_FAR = 30.0  # A probability this far out is 0 or 1, but its logit is still finite.
_STANDARD_NORMAL = DensityForm(-np.inf, np.inf, -np.log(2 * np.pi) / 2, bell=(1, 0, 0))


class PriorArrays(NamedTuple):
    """The joint prior as arrays for compiled code, with an entry for each position.

    The fields that `DensityForm` also has are described there.
    """

    low: Any
    high: Any
    floor: Any
    link: Any  # an index into LINKS
    constant: Any
    powers: Any
    bell: Any
    centre: Any
    df: Any
    members: Any  # set x position: 1 where the position is a log ratio in a Dirichlet's set
    totals: Any  # each set's sum of weights
    offsets: Any
    inverse: Any  # from anchors' link values to coefficients


def coefficients_and_density(
    xp: Any, links: Sequence[Link], prior: PriorArrays, position: Any
) -> tuple[Any, Any]:
    """The coefficients at positions (... x position), and the log prior density there."""
    linked, density = linked_and_density(xp, links, prior, position)
    return (linked - prior.offsets) @ prior.inverse.T, density


def linked_and_density(
    xp: Any, links: Sequence[Link], prior: PriorArrays, position: Any
) -> tuple[Any, Any]:
    """The anchors' values on their link scales, at positions (... x position), and the log prior.

    The density is that of the positions. `xp` is NumPy or `jax.numpy`.
    """
    has_low, has_high = xp.isfinite(prior.low), xp.isfinite(prior.high)
    low, width = xp.where(has_low, prior.low, 0), xp.where(has_high, prior.high - prior.low, 1)
    bounded = xp.where(has_low, position, 0)
    softplus = xp.where(has_high, xp.logaddexp(0, bounded), 0)
    log_above, log_below = xp.log(width) + bounded - softplus, xp.log(width) - softplus
    above = xp.exp(xp.minimum(log_above, 100))
    value = xp.where(has_low, low + above, position)
    # Where a limit is 0 or 1, the distance to it is known more exactly than the value.
    log_value = xp.where(prior.low == 0, log_above, xp.log(xp.where(low > 0, value, 1)))
    log_rest = xp.where(prior.high == 1, log_below, 0)
    features = (value, log_value, log_rest)
    bell = sum(weight * feature for weight, feature in zip(prior.bell, features, strict=True))
    density = sum(power * feature for power, feature in zip(prior.powers, features, strict=True))
    square, df = (bell - prior.centre) ** 2, xp.where(prior.df > 0, prior.df, 1)
    decay = xp.where(prior.df > 0, (df + 1) * xp.log1p(square / df), square) / 2
    density = density + prior.constant - decay
    # The log Jacobian. It turns down where the value is capped, or a heavy tail would be improper.
    density = density + xp.where(has_low, xp.minimum(log_above, 200 - log_above) - softplus, 0)
    ratios = xp.exp(xp.minimum(xp.where(prior.members.any(axis=0), position, 0), 100))
    of_sets = xp.log1p(ratios @ prior.members.T) @ prior.totals

    held = xp.clip(bounded, -_FAR, _FAR)
    excess = low - prior.floor + width * xp.exp(held) / (1 + has_high * xp.exp(held))
    linked = xp.where(has_low, excess, position)
    for link in (link for link in links if link is not IDENTITY):
        applies = prior.link == _LINK_NAMES.index(link.name)
        linked = xp.where(applies, link.apply(xp, xp.where(applies, excess, 0.5)), linked)
    return linked, density.sum(axis=-1) - of_sets


class Prior:
    """The joint prior, from each parameter's anchors. `size` is the number of positions."""

    def __init__(self, by_parameter: Sequence[Sequence[Anchor]]) -> None:
        self.anchors = [anchor for anchors in by_parameter for anchor in anchors]
        self._by_parameter = by_parameter
        self._spans = spans([len(anchor.rows) for anchor in self.anchors])
        blocks = (np.vstack([a.rows for a in anchors]) for anchors in by_parameter if anchors)
        self._matrix = block_diag(*blocks)
        self.size = len(self._matrix)
        self.links = tuple(dict.fromkeys(anchor.link for anchor in self.anchors))
        self._arrays = self.arrays(self.size)

    def check_proper(self, bound: LikelihoodModel) -> None:
        """Refuse a marginal likelihood unless the prior is known to integrate to 1."""
        name = bound.name
        if bound.is_hierarchical:
            raise ModelError(f"{name} is hierarchical, so it has no marginal likelihood here.")
        if not all(anchor.prior.is_proper for anchor in self.anchors):
            raise ModelError(
                f"{name} has no marginal likelihood, since its prior on N is improper. Give one "
                "such as N=between(1000,50000)."
            )
        for predictor, anchors in zip(bound.predictors, self._by_parameter, strict=True):
            link = predictor.design.link
            is_bounded = predictor.parameter.is_probability and np.isfinite(link.limits).any()
            if is_bounded and (
                predictor.is_shared or any(a.domain is Domain.REAL for a in anchors)
            ):
                raise ModelError(
                    f"{name} has no marginal likelihood here: its {link.name} link cuts the prior "
                    "off at 0 and 1 by an unknown amount. Use the logit link."
                )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each anchor: its label, its prior, and whether that is the default."""
        rows = [(anchor.label, str(anchor.prior), anchor.is_default) for anchor in self.anchors]
        return pd.DataFrame(rows, columns=["on", "prior", "default"])

    def arrays(self, size: int) -> PriorArrays:
        """The prior as arrays, padded to `size` with standard normals that nothing depends on."""
        shapes = [shape for anchor in self.anchors for shape in _shapes(anchor)]
        shapes += [_STANDARD_NORMAL] * (size - self.size)
        columns = {
            name: np.array([getattr(s, name) for s in shapes], float).T
            for name in DensityForm._fields
        }
        floor, link, offsets, totals = np.zeros((4, size))
        members, inverse = np.zeros((2, size, size))
        link[:] = _LINK_NAMES.index(IDENTITY.name)
        for anchor, span in zip(self.anchors, self._spans, strict=True):
            floor[span], offsets[span] = anchor.floor, anchor.offsets
            link[span] = _LINK_NAMES.index(anchor.link.name)
            if anchor.prior.name == "dirichlet":
                members[span.start, span], totals[span.start] = 1, sum(anchor.prior.values)
        inverse[: self.size, : self.size] = np.linalg.inv(self._matrix)
        return PriorArrays(
            **columns,
            floor=floor,
            link=link,
            members=members,
            totals=totals,
            offsets=offsets,
            inverse=inverse,
        )

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The coefficients at some positions, and the log prior density there."""
        return coefficients_and_density(np, self.links, self._arrays, positions)

    def positions(self, coefficients: Array) -> Array:
        """The positions of some coefficients: the inverse of `at`.

        A value outside its prior's limits is put just inside them.
        """
        linked, arrays = coefficients @ self._matrix.T + self._arrays.offsets, self._arrays
        positions = linked.copy()
        for anchor, span in zip(self.anchors, self._spans, strict=True):
            low, high = arrays.low[span.start], arrays.high[span.start]
            if np.isfinite(low):
                above = anchor.link.invert(np, linked[..., span]) - (low - anchor.floor)
                below = high - low - above if np.isfinite(high) else np.ones_like(above)
                positions[..., span] = np.log(above.clip(1e-300)) - np.log(below.clip(1e-300))
        return positions.clip(
            *np.where(np.isfinite(arrays.low), [[-_FAR], [_FAR]], [[-np.inf], [np.inf]])
        )

    def draw(self, size: int, generator: np.random.Generator) -> Array:
        """Draw from the prior, as draw x coefficient; NaN where an improper prior is involved."""
        linked = np.empty((size, self.size))
        for anchor, span in zip(self.anchors, self._spans, strict=True):
            if anchor.prior.name == "dirichlet":
                logs = np.log(generator.dirichlet(anchor.prior.values, size).clip(1e-300))
                linked[:, span] = logs[:, 1:] - logs[:, :1]
            else:
                limits = self._arrays.low[span.start], self._arrays.high[span.start]
                values = anchor.prior.draw(*limits, size, generator)
                linked[:, span.start] = anchor.link(values - anchor.floor)
        is_known = np.isfinite(linked)
        inverse = self._arrays.inverse
        coefficients = np.where(is_known, linked - self._arrays.offsets, 0) @ inverse.T
        return np.where(~is_known @ (inverse != 0).T, np.nan, coefficients)


def _shapes(anchor: Anchor) -> list[DensityForm]:
    """The density of each of an anchor's positions.

    A Dirichlet's term that involves all its log ratios at once is added by `linked_and_density`.
    """
    if anchor.prior.name != "dirichlet":
        shape = anchor.prior.shape(anchor.domain)
        # The likelihood is 0 for an N below the number caught, so the prior is not scaled up.
        return [shape._replace(low=max(shape.low, anchor.floor)) if anchor.floor else shape]
    weights = np.array(anchor.prior.values)
    constant = (gammaln(weights.sum()) - gammaln(weights).sum()) / (len(weights) - 1)
    return [DensityForm(-np.inf, np.inf, constant, (weight, 0, 0)) for weight in weights[1:]]
