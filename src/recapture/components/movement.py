"""States that animals move between, and that the histories' letters record."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Transition, Truth, Wording, starts_marked
from recapture.components.state_reading import Misreading, StateReading, Uncertainty
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters
from recapture.data.histories import UNCLASSIFIED, Histories
from recapture.data.sheet import cell_text
from recapture.data.study import check_categories
from recapture.errors import DataError, ModelError, listing
from recapture.formula.notation import Fix, Selector
from recapture.formula.variables import PREVIOUS, STATE, TO

_MOST_STATES = 60


class Movement(Component):
    """`psi`: the chance that an animal in one `state` is in the state `to` after an interval.

    Naming another parameter adds it: `delta`, the chance that a caught animal's state is
    determined; `epsilon`, that it is misread; `pi`, each state's share of the new animals. The
    term `previous` gives the animals a memory of the state before.

    Args:
        unobservable: Letters for further states, in which no animal can be caught.
    """

    _offers = ("psi", "delta", "epsilon", "pi")

    def __init__(
        self, formula: str | float | None = None, *, unobservable: str | Sequence[str] = ()
    ) -> None:
        super().__init__(formula)
        self._unobservable = tuple(re.findall(r"[^\s,]+", ",".join(np.atleast_1d(unobservable))))
        check_categories(self._unobservable, "state")

    @property
    def _options(self) -> dict[str, Any]:
        return {"unobservable": ",".join(self._unobservable)} if self._unobservable else {}

    @property
    def _choice(self) -> str:
        return f"unobservable({','.join(self._unobservable)})" if self._unobservable else ""

    def _implied(self, data: Histories) -> set[str]:
        return {"delta"} if (data.symbols == UNCLASSIFIED).any() else set()

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        named, hidden = wording.parameters, self._unobservable
        is_marked = starts_marked(parts)
        is_known = is_marked and not named & {"delta", "epsilon", "pi"}
        steps: list[Component] = [
            (_RememberedMove if PREVIOUS in wording.terms else Move)(hidden),
            Misreading(hidden) if "epsilon" in named else StateReading(hidden),
            *([Uncertainty(hidden)] if "delta" in named else []),
            _KnownStart(hidden) if is_known else _Start(hidden if is_marked else ()),
        ]
        return self._replaced(parts, *steps)


class _OnStates(Transition):
    def __init__(self, unobservable: tuple[str, ...] = ()) -> None:
        super().__init__()
        self._unobservable = unobservable

    def axis(self, data: Encounters) -> Axis:
        return Axis(STATE, data.states, is_term=True)

    def _none_in_unobservable(self, parameter: str) -> list[Fix]:
        return [Fix(Selector(parameter, ((STATE, own),)), 0) for own in self._unobservable]


class Move(_OnStates):
    when = When.ARRIVAL
    parameters = (Parameter("psi", "state:to", "mlogit", outcomes=TO, remainder=STATE),)
    _starts: ClassVar[int] = 6

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        return None if at.is_final else values[0]

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (0.5 / (len(data.states) - 1),)

    def _fixes(self, data: Encounters) -> list[Fix]:
        return self._none_in_unobservable("p")

    def _prepared(self, data: Encounters) -> Encounters:
        seen = [own for own in data.capture_symbols if own != "U"]
        return data if data.states else self._with_states(data, data.category_order or seen)

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        return self._with_states(study, truth.labels[STATE])

    def _with_states(self, data: Encounters, named: Sequence[str]) -> Encounters:
        states = tuple(dict.fromkeys([*named, *self._unobservable]))
        if not 1 < len(states) <= _MOST_STATES:
            raise DataError(
                f"{data.source.name}: the states are {listing(states)}, and there must be 2 to "
                f"{_MOST_STATES}. Write each capture as its state's letter or digit, as in "
                "A0BB; U means not known."
            )
        return replace(data, states=states, category_order=())


class _RememberedMove(Move):
    """Second-order movement (Brownie et al. 1993). Before the first move, `previous` is `none`."""

    def _memory(self, data: Encounters) -> Axis:
        return Axis(PREVIOUS, ("none", *data.states), is_term=True)


class _Start(_OnStates):
    when = When.START
    parameters = (Parameter("pi", link="mlogit", outcomes=STATE),)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return values[0]

    def _fixes(self, data: Encounters) -> list[Fix]:
        return self._none_in_unobservable("pi")


class _KnownStart(_OnStates):
    """Every state weighs 1, and the reading at first capture then leaves only the right one."""

    when = When.START

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(np.ones(len(at.indicators(STATE))))

    def _planned(self, study: Encounters, truth: Truth) -> Encounters:
        """Releases are in the state that their table gives, or else in every observable one."""
        states = [own for own in truth.labels[STATE] if own not in self._unobservable]
        if STATE in study.covariates:
            letters = study.covariates[STATE].map(cell_text).to_numpy()
            if (odd := ~np.isin(letters, states)).any():
                raise ModelError(
                    f"{study.where(int(odd.argmax()))}: the state is none of {listing(states)}."
                )
            study = replace(study, covariates=study.covariates.drop(columns=STATE))
        else:
            letters = np.tile(states, len(study.counts))
            study = study.take(np.repeat(np.arange(len(study.counts)), len(states)))
        codes = np.array([ord(letter) for letter in letters])[:, None]
        return replace(study, symbols=np.where(study.caught, codes, study.symbols))

    def _given(self, data: Encounters) -> Array:
        return np.asarray(StateReading().read(data)[np.arange(len(data.first)), data.first])
