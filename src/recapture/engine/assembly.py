"""From a model's steps and a study to their `Structure`."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np

from recapture.components.base import Observation, Step, Transition
from recapture.components.vocabulary import Axis, Parameter, When
from recapture.data.encounters import Encounters
from recapture.engine.frames import Frame
from recapture.engine.rows import possible_times
from recapture.engine.specification import Specification
from recapture.engine.structure import Form, Layout, Structure
from recapture.errors import ModelError
from recapture.formula.clock import TIME, Start
from recapture.formula.links import Link, link_called

_MOST_STATES = 5000


def build_structure(spec: Specification, frame: Frame, data: Encounters) -> Structure:
    def link(parameter: Parameter) -> Link:
        return spec.links.get(parameter.name) or link_called(parameter.link)

    steps = spec.steps
    moved = [s.axis(data) if isinstance(s, Transition) else None for s in steps]
    memories = [s._memory(data) if isinstance(s, Transition) else None for s in steps]
    axes = tuple(dict.fromkeys(axis for axis in (*moved, *memories) if axis))
    if (states := np.prod([float(len(axis.labels)) for axis in axes])) > _MOST_STATES:
        raise ModelError(
            f"The model has {states:,.0f} hidden states; the limit is {_MOST_STATES:,}."
        )
    offsets = [0, *accumulate(len(step.parameters) for step in steps)]
    forms, layouts = list[Form](), list[Layout]()
    for position, step in enumerate(steps):
        known = axes if step.when is not When.START else moved[:position]
        layouts += [_layout(spec, step, p, link, axes, known, data) for p in step.parameters]
        lenders = (i for i, s in enumerate(steps) if step._borrows and isinstance(s, step._borrows))
        own = (*range(offsets[position], offsets[position + 1]), *(offsets[i] for i in lenders))
        captures, kind = isinstance(step, Observation) and step.captures, type(step)
        forms.append(
            Form(
                step.when,
                kind.probabilities,
                kind._over_time,
                moved[position],
                memories[position],
                captures,
                own,
            )
        )
    layouts += [Layout(p, When.START, link(p), ()) for p in frame.parameters]
    return Structure(
        axes,
        tuple(forms),
        tuple(layouts),
        frame.contribution,
        len(frame.parameters),
        bool((data.intervals == 1).all()),
        frame.start is Start.SESSION,
    )


def _layout(
    spec: Specification,
    step: Step,
    parameter: Parameter,
    link: Callable[[Parameter], Link],
    axes: Sequence[Axis],
    known: Sequence[Axis | None],
    data: Encounters,
) -> Layout:
    """`known` are the axes on which an animal has a label by the time of the step."""
    classes = [
        (axis.name, len(axis.labels))
        if axis.is_term and axis in known and axis.name != parameter.outcomes
        else ("", 1)
        for axis in axes
        if axis.is_class
    ]
    labels = step._outcome_labels(data) if parameter.outcomes not in (None, TIME.key) else ()
    outcome = [(parameter.outcomes or "", len(labels))] if labels else []
    if step.when is When.START:
        return Layout(parameter, step.when, link(parameter), (*outcome, *classes), 0, (), labels)
    is_interval = step.when < When.SESSION or parameter.of_interval
    possible = possible_times(data, step.when)
    possible[possible.argmax()] &= not parameter.after_first
    skipped = np.flatnonzero(~possible & spec.joins_occasions)
    return Layout(
        parameter,
        step.when,
        link(parameter),
        ((TIME.key, data.occasions), *outcome, *classes),
        int(not is_interval and not spec.by_site),
        tuple(map(int, skipped)),
        labels,
    )
