"""The base classes of the components from which a hidden Markov model is composed.

A user lists `Component`s. Each is then arranged into its final form: one or more `Part`s, chosen
by the parameters that the model names. Most parts are `Step`s, which give the probabilities of one
event given the animal's hidden state: a `Transition` is a factor of the transition matrix, and an
`Observation` a factor of the emission probabilities. The other parts are `Process`es.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import Histories
from recapture.design.notation import Fix, spelled_out, split_model
from recapture.errors import ModelError
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.support.arrays import Array
from recapture.support.public import PublicMembers
from recapture.support.text import exact


class Wording(NamedTuple):
    """The parameters and terms that a model names, by which components choose their form."""

    parameters: frozenset[str]
    terms: frozenset[str]

    def choice(self, *forms: tuple[str, ...]) -> int:
        """The index of the form (a set of parameters) that the model names; 0 if it names none."""
        named = [sorted(self.parameters.intersection(form)) for form in forms]
        chosen = [position for position, names in enumerate(named) if names]
        if len(chosen) > 1:
            one, other = (named[position][0] for position in chosen[:2])
            raise ModelError(f"{one} and {other} describe the same thing. Use only one of them.")
        return chosen[0] if chosen else 0


class Component(PublicMembers, ABC):
    """A building block of a model: one `Part`, or a choice among parts that `arranged` makes."""

    __public__ = "formulas"

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    needs: ClassVar[tuple[type["Component"], ...]] = ()  # components that the model must also have
    offers: ClassVar[tuple[str, ...]] = ()  # the parameters of its steps, in any of its forms
    from_first_capture: ClassVar[bool] = False  # It makes the model condition on first capture.
    brings_entry: ClassVar[bool] = False  # It models entry, which overrides `from_first_capture`.

    def __init__(self, formula: str | float | None = None) -> None:
        if not isinstance(formula, str | int | float | None):
            raise ModelError(f"{type(self).__name__} takes a formula such as 't', or a number.")
        written = formula if isinstance(formula, str | None) else exact(formula)
        names, opening = (
            self.parameter_names(),
            re.match(r"\s*(\w+['\u2032\u2033]*)\s*\(", written or ""),
        )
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
    def parameter_names(cls) -> tuple[str, ...]:
        """The parameters that a user can name, in any of the component's forms."""
        return cls.offers or tuple(p.name for p in cls.parameters if not p.is_given)

    @property
    def formulas(self) -> dict[str, str]:
        """The formulas given to the component, by parameter. Others take their defaults."""
        return dict(self._formulas)

    @property
    def options(self) -> dict[str, Any]:
        """The keyword arguments that make the component again, for `repr` and for saving."""
        return {}

    @property
    def choice(self) -> str:
        """The component's options in a family's notation, such as `mixture(3)`; or empty."""
        return ""

    def arranged(self, parts: list["Component"], wording: Wording) -> list["Component"]:
        """The model's list of parts, with this component put into its final form."""
        return parts

    def replaced(self, parts: list["Component"], *steps: "Component") -> list["Component"]:
        """The list of parts, with `steps` in place of this component."""
        return [step for part in parts for step in (steps if part is self else [part])]

    def implied(self, data: Histories) -> set[str]:
        """Parameters that these data call for, though the model does not name them."""
        return set()

    def __repr__(self) -> str:
        formulas = " ".join(f"{name}({formula})" for name, formula in self._formulas.items())
        is_bare = tuple(self._formulas) == self.parameter_names()[:1]
        arguments = [repr(f) for f in (self._formulas.values() if is_bare else [formulas]) if f]
        arguments += [f"{name}={value!r}" for name, value in self.options.items()]
        return f"{type(self).__name__}({', '.join(arguments)})"


