"""The terms in which a step states its probabilities: `When`, `Axis` and `At`.

An animal's hidden state has one label on each of a few axes, which are of two kinds. A *class*,
such as the category or the state, is a dimension of the arrays, so that parameters can vary by it.
The labels on all other axes, such as alive or gone, make up the animal's *phase*, and a step is
asked for its probabilities once for each phase.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from recapture.core.parameter import Parameter
from recapture.errors import ModelError
from recapture.support.arrays import Array
from recapture.support.public import PublicMembers


class When(IntEnum):
    """When a step happens, for a `Transition` or `Observation` of your own.

    Steps run in the order below. Those with the same `when` run in the order in which the model
    lists them.

    Attributes:
        START: Once, as the animal enters the model.
        INTERVAL: On the way to each later occasion.
        REPORT: In each interval in which a marked animal could be reported.
        ARRIVAL: At the end of each interval that leads to an occasion.
        SESSION: As each session begins, the first too.
        OCCASION: On each sampled occasion.
        FIRST_CAPTURE: When the animal is first caught.
        CAPTURE: Whenever the animal is caught.

    Examples:
        >>> rc.Survival.when.name
        'INTERVAL'
        >>> rc.Survival.when < rc.Capture.when
        True
    """

    START = 0
    INTERVAL = 10
    REPORT = 20
    ARRIVAL = 30
    SESSION = 40
    OCCASION = 50
    FIRST_CAPTURE = 60
    CAPTURE = 70


@dataclass(frozen=True)
class Axis(PublicMembers):
    """One part of an animal's hidden state, such as alive or gone, for a `Transition` to change.

    Args:
        name: What the axis is called in messages and, if it is a term, in formulas.
        labels: A tuple of its values. Animals start at the first.
        is_term: Whether formulas can use its name, so that parameters can vary by its labels. A
            step reads such an axis with `at.has(axis, label)`, and any other also with
            `at.phase[axis]`.
        uncatchable: The labels at which an animal cannot be caught. A term can have none: fix `p`
            at 0 for those labels instead.

    Examples:
        >>> tags = rc.Axis("tags", ("two", "one", "none"), uncatchable=("none",))
        >>> tags.labels
        ('two', 'one', 'none')
    """

    __public__ = "name labels is_term uncatchable"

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
        """Whether the axis is a dimension of the arrays, and not part of the phase."""
        return self.is_term


class Nodes(Axis):
    """A class whose labels are the nodes of a quadrature rule. Formulas cannot name it."""

    @property
    def is_class(self) -> bool:
        return True


@dataclass(frozen=True)
class At:
    """The situation for which a step states its probabilities: one phase, and all classes at once.

    Arrays end with a dimension for each class and one for animals, and broadcast together. A plain
    0 or 1 costs nothing to compute with.
    """

    xp: Any  # numpy or jax.numpy
    phase: Mapping[Axis, str]
    classes: tuple[Axis, ...]
    interval: Any = None  # its length; None if every interval is 1
    # Gives the numbers of captures and of sampled occasions so far in the animal's session.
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
        """Lay out one value for each label of the class `name` along that class's dimension."""
        return values.reshape(*self._sizes(name), 1)

    def by_outcome(self, values: Array) -> Array:
        """Lay out one number for each outcome, alike for all classes and animals."""
        return values.reshape(-1, *[1] * (len(self.classes) + 1))

    def _sizes(self, name: str) -> list[int]:
        return [len(axis.labels) if axis.name == name else 1 for axis in self.classes]

    @property
    def is_catchable(self) -> bool:
        return not any(label in axis.uncatchable for axis, label in self.phase.items())

    @property
    def is_final(self) -> bool:
        """Whether the animal can never be caught again, as when it is dead."""
        return any(label in axis.final for axis, label in self.phase.items())

    def over_interval(self, probability: Any) -> Any:
        """Raise a probability for one unit of time to the interval's length."""
        return probability if self.interval is None else self.power(probability, self.interval)

    def power(self, probability: Any, exponent: Any) -> Any:
        """`probability ** exponent`, with finite derivatives even at a probability of 0."""
        xp, positive = self.xp, probability > 0
        raised = xp.exp(exponent * xp.log(xp.where(positive, probability, 1)))
        return xp.where(positive, raised, exponent == 0)

    def ratio(self, part: Any, whole: Any) -> Any:
        """`part / whole`; or 0, with finite derivatives, where the whole is 0."""
        return self.xp.where(whole > 0, part / self.xp.where(whole > 0, whole, 1), 0)


ABUNDANCE = Parameter("N", default="g", link="log", is_probability=False)
