"""The shape of a model on a study: all that a compiled kernel depends on, and no more."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.formula.cells import ONE_CELL, Cells, levels
from recapture.formula.clock import TIME
from recapture.formula.links import MLOGIT, Link, shares


@dataclass(frozen=True)
class Layout:
    """A parameter's array for one animal.

    Its dimensions are time (unless the step happens once), the outcome (for shares), and one
    for each class. It always has all that the parameter could vary by, so
    that one kernel serves every formula.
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
        origin = {TIME.key: self.first_time}
        named = (levels(k, origin.get(k, 0) + np.arange(n)) for k, n in self.dimensions if k)
        return reduce(Cells.cross, named, ONE_CELL)

    @property
    def has_time(self) -> Array:
        """For each slot, whether the parameter has cells there."""
        has_time = np.zeros(self.shape[0], dtype=bool)
        has_time[slice(*self.parameter.occasions)] = True
        has_time[list(self.skipped)] = False
        return has_time

    @property
    def applies(self) -> Array:
        """The same for each cell."""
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
    """An effect by animal. Parameters are given by their positions among the layouts."""

    of: int
    sd: int
    axis: str
    points: tuple[float, ...]
    correlation: int | None  # with the first deviation


@dataclass(frozen=True)
class Form:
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
    axes: tuple[Axis, ...]
    steps: tuple[Form, ...]
    layouts: tuple[Layout, ...]  # The frame's own come last.
    contribution: Callable[..., Any]
    frame_size: int
    equal_intervals: bool
    by_session: bool
    deviations: tuple[Deviation, ...] = ()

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
        axes = [axis for axis in self.axes if not axis.is_class]
        return [dict(zip(axes, own, strict=True)) for own in product(*(a.labels for a in axes))]

    def phase_after(self, phase: int, axis: Axis, outcome: int) -> int:
        return self.phases.index(self.phases[phase] | {axis: axis.labels[outcome]})

    def is_idle(self, phase: int, moved: Axis | None = None) -> bool:
        """Whether an animal is dormant on some axis but the one that is `moved`."""
        return any(own in a.dormant for a, own in self.phases[phase].items() if a != moved)

    def at(self, xp: Any, phase: int = 0, interval: Any = None) -> At:
        return At(xp, self.phases[phase], self.classes, None if self.equal_intervals else interval)

    def inputs(self, xp: Any, step: Form, values: Sequence[Any], intervals: Any) -> Sequence[Any]:
        """What a step's `probabilities` takes, for all times. An interval leads to each."""
        at = self.at(xp, 0, intervals.reshape(-1, *[1] * (len(self.classes) + 1)))
        return step.over_time(at, *(values[position] for position in step.parameters))

    def chances(self, step: Form, inputs: Sequence[Any], at: At) -> list[Any]:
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
            str(own.parameter.outcomes or own.parameter._by): own.outcome_labels
            for own in self.layouts
            if own.outcome_labels
        }

    def values(self, xp: Any, predictors: Any, fixed: Sequence[Any]) -> list[Any]:
        """Each parameter's real values, from all their predictors stacked as cell x animal."""
        ends = np.cumsum([layout.size for layout in self.layouts]).tolist()
        # The gradients of slices would each be padded to the whole, and then added.
        parts = list(zip(self.layouts, xp.split(predictors, ends)[:-1], fixed, strict=True))
        return self.shaped_values(
            xp,
            [predictor.reshape(*own.shape, -1) for own, predictor, _ in parts],
            [given.reshape(*own.shape, -1) for own, _, given in parts],
        )

    def shaped_values(self, xp: Any, predictors: Sequence[Any], fixed: Sequence[Any]) -> list[Any]:
        """The same from arrays that broadcast to each layout's shape by animal."""
        parts = list(zip(self.layouts, predictors, fixed, strict=True))
        values = [layout.values(xp, predictor, given) for layout, predictor, given in parts]
        for own, effect in zip(self.deviations, self.effects(xp, values), strict=True):
            layout, predictor, given = parts[own.of]
            values[own.of] = layout.values(xp, predictor + effect * layout.shifted, given)
        return values

    def effects(self, xp: Any, values: Sequence[Any]) -> list[Any]:
        """Each effect by animal, on its link scale, at the nodes."""
        points = [self.at(xp).along(own.axis, np.array(own.points)) for own in self.deviations]
        found = []
        for own, effect in zip(self.deviations, points, strict=True):
            if own.correlation is not None:
                share = values[own.correlation]
                effect = share * points[0] + xp.sqrt(1 - share**2 + 1e-12) * effect
            found.append(values[own.sd] * effect)
        return found
