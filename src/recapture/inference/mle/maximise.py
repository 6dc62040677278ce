"""Maximum likelihood by a multi-start search: how many starts to try, and which maximum to keep.

`optimiser` climbs from each start, and `identifiability.examination` judges where it ends.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.errors import ModelError
from recapture.inference.identifiability.examination import examine
from recapture.inference.identifiability.status import EXTREME, Maximum
from recapture.inference.label_switching import ClassOrder
from recapture.inference.mle.coordinates import Coordinates, coordinates_for
from recapture.inference.mle.laplace import Search
from recapture.inference.mle.leverage import starts_by_case
from recapture.inference.mle.optimiser import SAME, Optimiser, Point
from recapture.inference.mle.outer_product_steps import OuterProductSearch
from recapture.support.arrays import Array

_STARTS_IN_DOUBT = 3
_STARTS_IN_TROUBLE = 12
_SPARSE = 15  # animals for each coefficient
_ROUNDS_OF_CASES = 4
# A fall of this much in a history's log probability is near where links stop, at 100 logits.
_CLIPPED = 80
_ROUNDED = 25  # From this fall on, 1 - p has too few digits left for the search to converge.


def maximise(bound: LikelihoodModel, starts: int | None, seed: int) -> tuple[Maximum, list[str]]:
    """The best maximum found, and remarks on the search.

    Unless `starts` is given, one start serves where it ends at a firm, interior maximum of a
    model with no hidden classes and no covariate far outside the rest. Otherwise more are tried.
    """
    if starts is not None and starts < 1:
        raise ModelError(f"A search needs at least one start, not {starts}.")
    if bound.effects.size:
        return _with_effects(bound, starts, seed)
    space = coordinates_for(bound)
    may_use_bhhh = (
        bound.likelihood.has_cheap_gradient and not space.is_bounded.any() and bound.size > 4
    )
    slope = bound.likelihood.gradient if may_use_bhhh else None
    optimiser = Optimiser.on(bound.likelihood, space, slope)
    labels, bhhh = ClassOrder(bound), OuterProductSearch(optimiser, bound.likelihood)

    def begin(start: Array, optimiser: Optimiser = optimiser) -> Point:
        point = optimiser.begin(start)
        (ordered,) = labels.ordered(point.coefficients[None])
        return point if np.allclose(ordered, point.coefficients) else optimiser.begin(ordered)

    first = bhhh.first(space.origin) if may_use_bhhh else space.origin
    optimum = bhhh.optimum_from(first) if may_use_bhhh and not labels.blocks else None
    begun = [optimum.interior if optimum else begin(first)]
    if np.isinf(begun[0].value):
        raise ModelError(f"The likelihood of {bound.name} cannot be computed on these data.")
    found = [examine(bound, optimiser, optimum or optimiser.finish(begun[0]))]
    tried = 1
    for start in _starts(bound, space, found, starts, seed):
        tried += 1
        # Climbs by gradients tend to one maximum, so Newton's are used where they can be afforded.
        is_wary = bound.likelihood.is_small and not _best(found).is_regular
        uses_bhhh = may_use_bhhh and _best(found).converged and not is_wary
        if (near := bhhh.further(start, begun) if uses_bhhh else start) is None:
            continue
        point = begin(near, Optimiser.on(bound.likelihood, space) if is_wary else optimiser)
        is_new = not any(optimiser.are_alike(point, other) for other in begun)
        if np.isfinite(point.value) and (is_new or not _best(found).converged):
            begun.append(point)
            found.append(examine(bound, optimiser, optimiser.finish(point)))
    found = [maximum for maximum in found if not _is_clipped(bound, space, maximum)] or found
    best = _best(found)
    is_lost = _is_saturated(space, best) and bound.search_guide.has_lost_a_unit(best.coefficients)
    if is_lost or _is_clipped(bound, space, best):
        return replace(best, converged=False), [
            "A covariate is so far outside the rest that its animal's history is too unlikely to "
            "compute, so these figures are not estimates. Correct that value, or leave it out."
        ]
    if objection := bound.search_guide.objection(best.coefficients):
        return replace(best, converged=False), [objection]
    return best, _remarks(found, tried) + bound.cautions(best.coefficients[None])


def _starts(
    bound: LikelihoodModel, space: Coordinates, found: list[Maximum], wanted: int | None, seed: int
) -> Iterator[Array]:
    """The starts after the first. How many are needed depends on `found`, which grows meanwhile."""
    tried, others = 1, _further_starts(bound, space, seed)
    while tried < (wanted or _starts_needed(bound, found)):
        tried += 1
        yield next(others)
    for _ in range(_ROUNDS_OF_CASES if len(space.far) and wanted != 1 else 0):
        best = _best(found)
        for start in starts_by_case(space.far, space.basis, space.origin, best.interior):
            yield space.toward(best.interior, start - best.interior)
        if _best(found).loglik < best.loglik + SAME:
            break


def _with_effects(
    bound: LikelihoodModel, starts: int | None, seed: int
) -> tuple[Maximum, list[str]]:
    """Maximise Laplace's approximation, from the best fit without the shared random effects.

    Each start is slow, so more are tried only if they are asked for.
    """
    search = Search(bound)
    others = _further_starts(bound.marginal, search.space, seed)
    first = search.optimiser.begin(maximise(bound.marginal, None, seed)[0].interior)
    points = [first, *(search.optimiser.begin(next(others)) for _ in range((starts or 1) - 1))]
    found = [
        search.examined(search.optimiser.finish(point)) for point in points if point.value > -np.inf
    ]
    if not found:
        raise ModelError(f"The effects of {bound.name} cannot be integrated out. Use sample.")
    best = _best(found)
    return best, _remarks(found, len(points)) + bound.cautions(best.coefficients[None])


def _is_saturated(space: Coordinates, maximum: Maximum) -> bool:
    """Whether an outlying covariate has put its cell's probability at 0 or 1."""
    return bool(np.abs(space.far @ maximum.coefficients).max(initial=0) >= EXTREME)


