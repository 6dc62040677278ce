"""What a component is: some parameters, and the probabilities of one step's outcomes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.histories import Histories
from recapture.errors import ModelError
from recapture.formula.notation import Fix, spelled_out, split_model
from recapture.text import exact


class Wording(NamedTuple):
    """What a model's text mentions, by which components choose their form."""

    parameters: frozenset[str]
    terms: frozenset[str]

    def choice(self, *forms: tuple[str, ...]) -> int:
        """Which of some alternative sets of parameters is named; the first, if none is."""
        named = [sorted(self.parameters.intersection(form)) for form in forms]
        chosen = [position for position, own in enumerate(named) if own]
        if len(chosen) > 1:
            one, other = (named[position][0] for position in chosen[:2])
            raise ModelError(f"{one} and {other} describe the same thing. Use only one of them.")
        return chosen[0] if chosen else 0


class Component(ABC):  # noqa: B024
    """A part of a model. It is one `Step`, or else it puts steps into the model."""

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    needs: ClassVar[tuple[type["Component"], ...]] = ()
    _offers: ClassVar[tuple[str, ...]] = ()  # the parameters of its steps, in any of its forms
    from_first_capture: ClassVar[bool] = False  # It makes the model start there.
    _brings_entry: ClassVar[bool] = False  # It makes it start with the study, all the same.

    def __init__(self, formula: str | float | None = None) -> None:
        if not isinstance(formula, str | int | float | None):
            raise ModelError(f"{type(self).__name__} takes a formula such as 't', or a number.")
        written = formula if isinstance(formula, str | None) else exact(formula)
        names, opening = self._names(), re.match(r"\s*(\w+['\u2032\u2033]*)\s*\(", written or "")
        self._formulas: dict[str, str] = {}
        if written is None:
            return
        if not names:
            raise ModelError(f"{type(self).__name__} has no parameter, so it takes no formula.")
        is_notation = opening and spelled_out(opening[1]).rstrip("'") in {
            name.rstrip("'") for name in names
        }
        self._formulas = split_model(written) if is_notation else {names[0]: written}

    @classmethod
    def _names(cls) -> tuple[str, ...]:
        return cls._offers or tuple(p.name for p in cls.parameters if not p.is_given)

    @property
    def formulas(self) -> dict[str, str]:
        """The formulas that were given. Other parameters take their defaults."""
        return dict(self._formulas)

    @property
    def _options(self) -> dict[str, Any]:
        """The keyword arguments that it was made with."""
        return {}

    @property
    def _choice(self) -> str:
        """Its options as a family's notation gives them."""
        return ""

    def _arranged(self, parts: list["Component"], wording: Wording) -> list["Component"]:
        """A model's list of parts, once this one has taken its form."""
        return parts

    def _replaced(self, parts: list["Component"], *steps: "Component") -> list["Component"]:
        return [step for part in parts for step in (steps if part is self else [part])]

    def _implied(self, data: Histories) -> set[str]:
        """Parameters that these data call for, though the model does not name them."""
        return set()

    def __repr__(self) -> str:
        formulas = " ".join(f"{name}({formula})" for name, formula in self._formulas.items())
        is_bare = tuple(self._formulas) == self._names()[:1]
        given = [repr(own) for own in (self._formulas.values() if is_bare else [formulas]) if own]
        given += [f"{name}={value!r}" for name, value in self._options.items()]
        return f"{type(self).__name__}({', '.join(given)})"


class Part(Component):
    """A component in its final form, which has parameters of its own."""

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """A rough value of each parameter, to start the search from."""
        return (0.5,) * len(self.parameters)

    def _units(self, data: Encounters) -> tuple[float, ...]:
        """For each parameter, a sizeable change on its link scale."""
        return (1.0,) * len(self.parameters)

    def _outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        """The labels of its shares."""
        return ()

    def _fixes(self, data: Encounters) -> list[Fix]:
        """Values that the step itself sets."""
        return []

    def _prepared(self, data: Encounters) -> Encounters:
        """The data, with whatever this step reads put into their record."""
        return data

    def _planned(self, study: Encounters, truth: "Truth") -> Encounters:
        """The same for a study that is yet to be simulated."""
        return study

    def _constant(self, data: Encounters) -> float:
        """A term of the log-likelihood that no coefficient affects."""
        return 0.0

    def remarks(self, data: Encounters) -> list[str]:
        """Warnings about this component on these data."""
        return []

    def check(self, data: Encounters) -> None:
        """Refuse data that this step cannot have produced."""


