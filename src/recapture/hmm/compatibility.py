"""Which components can go together, and why others cannot."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from recapture.core.parameter import Parameter
from recapture.design.design import Design
from recapture.design.keys import CATEGORY, MIXTURE
from recapture.errors import ModelError, listing, option
from recapture.hmm.components.base import Component, Observation, Step, Transition, find
from recapture.hmm.components.changing_covariate import ChangingCovariate
from recapture.hmm.components.random_terms import AnimalEffect
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.vocabulary import ABUNDANCE, When
from recapture.hmm.history_terms import Start

if TYPE_CHECKING:
    from recapture.hmm.specification import Specification


def check_components(components: Sequence[Component]) -> None:
    """Refuse a list that holds a non-component, or lacks one that another `needs`."""
    for component in components:
        if not isinstance(component, Component):
            raise ModelError(
                f"{component!r} is not a component. Write Model(Survival('t'), Capture()), "
                "or use a family: CJS('phi(t) p(.)')."
            )
        if isinstance(component, Step) and not isinstance(getattr(component, "when", None), When):
            raise ModelError(f"{type(component).__name__} must say `when` it happens.")
        for needed in component.needs:
            if not find(components, needed):
                raise ModelError(f"{type(component).__name__} needs {needed.__name__} beside it.")


def check_parts(spec: "Specification") -> None:
    """Refuse a model whose components, in their final forms, clash or are incomplete."""
    names = Counter(p.name for part in spec.parts for p in part.parameters)
    if repeated := [name for name in names if names[name] > 1]:
        raise ModelError(f"Two components have the parameter {listing(repeated)}.")
    if unused := sorted(spec.mentioned - {*names, ABUNDANCE.name}):
        raise ModelError(f"The model {spec} has no use for {listing(unused)}.")
    observations = [step for step in spec.steps if isinstance(step, Observation)]
    if not any(step.captures for step in observations):
        raise ModelError("A model needs Capture: without it no animal is ever seen.")
    if any(step.when is When.START for step in observations):
        raise ModelError("An observation cannot be made at the start. Use When.FIRST_CAPTURE.")
    if sum(step.reads_symbols for step in observations) > 1:
        raise ModelError(
            "Two components read the letters of the histories, and a letter can mean only one "
            "thing. For a category beside states, keep it in a column: Category(column='sex')."
        )
    if spec.start is Start.CAPTURE and spec.conditional is not None:
        raise ModelError(
            f"{option('conditional')} does not apply: this model starts at first capture."
        )
    if find(spec.parts, Sessions):
        _check_sessions(spec)


def check_unseen(spec: "Specification", designs: Sequence[Design]) -> None:
    """Refuse formulas that misuse a latent value, or that a changing covariate cannot take."""
    for design in designs:
        if any(f.is_unseen and f.is_offset for f in design.factors) or any(
            variable.is_unseen for variable in design.fixed_by
        ):
            raise ModelError(
                f"In {design.name}, an unseen value cannot be an offset or fix a cell."
            )
    if changing := find(spec.processes, ChangingCovariate):
        names = {parameter.name: parameter for parameter in changing.parameters}
        for design in (d for d in designs if d.name in names):
            _check_covariate_terms(names[design.name], design)


def _check_covariate_terms(parameter: Parameter, design: Design) -> None:
    """Refuse terms that a parameter of a changing covariate cannot vary by.

    `bias` and `error` can vary only by observer. The others can vary by whatever is observed and,
    except for K, by a class that is kept for life.
    """
    for variable in design.variables:
        is_lasting = variable.key in (CATEGORY, MIXTURE) and parameter.name != "K"
        is_known = not (variable.is_unseen or variable.is_hidden)
        if not (
            variable.key == parameter.varies_by_term
            if parameter.varies_by_term
            else is_known or is_lasting
        ):
            raise ModelError(f"{parameter.name} cannot vary by '{variable.key}'.")


def _check_sessions(spec: "Specification") -> None:
    remedy = "Leave Sessions out and use Entry, where intervals of 0 also join occasions."
    if any(part.brings_entry for part in spec.parts):
        raise ModelError(f"Sessions and Entry cannot combine: each gives N its own way. {remedy}")
    if find(spec.steps, AnimalEffect):
        raise ModelError(f"Sessions cannot combine with (1|animal). For p, use sigma. {remedy}")
    if any(isinstance(step, Transition) and step.when is When.START for step in spec.steps):
        raise ModelError(
            "Sessions cannot combine with a state, category or modelled covariate: a session's N "
            f"needs the make-up of all its animals, and the model has only the new ones'. {remedy}"
        )
