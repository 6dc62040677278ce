"""What is recorded of a caught animal's state (Pradel 2005)."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Observation
from recapture.components.vocabulary import At, Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.histories import UNCLASSIFIED
from recapture.errors import listing
from recapture.formula.notation import Fix, Selector
from recapture.formula.variables import STATE, TO


class _AtCapture(Observation):
    when = When.CAPTURE

    def __init__(self, unobservable: tuple[str, ...] = ()) -> None:
        super().__init__()
        self._unobservable = unobservable


class StateReading(_AtCapture):
    """The state as it is. Where the history has U, nothing was read."""

    @property
    def reads_symbols(self) -> bool:
        return True

    @property
    def _explains(self) -> str:
        return "states"

    def _letters(self, data: Encounters) -> Sequence[str]:
        return data.states

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.indicators(STATE)

    def check(self, data: Encounters) -> None:
        seen = data.capture_symbols
        for symbol in seen:
            rows = (data.symbols == ord(symbol)).any(axis=1)
            if symbol in self._unobservable:
                data.refuse(rows, f"has a capture in {symbol}, which is unobservable.")
            if symbol not in (*data.states, "U"):
                data.refuse(rows, f"has '{symbol}', and the states are {listing(data.states)}.")
            if symbol.islower() and symbol.upper() in (*seen, "U"):
                data.refuse(rows, f"has '{symbol}', which is not '{symbol.upper()}'. Use capitals.")


class Misreading(StateReading):
    """`epsilon`: the chance that an animal in one `state` is written down as in the state `to`."""

    parameters = (Parameter("epsilon", link="mlogit", outcomes=TO, remainder=STATE),)
    _starts: ClassVar[int] = 8

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return values[0]

    def _outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return data.states

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (0.1 / (len(data.states) - 1),)

    def _fixes(self, data: Encounters) -> list[Fix]:
        return [
            Fix(Selector("epsilon", where), value)
            for own in self._unobservable
            for where, value in (
                (((TO, own),), 0),
                (((STATE, own),), 0),
                (((STATE, own), (TO, own)), 1),
            )
        ]


class Uncertainty(_AtCapture):
    """`delta`: the chance that a caught animal's state is determined."""

    parameters = (Parameter("delta"),)
    _starts: ClassVar[int] = 8

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (delta,) = values
        return delta, 1 - delta

    def read(self, data: Encounters) -> Array:
        return np.asarray(data.symbols == UNCLASSIFIED)

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.where(outcomes == 1, UNCLASSIFIED, symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        unknown = (data.counts @ self.read(data)).sum() / (data.counts @ data.caught).sum()
        return (float(np.clip(1 - unknown, 0.05, 0.95)),)

    def _fixes(self, data: Encounters) -> list[Fix]:
        return [Fix(Selector("delta", ((STATE, own),)), 1) for own in self._unobservable]
