"""Checks that models can be compared, and the variables on which their parameters are matched."""

from collections.abc import Sequence

from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.design.cells import ONE_CELL, Variable
from recapture.errors import ModelError
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.support import text


def check_comparable(results: Sequence[LikelihoodResult]) -> None:
    """Refuse results whose likelihoods are not probabilities of the same events.

    They must be all fits or all posteriors, of the same data, with the same kind of likelihood and
    the same c-hat.
    """
    if len({type(result) for result in results}) != 1 or not isinstance(
        results[0], LikelihoodResult
    ):
        raise ModelError("Give a list of fits, from model.fit(data), or a list of posteriors.")
    first = results[0]
    for other in results[1:]:
        reason: str | None
        if first.data.fingerprint == other.data.fingerprint:
            reason = first.bound.why_incomparable(other.bound)
        else:
            reason = f"they were fitted to different data ({first.data!r} and {other.data!r})"
        if reason:
            raise ModelError(f"{first.name} and {other.name} cannot be compared: {reason}.")
        if getattr(other, "c_hat", 1) != getattr(first, "c_hat", 1):
            raise ModelError(
                f"{first.name} and {other.name} have different values of c-hat. Give c_hat= to "
                "set one for all."
            )


def have_one_unit(bound: LikelihoodModel, predictors: Sequence[Predictor]) -> bool:
    """Whether the models agree that a parameter is per unit of time, or per whole interval.

    The two are the same if every interval is 0 or 1, or for a parameter fixed at 0 or 1.
    """
    is_scaled = {p.parameter.per_unit_time for p in predictors if not _is_0_or_1(p)}
    return len(is_scaled) <= 1 or bound.time_units is None


def _is_0_or_1(predictor: Predictor) -> bool:
    design = predictor.design
    is_one_value = not (design.columns or design.variables)
    return is_one_value and design.at(ONE_CELL).fixed[0, 0] in (0, 1)


def has_classes(predictor: Predictor, variables: Sequence[Variable]) -> bool:
    """Whether a parameter's cells are split by every hidden class among some variables."""
    sizes = predictor.classes
    hidden = (v for v in variables if v.is_hidden)
    return all(
        sizes.get(v.of_class or v.key) in (len(v.labels), sizes.get(v.of_class, 0)) for v in hidden
    )


def joint_variables(
    bounds: Sequence[LikelihoodModel], predictors: Sequence[Predictor]
) -> list[Variable]:
    """Every variable that one parameter varies by in any of the models.

    As a side effect, the first model borrows the others' variables, so that it can list cells of
    all of them.
    """
    joint: dict[Variable, None] = {}
    for bound, predictor in zip(bounds, predictors, strict=True):
        for variable in predictor.design.variables:
            bounds[0].variables.borrow(variable, bound.variables)
            joint[variable] = None
    if len({variable.key for variable in joint}) < len(joint):
        raise ModelError(
            f"The models' data label the cells of {predictors[0].design.name} differently. "
            "Fit them all to one reading of the data."
        )
    return list(joint)


def model_names(results: Sequence[LikelihoodResult]) -> list[str]:
    """A distinct name for each result, with its family if their distributions differ."""
    is_mixed = len({result.bound.distribution for result in results}) > 1
    return text.told_apart([f"{r.bound.family}: " * is_mixed + r.name for r in results])