class Part(Component):
    """A component in its final form, whose `parameters` are those that the model will have."""

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """A rough value of each parameter, from which the optimiser starts."""
        return (0.5,) * len(self.parameters)

    def link_units(self, data: Encounters) -> tuple[float, ...]:
        """For each parameter, a sizeable change on its link scale."""
        return (1.0,) * len(self.parameters)

    def outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        """The labels of the term that indexes a parameter's `outcomes` or `varies_by_term`."""
        return ()

    def fixes(self, data: Encounters) -> list[Fix]:
        """Cells that the part itself fixes, such as p = 0 in an unobservable state."""
        return []

    def prepared(self, data: Encounters) -> Encounters:
        """The data, with whatever this part needs (states, a covariate's bins) added to them."""
        return data

    def planned(self, study: Encounters, truth: "Truth") -> Encounters:
        """The template of a study to be simulated, with whatever this part needs added to it."""
        return study

    def constant(self, data: Encounters) -> float:
        """A term of the log-likelihood that no coefficient affects."""
        return 0.0

    def remarks(self, data: Encounters) -> list[str]:
        """Warnings about this component on these data."""
        return []

    def check(self, data: Encounters) -> None:
        """Refuse data that this part cannot have produced."""


class Process(Part):
    """The parameters of something latent that formulas depend on, which belong to no step.

    Examples are the SD of a random effect, and the drift of a changing covariate.
    """


class Step(Part):
    """One event in an animal's history. Likelihood and simulation both use `probabilities`."""

    when: ClassVar[When]
    can_simulate: ClassVar[bool] = True  # False if `probabilities` gives likelihood weights.
    borrows: ClassVar[type["Step"] | None] = None  # Its parameter is appended to `values`.
    least_starts: ClassVar[int] = 1  # of the optimiser; more if the step brings local maxima
    reads_pairs: ClassVar[bool] = False  # It needs live-dead histories.
    range_warning: ClassVar[str] = ""  # given where `is_out_of_range` holds

    @staticmethod
    @abstractmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        """The probability of each outcome, given the hidden state and the parameters' values.

        Write it as a static method, because one compiled kernel serves every instance. Use only
        arithmetic and `at.xp`, which is NumPy or JAX. Before use, it is tried on some values, and
        refused if its probabilities do not sum to 1.

        Args:
            at: The animal's situation. `at.phase[axis]` is its label on an axis that is no term.
                `at.has(axis, label)` is 1 if it has the label and 0 if not, on any axis.
                `at.over_interval(x)` is x raised to the interval's length.
            *values: An array of real values for each of `parameters`, in order.

        Returns:
            A number or an array for each outcome: the labels of a transition's axis, or an
            observation's letters. A transition may give None, for no change.

        Examples:
            >>> class Weighed(rc.Observation):
            ...     when = rc.When.CAPTURE
            ...     parameters = (rc.Parameter("w"),)
            ...     letters = "WN"
            ...
            ...     @staticmethod
            ...     def probabilities(at, w):
            ...         return w, 1 - w
            >>> Weighed.probabilities(None, 0.25)
            (0.25, 0.75)
        """

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        """Turn the parameters' values (time first) into the arguments of `probabilities`.

        A step overrides this to reparameterise, or if one time's probabilities depend on others.
        """
        return values

    @staticmethod
    def is_out_of_range(at: At, *values: Any) -> Any:
        """Where the values from `over_all_times` are outside the range in which the step holds."""
        return False

    def conditioned_on(self, data: Encounters) -> Array | None:
        """Each row's outcome, if the likelihood is conditional on it."""
        return None

    def sample_size(self, data: Encounters) -> float | None:
        """The n of AICc and BIC, if this step overrides the usual rule in `frames.sample_size`."""
        return None


class Truth(NamedTuple):
    """The labels and true values that a user gave for a simulation."""

    labels: Mapping[str, Sequence[str]]  # by term
    values: Mapping[str, Sequence[float]]  # by parameter


