"""A trial of the steps that users write, since a slip there would pass for a good fit."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from recapture.components.base import Observation, Step
from recapture.components.vocabulary import Axis
from recapture.data.encounters import Encounters
from recapture.engine.compilation import tracing
from recapture.engine.structure import Form, Structure
from recapture.errors import ModelError


def check_own_steps(steps: Sequence[Step], structure: Structure, data: Encounters) -> None:
    for step, form in zip(steps, structure.steps, strict=True):
        if not str(type(step).probabilities.__module__).startswith("recapture."):
            try:
                _check(step, form, structure, data)
            except ModelError as error:
                raise ModelError(f"In {type(step).__name__}.probabilities, {error}") from None


def _check(step: Step, form: Form, structure: Structure, data: Encounters) -> None:
    sizes, intervals = [layout.size for layout in structure.layouts], data.leading_intervals
    fixed = [np.full((size, 1), np.nan) for size in sizes]
    # Each link makes a valid value of these, even the log and the identity.
    trial = np.random.default_rng(0).uniform(0.05, 0.3, (sum(sizes), 1))
    trial *= np.repeat([-1 if own.link.name == "log" else 1 for own in structure.layouts], sizes)[
        :, None
    ]

    def chances(xp: Any, predictors: Any) -> list[Any]:
        at = structure.at(xp, 0, intervals.reshape(-1, *[1] * (len(structure.classes) + 1)))
        inputs = structure.inputs(xp, form, structure.values(xp, predictors, fixed), intervals)
        return structure.chances(form, inputs, at)

    try:
        found = chances(np, trial)
        with tracing():
            jax.eval_shape(lambda predictors: chances(jax.numpy, predictors), trial)
    except jax.errors.JAXTypeError:
        raise ModelError(
            "use at.xp in place of NumPy or math, and at.xp.where in place of an `if` on a "
            "parameter's value."
        ) from None
    except KeyError as error:
        if not isinstance(axis := error.args[0], Axis):
            raise
        raise ModelError(
            f"the axis '{axis.name}' is a term, so use at.has."
            if axis in structure.axes
            else f"the axis '{axis.name}' is used, but no Transition of the model has it."
        ) from None
    outcomes = (
        form.axis.labels if form.axis else step.letters if isinstance(step, Observation) else ()
    )
    for phase, own in zip(structure.phases, found, strict=True):
        if own is not None or not form.axis:
            _check_outcomes(
                own, outcomes, ", ".join(f"{a.name} {label}" for a, label in phase.items())
            )


def _check_outcomes(chances: Any, outcomes: Sequence[str], phase: str) -> None:
    place = f" (at {phase})" if phase else ""
    if not hasattr(chances, "__len__") or len(chances) != len(outcomes):
        raise ModelError(f"give one probability for each of {', '.join(outcomes)}{place}.")
    if not np.allclose(sum(chances), 1) or any(np.min(own) < -1e-12 for own in chances):
        raise ModelError(f"the probabilities must lie from 0 to 1 and sum to 1{place}.")
