"""An individual covariate that changes, and is seen only when the animal is measured."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Process, Wording, find, starts_marked
from recapture.components.sessions import Sessions
from recapture.components.vocabulary import Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.measurements import OBSERVER, Measured, measured
from recapture.errors import ModelError
from recapture.formula.notation import Fix, Selector

_MOST_VALUES = 2_000_000  # of animals times occasions


def at_first_capture(name: str, link: str, prior: str | None = None) -> Parameter:
    return Parameter(name, link=link, is_probability=False, prior=prior, _when=When.FIRST_CAPTURE)


def by_observer(name: str, link: str, prior: str | None = None) -> Parameter:
    return Parameter(name, OBSERVER, link, is_probability=False, prior=prior, _by=OBSERVER)


def clock(data: Encounters, times: Array) -> Array:
    """The time elapsed since the first occasion, at occasions' numbers that may be fractional."""
    ticks = np.append(0, np.cumsum(data.intervals))
    return np.asarray(np.interp(times, np.arange(data.occasions + 2), [-1, *ticks, ticks[-1] + 1]))


class Changing(Process):
    """Its parameters end with `bias` and `error`, which can vary by observer."""

    word: ClassVar[str]  # for it in a family's notation

    def __init__(self, formula: str | float | None = None, *, column: str) -> None:
        super().__init__(formula)
        self.column = column

    @property
    def _options(self) -> dict[str, Any]:
        return {"column": self.column}

    @property
    def _choice(self) -> str:
        return f"{self.column}({self.word})"

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if sum(isinstance(part, Changing) for part in parts) > 1:
            raise ModelError("Only one covariate can change unseen.")
        if not starts_marked(parts) or find(parts, Sessions):
            raise ModelError(
                f"{self._choice} follows an animal from its first capture, so it needs a model "
                "that starts there, such as cjs, multistate or barker."
            )
        return parts

    def measured(self, data: Encounters) -> Measured:
        return measured(data, self.column)

    @abstractmethod
    def _rough(self, data: Encounters) -> dict[str, Array]:
        """For each term that it gives formulas, values as row x occasion."""

    def _prepared(self, data: Encounters) -> Encounters:
        data = one_row_each(data)
        self.check(data)
        return replace(data, unseen=self._rough(data))

    def _outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return self.measured(data).labels

    def _fixes(self, data: Encounters) -> list[Fix]:
        """Biases are relative to the observer who measured most."""
        return [Fix(Selector("bias", ((OBSERVER, self.measured(data).labels[0]),)), 0)]

    def remarks(self, data: Encounters) -> list[str]:
        return self.measured(data).notes


def one_row_each(data: Encounters) -> Encounters:
    if (data.counts % 1).any():
        data.refuse(data.counts % 1 > 0, "has a fractional count, and cannot have been measured.")
    if data.animals * data.occasions > _MOST_VALUES:
        raise ModelError(
            f"A covariate can change unseen for at most {_MOST_VALUES:,} animals times occasions."
        )
    rows = np.repeat(np.arange(len(data.counts)), data.counts.astype(int))
    return replace(data.take(rows), counts=np.ones(len(rows)))