class Process(Part):
    """Parameters that no step uses. They describe something unseen that formulas depend on."""


class Step(Part):
    """One step of a model. Likelihood and simulation both come from `probabilities`."""

    when: ClassVar[When]
    can_simulate: ClassVar[bool] = True  # False if its probabilities are weighted.
    _borrows: ClassVar[type["Step"] | None] = None  # whose parameter's values follow its own
    _starts: ClassVar[int] = 1  # for the search, if the step brings local maxima
    _reads_pairs: ClassVar[bool] = False  # It needs live-dead histories.
    _doubt: ClassVar[str] = ""  # the warning for values that are `_doubtful`

    @staticmethod
    @abstractmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        """The probability of each outcome, given the hidden state and the parameters' values.

        A transition may give None, for no change. The method is static because one compiled
        kernel serves every instance.
        """

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        """From the values at all times together, those that `probabilities` is to get."""
        return values

    @staticmethod
    def _doubtful(at: At, *values: Any) -> Any:
        """Where the values are outside the range in which the step holds."""
        return False

    def _given(self, data: Encounters) -> Array | None:
        """Each row's outcome, if the likelihood is conditional on it."""
        return None

    def sample_size(self, data: Encounters) -> float | None:
        """The n of AICc and BIC, if this component sets it in place of the frame."""
        return None


class Truth(NamedTuple):
    """What the true values of a simulation say about its study."""

    labels: Mapping[str, Sequence[str]]  # by term
    values: Mapping[str, Sequence[float]]  # by parameter


class Transition(Step):
    """A step whose outcome is the animal's new label on one axis."""

    @abstractmethod
    def axis(self, data: Encounters) -> Axis: ...

    def _outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return self.axis(data).labels

    def _memory(self, data: Encounters) -> Axis | None:
        """A class that takes the label which the animal leaves, after a first label for none."""
        return None


class Observation(Step):
    """A step whose outcome is recorded in the histories."""

    letters: ClassVar[str] = ""  # for each outcome, the symbol that the capture is written with
    captures: ClassVar[bool] = False  # Outcome 1 is a capture.
    removes: ClassVar[bool] = False  # Outcome 1 takes the animal out of the population.
    _counts_captures: ClassVar[bool] = False  # It uses `At.past`.

    @property
    def reads_symbols(self) -> bool:
        """Whether it gives meaning to the letters of a history."""
        return bool(self.letters)

    @property
    def _explains(self) -> str:
        """The part of the record that it gives a probability to."""
        return "Capture" if self.captures else type(self).__name__

    def _letters(self, data: Encounters) -> Sequence[str]:
        return self.letters

    def _columns(self, study: Encounters) -> slice:
        """The part of the record that `write` gets."""
        return slice(study.occasions)

    def read(self, data: Encounters) -> Array:
        """The outcome in each row on each occasion. It is ignored where the step did not happen."""
        outcomes = np.full(256, -1)
        letters = [ord(letter) for letter in self._letters(data)]
        outcomes[letters] = np.arange(len(letters))
        return outcomes[data.symbols]

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        """Put simulated outcomes (-1 where the step did not happen) into the symbols."""
        letters = np.array([ord(letter) for letter in self._letters(study)])
        return np.where(outcomes < 0, symbols, letters[outcomes]) if len(letters) else symbols


def starts_marked(parts: Sequence[Component]) -> bool:
    return any(p.from_first_capture for p in parts) and not any(p._brings_entry for p in parts)


def find(parts: Sequence[Component], kind: type[Component] | tuple[type[Component], ...]) -> Any:
    return next((part for part in parts if isinstance(part, kind)), None)
