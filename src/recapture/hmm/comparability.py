"""Whether two models of the same histories can be compared by their likelihoods.

They can only if both give probabilities to the same events, and condition on the same events.
"""

import numpy as np

from recapture.errors import listing, option
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.changing_covariate import ChangingCovariate
from recapture.hmm.components.manly_parr import KnownPassage


def likelihood_difference(one: Binding, other: Binding) -> str | None:
    """Why two models' likelihoods cannot be compared, as a clause for a message; or None."""
    if not np.array_equal(one.data.intervals, other.data.intervals):
        return "their data have different intervals"
    if bool(find(one.spec.parts, KnownPassage)) != bool(find(other.spec.parts, KnownPassage)):
        return "one is a model of detection alone, whose likelihood leaves out most of the data"
    if one.frame.name == other.frame.name and one.frame is not other.frame:
        return "only one of them is a robust design"
    if one.frame is not other.frame:
        remedy = (
            ""
            if one.frame.marked or other.frame.marked
            else f". Fit both with {option('conditional')}"
        )
        return (
            f"one has a {one.frame.name} likelihood and the other a {other.frame.name} one{remedy}"
        )
    if (
        _explained(one) == _explained(other)
        and one.frame.has_abundance
        and (
            _group_sizes(one) != _group_sizes(other)
            or not np.isclose(_multinomial(one), _multinomial(other))
        )
    ):
        return "their data are grouped differently, and each group has an N of its own"
    if _explained(one) != _explained(other):
        return f"only one of them models {listing(_explained(one) ^ _explained(other))}"
    return None


def _multinomial(binding: Binding) -> float:
    """The log of the multinomial coefficient, if the likelihood keeps it; otherwise 0."""
    return binding.constant - sum(step.constant(binding.data) for step in binding.components)


def _group_sizes(binding: Binding) -> list[float]:
    return sorted(np.bincount(binding.data.group_codes, binding.data.counts).round(6))


def _explained(binding: Binding) -> set[str]:
    """The names of the parts of the data that a model gives a probability to."""
    data = binding.data
    explained = {step.explains for step in binding.observations if step.read(data).any()}
    explained |= {
        part.choice for part in binding.spec.processes if isinstance(part, ChangingCovariate)
    }
    is_given = any(step.conditioned_on(data) is not None for step in binding.components)
    return explained | ({"the state at first capture"} if data.states and not is_given else set())
