"""Multievent models: what is recorded of a caught animal's state (Pradel 2005).

The state is determined with probability `delta`, and otherwise written U. If determined, it is
read correctly, or by the misclassification matrix `epsilon`. `Movement` chooses among these steps.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import UNCLASSIFIED
from recapture.design.keys import STATE, TO
from recapture.design.notation import Fix, Selector
from recapture.errors import ModelError, listing
from recapture.hmm.components.base import Observation, Truth
from recapture.hmm.components.vocabulary import At, When
from recapture.support.arrays import Array


class _AtCapture(Observation):
    when = When.CAPTURE

    def __init__(self, unobservable: tuple[str, ...] = ()) -> None:
        super().__init__()
        self._unobservable = unobservable


class StateReading(_AtCapture):
    """Reads the state from the capture's letter without error. A U leaves the state unknown."""

    @property
    def reads_symbols(self) -> bool:
        return True

    @property
    def explains(self) -> str:
        return "states"

    def letters_in(self, data: Encounters) -> Sequence[str]:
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
            if symbol not in (*data.states, data.undetermined):
                data.refuse(rows, f"has '{symbol}', and the states are {listing(data.states)}.")
            if symbol.islower() and symbol.upper() in (*seen, data.undetermined):
                data.refuse(rows, f"has '{symbol}', which is not '{symbol.upper()}'. Use capitals.")


class Misreading(StateReading):
    """`epsilon`: the chance that an animal in one `state` is written down as in the state `to`."""

    parameters = (Parameter("epsilon", link="mlogit", outcomes=TO, remainder=STATE),)
    least_starts: ClassVar[int] = 8

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return values[0]

    def outcome_labels(self, data: Encounters) -> tuple[str, ...]:
        return data.states

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (0.1 / (len(data.states) - 1),)

    def fixes(self, data: Encounters) -> list[Fix]:
        """No state is misread as an unobservable one, nor an unobservable one as another."""
        return [
            Fix(Selector("epsilon", where), value)
            for state in self._unobservable
            for where, value in (
                (((TO, state),), 0),
                (((STATE, state),), 0),
                (((STATE, state), (TO, state)), 1),
            )
        ]


class Uncertainty(_AtCapture):
    """`delta`: the chance that a caught animal's state is determined."""

    parameters = (Parameter("delta"),)
    least_starts: ClassVar[int] = 8

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        (delta,) = values
        return delta, 1 - delta

    def read(self, data: Encounters) -> Array:
        return data.is_undetermined

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        self.check(replace(study, states=(*truth.labels[STATE], *self._unobservable)))
        return study

    def check(self, data: Encounters) -> None:
        if not data.undetermined:
            raise ModelError(
                "delta is the chance that a state is determined, and not written as U. But U is "
                "one of the states here. Leave out delta, or give that state another letter."
            )

    def write(self, outcomes: Array, symbols: Array, study: Encounters) -> Array:
        return np.where(outcomes == 1, UNCLASSIFIED, symbols)

    def guess(self, data: Encounters) -> tuple[float, ...]:
        unknown = (data.counts @ self.read(data)).sum() / (data.counts @ data.caught).sum()
        return (float(np.clip(1 - unknown, 0.05, 0.95)),)

    def fixes(self, data: Encounters) -> list[Fix]:
        return [Fix(Selector("delta", ((STATE, state),)), 1) for state in self._unobservable]
