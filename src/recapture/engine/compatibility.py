"""Which components can go together, and why others cannot."""

from collections import Counter
from collections.abc import Sequence

from recapture.components.base import Component, Observation, Step, Transition, find
from recapture.components.changing import Changing
from recapture.components.density import CENTRE
from recapture.components.effects import Deviate
from recapture.components.sessions import Sessions
from recapture.components.vocabulary import Parameter, When
from recapture.engine.specification import ABUNDANCE, Specification
from recapture.errors import ModelError, listing, option
from recapture.formula.cells import ONE_CELL
from recapture.formula.clock import Start
from recapture.formula.design import Design
from recapture.formula.variables import CATEGORY, MIXTURE


def check_components(components: Sequence[Component]) -> None:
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


def check_parts(spec: Specification) -> None:
    """The checks that need the components in their final forms."""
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


def check_unseen(spec: Specification, designs: Sequence[Design]) -> None:
    for design in designs:
        if any(f.is_unseen and f.is_offset for f in design.factors) or any(
            variable.is_unseen for variable in design.fixed_by
        ):
            raise ModelError(
                f"In {design.name}, an unseen value cannot be an offset or fix a cell."
            )
    if changing := find(spec.processes, Changing):
        names = {parameter.name: parameter for parameter in changing.parameters}
        for design in (own for own in designs if own.name in names):
            _check_governing(names[design.name], design)
    if spec.has_density:
        _check_density(spec, designs)


def _check_governing(parameter: Parameter, design: Design) -> None:
    """A covariate's own parameters can vary by what is known, and by classes kept for life."""
    for variable in design.variables:
        is_lasting = variable.key in (CATEGORY, MIXTURE) and parameter.name != "K"
        is_known = not (variable.is_unseen or variable.is_hidden)
        if not (variable.key == parameter._by if parameter._by else is_known or is_lasting):
            raise ModelError(f"{parameter.name} cannot vary by '{variable.key}'.")


def _check_density(spec: Specification, designs: Sequence[Design]) -> None:
    if len(spec.steps) > 3 or spec.mentions(ABUNDANCE.name):
        raise ModelError(
            "With density, a model has survival, births and capture, and nothing else: it works "
            "on counts of animals that are all alike. N is then derived."
        )
    for design in designs:
        if own := [v.key for v in design.variables if v.of_animal]:
            raise ModelError(
                f"With density, all animals are alike, so {design.name} cannot vary by "
                f"{listing(own)}. To fit one group, use {option('select')}."
            )
        if design.name == CENTRE.name and not design.siblings(ONE_CELL).fixed[0, 0] > 0:
            raise ModelError(
                "centre is the size at which density is 0. Give a number: centre(200)."
            )


def _check_sessions(spec: Specification) -> None:
    remedy = "Leave Sessions out and use Entry, where intervals of 0 also join occasions."
    if any(part._brings_entry for part in spec.parts):
        raise ModelError(f"Sessions and Entry cannot combine: each gives N its own way. {remedy}")
    if find(spec.steps, Deviate):
        raise ModelError(f"Sessions cannot combine with (1|animal). For p, use sigma. {remedy}")
    if any(isinstance(step, Transition) and step.when is When.START for step in spec.steps):
        raise ModelError(
            "Sessions cannot combine with a state, category or modelled covariate: a session's N "
            f"needs the make-up of all its animals, and the model has only the new ones'. {remedy}"
        )