class Transition(Step):
    """The base class for a step of your own that changes an animal's hidden state.

    Its outcome is the animal's new label on one `Axis`. A subclass sets `when` and `parameters`,
    and defines `axis` and `probabilities`. That is all that fitting, sampling, checking and
    simulating need.

    Args:
        formula: A formula or a fixed value for the first parameter, such as "t" or 0.9; or several
            parameters in the notation, such as "a(t) b(.)".

    Attributes:
        when: The `When` at which the step happens.
        parameters: A tuple of `Parameter`, whose values `probabilities` gets in the same order.

    Examples:
        >>> TAG = rc.Axis("tag", ("kept", "shed"), uncatchable=("shed",))
        >>> class TagLoss(rc.Transition):
        ...     when = rc.When.INTERVAL
        ...     parameters = (rc.Parameter("retention", per_unit_time=True),)
        ...
        ...     def axis(self, data):
        ...         return TAG
        ...
        ...     @staticmethod
        ...     def probabilities(at, retention):
        ...         kept = at.over_interval(retention) * at.has(TAG, "kept")
        ...         return kept, 1 - kept
        >>> model = rc.Model(rc.Survival(), rc.Capture(), TagLoss(0.9))
        >>> model
        <Model phi(.) p(.) retention(0.9)>
        >>> model.simulate({"phi": 0.8, "p": 0.5}, occasions=4, releases=100, seed=1)
        <Histories from simulated data: 300 animals; 4 occasions>
    """

    __public__ = "when parameters probabilities axis"

    @abstractmethod
    def axis(self, data: Encounters) -> Axis:
        """The part of the hidden state that this step changes. Its labels are the step's outcomes.

        Args:
            data: The histories, for an axis whose labels depend on them.

        Returns:
            The `Axis`.

        Examples:
            >>> rc.Survival().axis(ringing).labels
            ('alive', 'gone')
        """

    def outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return self.axis(data).labels

    def memory(self, data: Encounters) -> Axis | None:
        """For a second-order step, a class that holds the label just left. Its first is `none`."""
        return None


class Observation(Step):
    """The base class for a step of your own whose outcome is recorded in the histories.

    Its outcomes are its `letters`, with which captures are written. A subclass sets `when`,
    `letters` and any `parameters`, and defines `probabilities`.

    Args:
        formula: A formula or a fixed value for the first parameter, such as "t" or 0.9; or several
            parameters in the notation, such as "a(t) b(.)".

    Attributes:
        when: The `When` at which the step happens, usually `When.CAPTURE`. It cannot be `START`.
        parameters: A tuple of `Parameter`, whose values `probabilities` gets in the same order.
        letters: A string with one letter for each outcome.

    Examples:
        >>> class Weighed(rc.Observation):  # A capture is W if it was weighed, and N if not.
        ...     when = rc.When.CAPTURE
        ...     parameters = (rc.Parameter("w"),)
        ...     letters = "WN"
        ...
        ...     @staticmethod
        ...     def probabilities(at, w):
        ...         return w, 1 - w
        >>> model = rc.Model(rc.Survival(0.8), rc.Capture(0.5), Weighed(0.3))
        >>> data = model.simulate(occasions=2, releases=1000, seed=1)
        >>> sorted(data.to_frame()["ch"])
        ['N0', 'NN', 'NW', 'W0', 'WN', 'WW']
    """

    __public__ = "when parameters probabilities letters"

    letters: ClassVar[str] = ""  # for each outcome, the symbol that the capture is written with
    captures: ClassVar[bool] = False  # Outcome 1 is a capture.
    removes: ClassVar[bool] = False  # Outcome 1 takes the animal out of the population.
    counts_captures: ClassVar[bool] = False  # It uses `At.past`.

    @property
    def reads_symbols(self) -> bool:
        """Whether the step gives a meaning to the letters of a history."""
        return bool(self.letters)

    @property
    def explains(self) -> str:
        """A name for the part of the data that the step models, to tell likelihoods apart."""
        return "Capture" if self.captures else type(self).__name__

    def letters_in(self, data: Encounters) -> Sequence[str]:
        """The letter of each outcome, in these data."""
        return self.letters

    def record_columns(self, study: Encounters) -> slice:
        """The columns of `Encounters.record` that hold the outcomes, and that `write` gets."""
        return slice(study.occasions)

    def read(self, data: Encounters) -> Array:
        """The outcome's index, as row x occasion. It is ignored where the step did not happen."""
        outcomes = np.full(256, -1)
        letters = [ord(letter) for letter in self.letters_in(data)]
        outcomes[letters] = np.arange(len(letters))
        return outcomes[data.symbols]

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        """Put simulated outcomes (-1 where the step did not happen) into the symbols."""
        letters = np.array([ord(letter) for letter in self.letters_in(study)])
        return np.where(outcomes < 0, symbols, letters[outcomes]) if len(letters) else symbols


def starts_marked(parts: Sequence[Component]) -> bool:
    """Whether the model conditions on first capture: it has survival, but no entry."""
    return any(p.from_first_capture for p in parts) and not any(p.brings_entry for p in parts)


def find(parts: Sequence[Component], kind: type[Component] | tuple[type[Component], ...]) -> Any:
    """The first part of the given class or classes, or None."""
    return next((part for part in parts if isinstance(part, kind)), None)
