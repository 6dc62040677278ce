"""The terms in which a component states its probabilities."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.errors import ModelError


class When(IntEnum):
    """When a step happens. The steps of an occasion run in this order."""

    START = 0  # once, as the animal enters the model
    INTERVAL = 10  # on the way to each later occasion
    REPORT = 20  # in each interval in which a marked animal could be reported
    ARRIVAL = 30  # at the end of each interval that leads to an occasion
    SESSION = 40  # as each session begins, the first too
    OCCASION = 50  # on each sampled occasion
    FIRST_CAPTURE = 60
    CAPTURE = 70


@dataclass(frozen=True)
class Axis:
    """One part of an animal's hidden state. Animals start at its first label.

    An axis that is a term, such as the category, is a class: formulas can name it, and arrays
    have a dimension for it. The labels of the others, such as life, make up the animal's phase.
    """

    name: str
    labels: tuple[str, ...]
    _: KW_ONLY
    is_term: bool = False
    uncatchable: tuple[str, ...] = ()
    final: tuple[str, ...] = ()  # An animal that gets here is never caught again.
    dormant: tuple[str, ...] = ()  # Transitions on other axes leave such an animal alone.

    def __post_init__(self) -> None:
        special = {*self.uncatchable, *self.final, *self.dormant}
        if not isinstance(self.labels, tuple) or not special <= set(self.labels):
            raise ModelError(
                f"The axis '{self.name}' needs a tuple of labels that holds all it names."
            )
        if self.is_term and special:
            raise ModelError(
                f"The axis '{self.name}' is a term, so fix p at 0 for labels that cannot be caught."
            )

    @property
    def is_class(self) -> bool:
        return self.is_term


class Nodes(Axis):
    """A class that stands for the points of a quadrature rule. No parameter varies by it."""

    @property
    def is_class(self) -> bool:
        return True


@dataclass(frozen=True)
class Parameter:
    """A component's parameter."""

    name: str
    default: str = "."
    link: str = "logit"
    _: KW_ONLY
    is_probability: bool = True
    per_unit_time: bool = False  # It is raised to the length of the interval.
    outcomes: str | None = None  # For probabilities that sum to 1, the term that indexes them.
    # For shares: the class whose label is the outcome that takes what the others leave.
    remainder: str | None = None
    # A slice of the occasions, if it has cells at only some, and its value at the others.
    occasions: tuple[int | None, int | None] = (None, None)
    elsewhere: float = 1.0
    of_interval: bool = False  # It is numbered as intervals are, whenever its step happens.
    after_first: bool = False  # It has no cell the first time that its step happens.
    is_steady: bool = False  # It cannot change within a session.
    is_given: bool = False  # The model works it out from the data, so users never see it.
    prior: str | None = None  # its default, if it is no probability
    _is_quiet: bool = False  # A model's name shows it only if the user wrote it.
    _by: str | None = None  # a term of its own that it can vary by
    _when: When = When.START  # for that of a `Process`, which has no step to say


@dataclass(frozen=True)
class At:
    """The situation for which a component states its probabilities.

    It is asked once for each phase. Arrays end with a dimension for each class and one for
    animals, and broadcast together. A plain 0 or 1 costs nothing to compute with.
    """

    xp: Any  # numpy or jax.numpy
    phase: Mapping[Axis, str]
    classes: tuple[Axis, ...]
    interval: Any = None  # None where every interval is 1
    # Gives the animal's captures, and its chances of one, so far in the session.
    past: Callable[[], tuple[Any, Any]] = lambda: (0, 0)

    def has(self, axis: Axis, label: str) -> Any:
        """1 where the animal has the label, and 0 elsewhere."""
        if axis in self.classes:
            return self.indicators(axis.name)[axis.labels.index(label)]
        return int(self.phase[axis] == label)

    def indicators(self, name: str) -> Array:
        """For each label of a class, 1 where the animal has it and 0 elsewhere."""
        sizes = self._sizes(name)
        return np.eye(max(sizes)).reshape(-1, *sizes, 1)

    def along(self, name: str, values: Array) -> Array:
        """The value that goes with the animal's label of a class."""
        return values.reshape(*self._sizes(name), 1)

    def by_outcome(self, values: Array) -> Array:
        """A number for each outcome, alike for all animals."""
        return values.reshape(-1, *[1] * (len(self.classes) + 1))

    def _sizes(self, name: str) -> list[int]:
        return [len(axis.labels) if axis.name == name else 1 for axis in self.classes]

    @property
    def is_catchable(self) -> bool:
        return not any(label in axis.uncatchable for axis, label in self.phase.items())

    @property
    def is_final(self) -> bool:
        return any(label in axis.final for axis, label in self.phase.items())

    def over_interval(self, probability: Any) -> Any:
        """Raise a probability for one unit of time to the interval's length."""
        return probability if self.interval is None else self.power(probability, self.interval)

    def power(self, probability: Any, exponent: Any) -> Any:
        """With finite derivatives even at 0."""
        xp, positive = self.xp, probability > 0
        raised = xp.exp(exponent * xp.log(xp.where(positive, probability, 1)))
        return xp.where(positive, raised, exponent == 0)

    def ratio(self, part: Any, whole: Any) -> Any:
        """0 where the whole is, with finite derivatives there."""
        return self.xp.where(whole > 0, part / self.xp.where(whole > 0, whole, 1), 0)
