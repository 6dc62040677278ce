"""Whether fits can be laid side by side, and the cells on which to do it."""

from collections.abc import Sequence

import numpy as np

from recapture.components.base import find
from recapture.components.changing import Changing
from recapture.components.density import Superpopulation
from recapture.components.manly_parr import KnownPassage
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.errors import ModelError, listing, option
from recapture.formula.cells import Variable
from recapture.inference.result import Result


def check_comparable(results: Sequence[Result]) -> None:
    """Likelihoods compare only as probabilities of the same events."""
    if len({type(result) for result in results}) != 1 or not isinstance(results[0], Result):
        raise ModelError("Give a list of fits, from model.fit(data), or a list of posteriors.")
    first = results[0]
    for other in results[1:]:
        reason = _difference(first._binding, other._binding)
        if reason:
            raise ModelError(f"{first.name} and {other.name} cannot be compared: {reason}.")
        if getattr(other, "c_hat", 1) != getattr(first, "c_hat", 1):
            raise ModelError(
                f"{first.name} and {other.name} have different values of c-hat. Give c_hat= to "
                "set one for all."
            )


def _difference(one: Binding, other: Binding) -> str | None:
    if one.given.fingerprint != other.given.fingerprint:
        return f"they were fitted to different data ({one.given!r} and {other.given!r})"
    if not np.array_equal(one.data.intervals, other.data.intervals):
        return "their data have different intervals"
    if bool(find(one.spec.parts, KnownPassage)) != bool(find(other.spec.parts, KnownPassage)):
        return "one is a model of detection alone, whose likelihood leaves out most of the data"
    if one.spec.has_density != other.spec.has_density:
        return "only one has density, and so the likelihood of counts. Add density(jolly-seber)"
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
            or not np.isclose(_coefficient(one), _coefficient(other))
        )
    ):
        return "their data are grouped differently, and each group has an N of its own"
    if _explained(one) != _explained(other):
        return f"only one of them models {listing(_explained(one) ^ _explained(other))}"
    return None


def _coefficient(binding: Binding) -> float:
    """The multinomial one, where it is kept."""
    return binding.constant - sum(step._constant(binding.data) for step in binding.components)


def _group_sizes(binding: Binding) -> list[float]:
    return sorted(np.bincount(binding.data.group_codes, binding.data.counts).round(6))


def _explained(binding: Binding) -> set[str]:
    """The parts of the record that a model gives a probability to."""
    data = binding.data
    explained = {step._explains for step in binding.observations if step.read(data).any()}
    explained |= {own._choice for own in binding.spec.processes if isinstance(own, Changing)}
    explained |= {"the total number"} if find(binding.spec.parts, Superpopulation) else set()
    is_given = any(step._given(data) is not None for step in binding.components)
    return explained | ({"the state at first capture"} if data.states and not is_given else set())


def predictor_called(binding: Binding, name: str) -> Predictor | None:
    return next((p for p in binding.predictors if p.design.name == name), None)


def has_classes(predictor: Predictor, variables: Sequence[Variable]) -> bool:
    """Whether a parameter's cells are split by every hidden class among some variables."""
    known = dict(predictor.layout.dimensions)
    hidden = (v for v in variables if v.is_hidden)
    return all(
        known.get(v.of_class or v.key) in (len(v.labels), known.get(v.of_class, 0)) for v in hidden
    )


def joint_variables(bindings: Sequence[Binding], predictors: Sequence[Predictor]) -> list[Variable]:
    """All that a parameter varies by in any of the models. The first is made able to read them."""
    found: dict[Variable, None] = {}
    for binding, predictor in zip(bindings, predictors, strict=True):
        for variable in predictor.design.variables:
            bindings[0].variables.borrow(variable, binding.variables)
            found[variable] = None
    if len({variable.key for variable in found}) < len(found):
        raise ModelError(
            f"The models' data label the cells of {predictors[0].design.name} differently. "
            "Fit them all to one reading of the data."
        )
    return list(found)
