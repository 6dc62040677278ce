"""Maximum likelihood from as many starts as the model needs."""

from dataclasses import replace

import numpy as np

from recapture.arrays import Array
from recapture.engine import cautions
from recapture.engine.binding import Binding
from recapture.errors import ModelError
from recapture.inference.coordinates import coordinates_for
from recapture.inference.determination import Maximum
from recapture.inference.identifiability import examine
from recapture.inference.labels import Labels
from recapture.inference.marginal import Search
from recapture.inference.scouting import Scout
from recapture.inference.search import Climber, Point
from recapture.inference.starts import further_starts

_STARTS_IN_DOUBT = 3
_STARTS_IN_TROUBLE = 12
_SPARSE = 15  # animals for each coefficient
_SAME = 0.01  # in log-likelihood


def maximise(binding: Binding, starts: int | None, seed: int) -> tuple[Maximum, list[str]]:
    """The best maximum found, and remarks on the search.

    Unless `starts` is given, one start serves where it ends at a firm, interior maximum of a
    model with no hidden classes. Otherwise more are tried.
    """
    if starts is not None and starts < 1:
        raise ModelError(f"A search needs at least one start, not {starts}.")
    if binding.effects.size:
        return _with_effects(binding, starts, seed)
    space = coordinates_for(binding)
    may_scout = (
        binding.likelihood.has_cheap_gradient and not space.is_bounded.any() and binding.size > 4
    )
    slope = binding.likelihood.gradient if may_scout else None
    climber = Climber.on(binding.likelihood, space, slope)
    labels, scout = Labels(binding), Scout(climber, binding.likelihood)

    def begin(start: Array, climber: Climber = climber) -> Point:
        point = climber.begin(start)
        (ordered,) = labels.ordered(point.coefficients[None])
        return point if np.allclose(ordered, point.coefficients) else climber.begin(ordered)

    first = scout.first(space.origin) if may_scout else space.origin
    summit = scout.summit(first) if may_scout and not labels.blocks else None
    begun = [summit.interior if summit else begin(first)]
    if np.isinf(begun[0].value):
        raise ModelError(
            f"The likelihood of {binding.spec.label} cannot be computed on these data."
        )
    found = [examine(binding, climber, summit or climber.finish(begun[0]))]
    tried, others = 1, further_starts(binding, space, seed)
    while tried < (starts or _starts_needed(binding, found)):
        tried += 1
        # Climbs by gradients tend to one maximum, so Newton's are used where they can be afforded.
        is_wary = binding.likelihood.blocking.is_small and not _best(found).is_regular
        scouts = may_scout and _best(found).converged and not is_wary
        if (near := scout.further(next(others), begun) if scouts else next(others)) is None:
            continue
        point = begin(near, Climber.on(binding.likelihood, space) if is_wary else climber)
        is_new = not any(_alike(climber, point, other) for other in begun)
        if np.isfinite(point.value) and (is_new or not _best(found).converged):
            begun.append(point)
            found.append(examine(binding, climber, climber.finish(point)))
    best = _best(found)
    if _is_out_of_range(binding, best):
        return replace(best, converged=False), [
            "Survival over one unit of time is too small to compute, so these figures are not "
            "estimates. Give the intervals in a shorter unit, such as days."
        ]
    return best, _remarks(found, tried) + cautions.of_values(binding, best.coefficients[None])


def _with_effects(binding: Binding, starts: int | None, seed: int) -> tuple[Maximum, list[str]]:
    """From the best fit without the effects. Each start is slow, so more must be asked for."""
    search = Search(binding)
    others = further_starts(binding.marginal, search.space, seed)
    first = search.climber.begin(maximise(binding.marginal, None, seed)[0].interior)
    points = [first, *(search.climber.begin(next(others)) for _ in range((starts or 1) - 1))]
    found = [search.examined(search.climber.finish(own)) for own in points if own.value > -np.inf]
    if not found:
        raise ModelError(
            f"The effects of {binding.spec.label} cannot be integrated out. Use sample."
        )
    best = _best(found)
    return best, _remarks(found, len(points)) + cautions.of_values(binding, best.coefficients[None])


def _is_out_of_range(binding: Binding, best: Maximum) -> bool:
    """Whether a rate ran out of digits while still far from 0 over the shortest interval."""
    rates = (p for p in binding.predictors if p.parameter.per_unit_time)
    least = min(
        (p.witnesses.values(best.coefficients[None, p.span]).min(initial=1) for p in rates),
        default=1,
    )
    shortest = binding.data.intervals[binding.data.intervals > 0].min(initial=1)
    return bool(0 < least < 1e-30 and least**shortest > 1e-3)


def _starts_needed(binding: Binding, found: list[Maximum]) -> int:
    if not (best := _best(found)).converged or _rivals(found):
        return _STARTS_IN_TROUBLE
    # With a coefficient for every cell the survival likelihood seldom has two humps.
    # Coefficients shared between cells give it more where the data hold them loosely.
    is_shared = any(p.is_shared for p in binding.predictors)
    is_loose = is_shared and not best.is_regular
    if is_loose and binding.data.animals < _SPARSE * binding.size:
        return _STARTS_IN_TROUBLE
    in_doubt = is_loose or any(axis.is_term for axis in binding.structure.axes)
    wanted = max(_STARTS_IN_DOUBT if in_doubt else 1, *(s._starts for s in binding.components))
    if wanted > _STARTS_IN_DOUBT and binding.likelihood.blocking.is_small:
        wanted = _STARTS_IN_TROUBLE
    return wanted if binding.size else 1


def _alike(climber: Climber, point: Point, other: Point) -> bool:
    return abs(climber.merit(point) - climber.merit(other)) < _SAME


def _best(found: list[Maximum]) -> Maximum:
    """The highest; among equals, the first that converged."""
    top = max(maximum.loglik for maximum in found)
    equals = [maximum for maximum in found if maximum.loglik > top - 1e-5]
    return next((maximum for maximum in equals if maximum.converged), equals[0])


def _rivals(found: list[Maximum]) -> list[float]:
    """How far below the best each other local maximum lies."""
    gaps = (_best(found).loglik - maximum.loglik for maximum in found if maximum.converged)
    return sorted(gap for gap in gaps if gap > _SAME)


def _remarks(found: list[Maximum], tried: int) -> list[str]:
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
