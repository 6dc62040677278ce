"""A trial run of the steps that users write, since a slip in one would pass for a good fit.

Each step's `probabilities` is called on arbitrary valid values, with NumPy and under JAX's tracing.
In every phase it must give one probability for each outcome, and they must sum to 1.
"""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from recapture.backend.compilation import tracing
from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.hmm.components.base import Observation, Step
from recapture.hmm.components.vocabulary import Axis
from recapture.hmm.likelihood.structure import StepForm, Structure


def try_custom_steps(steps: Sequence[Step], structure: Structure, data: Encounters) -> None:
    """Try each step whose `probabilities` a user wrote, and say what is wrong with it."""
    for step, form in zip(steps, structure.steps, strict=True):
        if not str(type(step).probabilities.__module__).startswith("recapture."):
            try:
                _check(step, form, structure, data)
            except ModelError as error:
                raise ModelError(f"In {type(step).__name__}.probabilities, {error}") from None


def _check(step: Step, form: StepForm, structure: Structure, data: Encounters) -> None:
    sizes, intervals = [layout.size for layout in structure.layouts], data.leading_intervals
    fixed = [np.full((size, 1), np.nan) for size in sizes]
    # Link-scale values that give a probability under any link, once negated for the log.
    trial = np.random.default_rng(0).uniform(0.05, 0.3, (sum(sizes), 1))
    trial *= np.repeat([-1 if x.link.name == "log" else 1 for x in structure.layouts], sizes)[
        :, None
    ]

    def chances(xp: Any, predictors: Any) -> list[Any]:
        at = structure.at(xp, 0, intervals.reshape(-1, *[1] * (len(structure.classes) + 1)))
        inputs = structure.inputs(xp, form, structure.values(xp, predictors, fixed), intervals)
        return structure.chances(form, inputs, at)

    try:
        by_phase = chances(np, trial)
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
    for phase, in_phase in zip(structure.phases, by_phase, strict=True):
        if in_phase is not None or not form.axis:
            _check_outcomes(
                in_phase, outcomes, ", ".join(f"{a.name} {label}" for a, label in phase.items())
            )


def _check_outcomes(chances: Any, outcomes: Sequence[str], phase: str) -> None:
    place = f" (at {phase})" if phase else ""
    if not hasattr(chances, "__len__") or len(chances) != len(outcomes):
        raise ModelError(f"give one probability for each of {', '.join(outcomes)}{place}.")
    if not np.allclose(sum(chances), 1) or any(np.min(chance) < -1e-12 for chance in chances):
        raise ModelError(f"the probabilities must lie from 0 to 1 and sum to 1{place}.")