def _is_clipped(bound: LikelihoodModel, space: Coordinates, maximum: Maximum) -> bool:
    """Whether an outlying covariate has made a history too unlikely to compute."""
    if not _is_saturated(space, maximum):
        return False
    points = np.array([space.origin, maximum.coefficients])
    at_start, at_top = bound.search_guide.observed_log_probabilities(points)
    return bool((at_start - at_top > (_CLIPPED if maximum.converged else _ROUNDED)).any())


def may_have_several_maxima(bound: LikelihoodModel) -> bool:
    """Whether the model is of a kind that can call for more than one start."""
    guide = bound.search_guide
    is_shared = any(predictor.is_shared for predictor in bound.predictors)
    return is_shared or guide.has_hidden_classes or guide.least_starts > 1


def _starts_needed(bound: LikelihoodModel, found: list[Maximum]) -> int:
    """How many starts to try, given the maxima found so far."""
    if not (best := _best(found)).converged or _rivals(found):
        return _STARTS_IN_TROUBLE
    # With a coefficient for every cell the survival likelihood seldom has two humps.
    # Coefficients shared between cells give it more where the data hold them loosely.
    is_shared = any(p.is_shared for p in bound.predictors)
    is_loose = is_shared and not best.is_regular
    if is_loose and bound.variables.counts.sum() < _SPARSE * bound.size:
        return _STARTS_IN_TROUBLE
    in_doubt = is_loose or bound.search_guide.has_hidden_classes
    wanted = max(_STARTS_IN_DOUBT if in_doubt else 1, bound.search_guide.least_starts)
    if wanted > _STARTS_IN_DOUBT and bound.likelihood.is_small:
        wanted = _STARTS_IN_TROUBLE
    return wanted if bound.size else 1


def _best(found: list[Maximum]) -> Maximum:
    """The highest; among equals, the first that converged."""
    top = max(maximum.loglik for maximum in found)
    equals = [maximum for maximum in found if maximum.loglik > top - 1e-5]
    return next((maximum for maximum in equals if maximum.converged), equals[0])


def _rivals(found: list[Maximum]) -> list[float]:
    """How far below the best each other local maximum lies."""
    gaps = (_best(found).loglik - maximum.loglik for maximum in found if maximum.converged)
    return sorted(gap for gap in gaps if gap > SAME)


def _remarks(found: list[Maximum], tried: int) -> list[str]:
    """A warning, if the search failed or found several maxima."""
    if not _best(found).converged:
        return [
            f"The search did not converge from {tried} start(s), so these figures are not "
            "estimates. Simplify the model, or try more starts."
        ]
    if _rivals(found):
        return [
            f"The likelihood has several local maxima. This is the best from {tried} starts; the "
            f"next is {2 * _rivals(found)[0]:.2f} worse in -2 log L."
        ]
    return []


def _further_starts(bound: LikelihoodModel, space: Coordinates, seed: int) -> Iterator[Array]:
    """The family's own starts, and then random points about the first.

    Where the likelihood is known to have local maxima, they come in opposite pairs, so that every
    coefficient is tried on both sides.
    """
    generator, centre, guide = np.random.default_rng(seed), space.origin.copy(), bound.search_guide
    yield from guide.special_starts(centre)
    sides = (1, -1) if guide.least_starts > 1 else (1,)
    while True:
        step = generator.normal(0, np.where(space.is_bounded, 0.25, 1.5))
        yield from (space.jittered(centre, side * step) for side in sides)
