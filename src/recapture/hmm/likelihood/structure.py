"""The structure of a hidden Markov model on a study: its states, steps and arrays' shapes.

It is all that a compiled kernel depends on, and no more. It holds no formula and no data.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, product
from typing import Any

import numpy as np

from recapture.backend.compilation import unfused
from recapture.backend.kernel_identity import user_state
from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.design.cells import ONE_CELL, Cells, levels
from recapture.design.keys import TIME
from recapture.design.links import MLOGIT, Link, link_called, shares
from recapture.errors import ModelError
from recapture.hmm.components.base import Observation, Part, Step, Transition
from recapture.hmm.components.random_terms import AnimalEffect
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.hmm.history_terms import Start
from recapture.hmm.likelihood.frames import Frame
from recapture.hmm.likelihood.pooled_rows import possible_times
from recapture.hmm.specification import Specification
from recapture.support.arrays import Array

_MOST_FUSED = 3  # The gradient of a step with more parameters repeats too much work.


@dataclass(frozen=True)
class Layout:
    """The shape of a parameter's array for one animal. Each entry is a *cell*.

    Its dimensions are time (unless the step happens once), the outcome (for shares), and one
    for each class. It always has all that the parameter could vary by, so that one kernel serves
    every formula.
    """

    parameter: Parameter
    when: When
    link: Link
    dimensions: tuple[tuple[str, int], ...]  # unnamed where the size is 1
    # The number of its first slot: an occasion, or the interval that leads to it.
    first_time: int = 0
    skipped: tuple[int, ...] = ()  # slots in which its step happens to no animal
    outcome_labels: tuple[str, ...] = ()

    @property
    def is_of_interval(self) -> bool:
        return self.when < When.SESSION or self.parameter.of_interval

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for _, size in self.dimensions)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def cells(self) -> Cells:
        """Each cell's time, outcome and classes."""
        origin = {TIME.key: self.first_time}
        named = (levels(k, origin.get(k, 0) + np.arange(n)) for k, n in self.dimensions if k)
        return reduce(Cells.cross, named, ONE_CELL)

    @property
    def has_time(self) -> Array:
        """For each slot of the time dimension, whether the parameter has cells there."""
        has_time = np.zeros(self.shape[0], dtype=bool)
        has_time[slice(*self.parameter.occasions)] = True
        has_time[list(self.skipped)] = False
        return has_time

    @property
    def applies(self) -> Array:
        """For each cell, whether the parameter exists at its time."""
        if self.when is When.START:
            return np.ones(self.size, dtype=bool)
        return np.repeat(self.has_time, self.size // self.shape[0])

    def values(self, xp: Any, predictor: Any, fixed: Any) -> Any:
        """Real values, from arrays of this shape by animal. Outcomes come first."""
        if self.link is MLOGIT:
            axis = [key for key, _ in self.dimensions].index(self.parameter.outcomes or "")
            return xp.moveaxis(shares(xp, predictor, fixed, axis), axis, 0)
        return self.link.values(xp, predictor, fixed)

    @property
    def shifted(self) -> Array | int:
        """What an effect of 1 adds to each predictor. Shares move from their remainder."""
        if self.link is not MLOGIT:
            return 1
        outcome, remainder = self.parameter.outcomes or "", self.parameter.remainder or ""
        is_remainder = self.cells.columns[outcome] == self.cells.columns[remainder]
        return -1.0 * is_remainder.reshape(*self.shape, 1)


@dataclass(frozen=True)
class Deviation:
    """A normal effect by animal on a parameter's link scale, integrated out over quadrature nodes.

    Parameters are given by their positions among the layouts.
    """

    of: int
    sd: int
    axis: str
    points: tuple[float, ...]
    correlation: int | None  # with the first deviation


@dataclass(frozen=True)
class StepForm:
    """What a kernel knows of a step."""

    when: When
    probabilities: Callable[..., Any]
    over_time: Callable[..., Sequence[Any]]
    axis: Axis | None  # None for an observation
    memory: Axis | None
    captures: bool
    parameters: tuple[int, ...]  # positions among the layouts, with any that it borrows


@dataclass(frozen=True)
class Structure:
    """A hidden Markov model's states and steps, in a form that can key a compiled kernel.

    A hidden state has a label on each of the `axes`. The axes that formulas can name are its
    *classes*; the labels on the others make up its *phase*.
    """

    axes: tuple[Axis, ...]
    steps: tuple[StepForm, ...]
    layouts: tuple[Layout, ...]  # The frame's own come last.
    contribution: Callable[..., Any]
    frame_size: int
    equal_intervals: bool
    start: Start
    deviations: tuple[Deviation, ...] = ()
    user_state: bytes = b""  # so that it is compiled again if a value that a step reads has changed

    @property
    def by_session(self) -> bool:
        return self.start is Start.SESSION

    @property
    def is_from_first_capture(self) -> bool:
        return self.start is Start.CAPTURE

    @property
    def classes(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.axes if axis.is_class)

    @property
    def states(self) -> int:
        return math.prod(len(axis.labels) for axis in self.axes)

    def cells(self, occasions: int) -> int:
        """About how many values a kernel holds for one animal."""
        return max(sum(layout.size for layout in self.layouts), self.states * occasions)

    @cached_property
    def phases(self) -> list[dict[Axis, str]]:
        """Every combination of labels on the axes that are not classes."""
        axes = [axis for axis in self.axes if not axis.is_class]
        return [dict(zip(axes, phase, strict=True)) for phase in product(*(a.labels for a in axes))]

    def phase_after(self, phase: int, axis: Axis, outcome: int) -> int:
        """The phase that an animal is in after a transition's outcome."""
        return self.phases.index(self.phases[phase] | {axis: axis.labels[outcome]})

    def is_idle(self, phase: int, moved: Axis | None = None) -> bool:
        """Whether a transition on `moved` skips a phase that is dormant on another axis."""
        return any(label in a.dormant for a, label in self.phases[phase].items() if a != moved)

    def at(self, xp: Any, phase: int = 0, interval: Any = None) -> At:
        """The situation that a component is told of, for one phase."""
        return At(xp, self.phases[phase], self.classes, None if self.equal_intervals else interval)

    def inputs(
        self, xp: Any, step: StepForm, values: Sequence[Any], intervals: Any
    ) -> Sequence[Any]:
        """What a step's `probabilities` takes, for all times. An interval leads to each."""
        at = self.at(xp, 0, intervals.reshape(-1, *[1] * (len(self.classes) + 1)))
        given = [values[position] for position in step.parameters]
        if xp is np or len(given) <= _MOST_FUSED:
            return step.over_time(at, *given)
        return unfused(step.over_time(at, *unfused(given, intervals[0])), intervals[0])

    def chances(self, step: StepForm, inputs: Sequence[Any], at: At) -> list[Any]:
        """For each phase, a step's probabilities by outcome, or None if it changes nothing."""
        is_move = step.axis is not None and step.when is not When.START
        return [
            None
            if is_move and self.is_idle(position, step.axis)
            else step.probabilities(replace(at, phase=phase), *inputs)
            for position, phase in enumerate(self.phases)
        ]

    @property
    def terms(self) -> dict[str, tuple[str, ...]]:
        """The names by which formulas know hidden classes, with their labels."""
        named = {axis.name: axis.labels for axis in self.axes if axis.is_term}
        return named | {
            str(layout.parameter.outcomes or layout.parameter.varies_by_term): layout.outcome_labels
            for layout in self.layouts
            if layout.outcome_labels
        }

    def values(self, xp: Any, predictors: Any, fixed: Sequence[Any]) -> list[Any]:
        """Each parameter's real values, from all their predictors stacked as cell x animal."""
        ends = np.cumsum([layout.size for layout in self.layouts]).tolist()
        # The gradients of slices would each be padded to the whole, and then added.
        parts = list(zip(self.layouts, xp.split(predictors, ends)[:-1], fixed, strict=True))
        return self.shaped_values(
            xp,
            [predictor.reshape(*layout.shape, -1) for layout, predictor, _ in parts],
            [given.reshape(*layout.shape, -1) for layout, _, given in parts],
        )

    def shaped_values(self, xp: Any, predictors: Sequence[Any], fixed: Sequence[Any]) -> list[Any]:
        """Each parameter's real values, from arrays that broadcast to its layout by animal."""
        parts = list(zip(self.layouts, predictors, fixed, strict=True))
        values = [layout.values(xp, predictor, given) for layout, predictor, given in parts]
        for deviation, effect in zip(self.deviations, self.effects(xp, values), strict=True):
            layout, predictor, given = parts[deviation.of]
            values[deviation.of] = layout.values(xp, predictor + effect * layout.shifted, given)
        return values

    def effects(self, xp: Any, values: Sequence[Any]) -> list[Any]:
        """Each effect by animal, on its link scale, at the nodes."""
        points = [
            self.at(xp).along(deviation.axis, np.array(deviation.points))
            for deviation in self.deviations
        ]
        found = []
        for deviation, effect in zip(self.deviations, points, strict=True):
            if deviation.correlation is not None:
                share = values[deviation.correlation]
                effect = share * points[0] + xp.sqrt(1 - share**2 + 1e-12) * effect
            found.append(values[deviation.sd] * effect)
        return found


_MOST_STATES = 5000
_MOST_CELLS = 2_000_000  # for one animal; a kernel takes some kilobytes for each


def build_structure(spec: Specification, frame: Frame, data: Encounters) -> Structure:
    """Lay out a model's steps and parameters on a study, and refuse one that is too large."""

    def link(parameter: Parameter) -> Link:
        return spec.links.get(parameter.name) or link_called(parameter.link)

    steps = spec.steps
    moved = [s.axis(data) if isinstance(s, Transition) else None for s in steps]
    memories = [s.memory(data) if isinstance(s, Transition) else None for s in steps]
    axes = tuple(dict.fromkeys(axis for axis in (*moved, *memories) if axis))
    if (states := np.prod([float(len(axis.labels)) for axis in axes])) > _MOST_STATES:
        raise ModelError(
            f"The model has {states:,.0f} hidden states; the limit is {_MOST_STATES:,}."
        )
    offsets = [0, *accumulate(len(step.parameters) for step in steps)]
    forms, layouts = list[StepForm](), list[Layout]()
    for position, step in enumerate(steps):
        known = axes if step.when is not When.START else moved[:position]
        layouts += [_layout(spec, step, p, link, axes, known, data) for p in step.parameters]
        lenders = (i for i, s in enumerate(steps) if step.borrows and isinstance(s, step.borrows))
        positions = (
            *range(offsets[position], offsets[position + 1]),
            *(offsets[i] for i in lenders),
        )
        captures, kind = isinstance(step, Observation) and step.captures, type(step)
        forms.append(
            StepForm(
                step.when,
                kind.probabilities,
                kind.over_all_times,
                moved[position],
                memories[position],
                captures,
                positions,
            )
        )
    for process in spec.processes:
        layouts += [_layout(spec, process, p, link, axes, axes, data) for p in process.parameters]
    layouts += [Layout(p, When.START, link(p), ()) for p in frame.parameters]
    structure = Structure(
        axes,
        tuple(forms),
        tuple(layouts),
        frame.contribution,
        len(frame.parameters),
        bool((data.intervals == 1).all()),
        frame.start,
        tuple(_deviation(step, steps, layouts) for step in steps if isinstance(step, AnimalEffect)),
        user_state(form.probabilities for form in forms),
    )
    if (cells := structure.cells(data.occasions)) > _MOST_CELLS:
        raise ModelError(
            f"With {states:,.0f} hidden states and {data.occasions:,} occasions, the model has "
            f"{cells:,.0f} cells for each animal; the limit is {_MOST_CELLS:,}. Pool some."
        )
    return structure


def _deviation(step: AnimalEffect, steps: list[Step], layouts: list[Layout]) -> Deviation:
    effect, names = step.effect, [layout.parameter.name for layout in layouts]
    layout = layouts[names.index(effect.parameter)]
    is_drawn = layout.when is When.START or layout.parameter.outcomes == TIME.key
    if is_drawn or (layout.parameter.outcomes and not layout.parameter.remainder):
        raise ModelError(f"{effect.parameter} acts once on an animal, so (1|animal) cannot show.")
    correlation = names.index(effect.correlation) if effect.correlation else None
    if not any(parameter is layout.parameter for other in steps for parameter in other.parameters):
        raise ModelError(f"{effect.parameter} cannot have an effect by animal.")
    of, sd = names.index(effect.parameter), names.index(effect.sd)
    return Deviation(of, sd, effect.sd, step.points, correlation)


def _layout(
    spec: Specification,
    step: Part,
    parameter: Parameter,
    link: Callable[[Parameter], Link],
    axes: Sequence[Axis],
    known: Sequence[Axis | None],
    data: Encounters,
) -> Layout:
    """A parameter's layout. `known` are the axes on which an animal has a label by its step."""
    classes = [
        (axis.name, len(axis.labels))
        if axis.is_term and axis in known and axis.name != parameter.outcomes
        else ("", 1)
        for axis in axes
        if axis.is_class
    ]
    when = step.when if isinstance(step, Step) else When(parameter.happens)
    key = parameter.outcomes or parameter.varies_by_term
    labels = step.outcome_labels(data) if key not in (None, TIME.key) else ()
    outcome = [(key or "", len(labels))] if labels else []
    if when is When.START:
        return Layout(parameter, when, link(parameter), (*outcome, *classes), 0, (), labels)
    is_interval = when < When.SESSION or parameter.of_interval
    possible = possible_times(data, when)
    possible[possible.argmax()] &= not parameter.after_first
    skipped = np.flatnonzero(~possible & spec.joins_occasions)
    return Layout(
        parameter,
        when,
        link(parameter),
        ((TIME.key, data.occasions), *outcome, *classes),
        int(not is_interval and not spec.by_site),
        tuple(map(int, skipped)),
        labels,
    )
