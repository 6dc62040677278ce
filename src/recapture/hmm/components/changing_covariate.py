"""The base of `RandomWalk` and `Growth`: a time-varying individual covariate, seen when measured.

The values in between are latent. They are sampled by MCMC (see `hmm.latent`), and not summed out.
Each process makes them from standard normals, by their distribution given the measurements or one
near it. So the normals stay close to independent of the parameters, and the sampler mixes well.
Importance weights make up the difference, for each hidden class: the joint density of the values
and the measurements, over the density that the values were drawn from.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.measurements import OBSERVER, Measured, measured
from recapture.design.notation import Fix, Selector
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Process, Wording, find, starts_marked
from recapture.hmm.components.sessions import Sessions
from recapture.hmm.components.vocabulary import When
from recapture.support.arrays import Array

_MOST_VALUES = 2_000_000  # of animals times occasions


def at_first_capture(name: str, link: str, prior: str | None = None) -> Parameter:
    """A parameter of the covariate that applies at an animal's first capture."""
    return Parameter(name, link=link, is_probability=False, prior=prior, happens=When.FIRST_CAPTURE)


def by_observer(name: str, link: str, prior: str | None = None) -> Parameter:
    """A parameter of measurement, which by default differs between observers."""
    return Parameter(
        name, OBSERVER, link, is_probability=False, prior=prior, varies_by_term=OBSERVER
    )


def clock(data: Encounters, times: Array) -> Array:
    """The time since the first occasion, at occasion numbers (from 1) that may be fractional."""
    ticks = np.append(0, np.cumsum(data.intervals))
    return np.asarray(np.interp(times, np.arange(data.occasions + 2), [-1, *ticks, ticks[-1] + 1]))


class ProcessValues(NamedTuple):
    """A covariate's parameters. Those at first capture have no dimension of time."""

    by_class: Mapping[str, Any]  # [time x] class x ... x row
    mixed: Mapping[str, Any]  # averaged over the classes that each animal could be in
    bias: Any  # of each measurement
    error: Any  # each measurement's SD


class LatentCovariate(NamedTuple):
    """A covariate's latent values, with their log importance weights."""

    terms: Mapping[str, Any]  # by the name that formulas use, as occasion x row
    log_weights: Any  # class x ... x row
    kept: Any  # what `by_animal` reports, as quantity x row


def log_normal(value: Any, mean: Any, variance: Any) -> Any:
    """The log of the normal density, without its constant."""
    return -((value - mean) ** 2 / variance + jnp.log(variance)) / 2


Unfold = Callable[
    [ProcessValues, Any, Any], LatentCovariate
]  # of the normals, and the measurements


class ChangingCovariate(Process):
    """A covariate that changes unseen. Its last parameters are `bias` and `error`, by observer."""

    word: ClassVar[str]  # its name in a family's notation, as in mass(walk)
    kept: ClassVar[tuple[str, ...]] = ()  # what is kept of each animal, if not a value by occasion

    def __init__(self, formula: str | float | None = None, *, column: str) -> None:
        super().__init__(formula)
        self.column = column

    @property
    def options(self) -> dict[str, Any]:
        return {"column": self.column}

    @property
    def choice(self) -> str:
        return f"{self.column}({self.word})"

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if sum(isinstance(part, ChangingCovariate) for part in parts) > 1:
            raise ModelError("Only one covariate can change unseen.")
        if not starts_marked(parts) or find(parts, Sessions):
            raise ModelError(
                f"{self.choice} follows an animal from its first capture, so it needs a model "
                "that starts there, such as cjs, multistate or barker."
            )
        return parts

    def measured(self, data: Encounters) -> Measured:
        return measured(data, self.column)

    @abstractmethod
    def _rough(self, data: Encounters) -> dict[str, Array]:
        """Stand-ins for the latent values, to build designs on: by term, as row x occasion."""

    def prepared(self, data: Encounters) -> Encounters:
        data = one_row_each(data)
        self.check(data)
        return replace(data, unseen=self._rough(data))

    def outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return self.measured(data).labels

    def fixes(self, data: Encounters) -> list[Fix]:
        """Biases are relative to the observer who measured most."""
        return [Fix(Selector("bias", ((OBSERVER, self.measured(data).labels[0]),)), 0)]

    def remarks(self, data: Encounters) -> list[str]:
        return self.measured(data).notes

    @abstractmethod
    def unfolding(self, key: str, by_class: bool) -> Unfold:
        """The hashable function that makes the latent values, which formulas know as `key`."""

    @abstractmethod
    def sampler_data(self, data: Encounters, rows: Array) -> tuple[Any, Array, int]:
        """For some rows: the data of `unfolding`, their observers, and the normals for each."""

    @abstractmethod
    def drawn(
        self,
        data: Encounters,
        values: Mapping[str, Array],
        first: Mapping[str, Array],
        errors: Array,
        generator: np.random.Generator,
    ) -> tuple[dict[str, Array], Array]:
        """Simulate the covariate.

        Args:
            data: The study, with a row for each animal.
            values: Each parameter's values, as occasion x animal.
            first: Each parameter's value at each animal's first capture.
            errors: The errors of measurement, as occasion x animal.
            generator: The source of random numbers.

        Returns:
            The true values of each term, and the measurements; all as occasion x animal.
        """


def one_row_each(data: Encounters) -> Encounters:
    """The data with one row for each animal, since each has latent values of its own."""
    if (data.counts % 1).any():
        data.refuse(data.counts % 1 > 0, "has a fractional count, and cannot have been measured.")
    if data.animals * data.occasions > _MOST_VALUES:
        raise ModelError(
            f"A covariate can change unseen for at most {_MOST_VALUES:,} animals times occasions."
        )
    rows = np.repeat(np.arange(len(data.counts)), data.counts.astype(int))
    return replace(data.take(rows), counts=np.ones(len(rows)))
