"""Movement between states (Arnason 1973; Schwarz, Schweigert and Arnason 1993).

The state is a hidden class, which follows a Markov chain with transition matrix `psi`. This file
has that transition and the initial distribution. `state_uncertainty` has the observations, by
which the histories' letters record the state.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.data.histories import Histories
from recapture.design.keys import PREVIOUS, STATE, TO
from recapture.design.notation import Fix, Selector
from recapture.errors import DataError, ModelError, listing, option
from recapture.hmm.components.base import Component, Transition, Truth, Wording, starts_marked
from recapture.hmm.components.state_uncertainty import Misreading, StateReading, Uncertainty
from recapture.hmm.components.vocabulary import At, Axis, When
from recapture.io.sheets.sheet import cell_text
from recapture.io.study_options import check_categories
from recapture.support.arrays import Array

_MOST_STATES = 60


class Movement(Component):
    """States, such as sites, that animals move between and that the histories' letters record.

    An animal survives an interval in the state that it leaves, and then moves::

        psi[state=A,to=B] = Pr(in B after the interval, given in A before it and surviving)

    The formula applies to the moves, and staying takes what is left. Other formulas can use
    `state`. The term `previous` gives the animals a memory of the state before.

    Naming one of these parameters adds it, for Pradel's (2005) multievent models:

    - `delta`: the chance that a caught animal's state is determined, and not written U. A U in
      the data adds it too.
    - `epsilon`: the chance that an animal in `state` is misread as in the state `to`.
    - `pi`: each state's share of the new animals. It comes with either of the others, and with
      `Entry`. Without it, the state at first capture is taken as given.

    Args:
        formula: A formula or a fixed value for `psi`, by default "state:to"; or several parameters
            in the notation: "psi(.) delta(state)".
        unobservable: Letters for further states, in which no animal can be caught.

    Examples:
        >>> model = rc.Model(rc.Survival("state"), rc.Capture(), rc.Movement())
        >>> truth = {"phi[state=A]": 0.8, "phi[state=B]": 0.6, "p": 0.5, "psi": 0.2}
        >>> sorted(model.simulate(truth, occasions=2, releases=500, seed=1).to_frame()["ch"])
        ['A0', 'AA', 'AB', 'B0', 'BA', 'BB']
    """

    offers = ("psi", "delta", "epsilon", "pi")

    def __init__(
        self, formula: str | float | None = None, *, unobservable: str | Sequence[str] = ()
    ) -> None:
        super().__init__(formula)
        self._unobservable = tuple(re.findall(r"[^\s,]+", ",".join(np.atleast_1d(unobservable))))
        check_categories(self._unobservable, "state")

    @property
    def options(self) -> dict[str, Any]:
        return {"unobservable": ",".join(self._unobservable)} if self._unobservable else {}

    @property
    def choice(self) -> str:
        return f"unobservable({','.join(self._unobservable)})" if self._unobservable else ""

    def implied(self, data: Histories) -> set[str]:
        return {"delta"} if data.is_undetermined.any() else set()

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        named, hidden = wording.parameters, self._unobservable
        is_marked = starts_marked(parts)
        is_known = is_marked and not named & {"delta", "epsilon", "pi"}
        steps: list[Component] = [
            (_RememberedMove if PREVIOUS in wording.terms else Move)(hidden),
            Misreading(hidden) if "epsilon" in named else StateReading(hidden),
            *([Uncertainty(hidden)] if "delta" in named else []),
            _KnownStart(hidden) if is_known else _Start(hidden if is_marked else ()),
        ]
        return self.replaced(parts, *steps)


def remarks_on_undetermined(data: Encounters, names_delta: bool) -> list[str]:
    """A warning if U, which may well be a state's letter, has added parameters to the model."""
    if not data.states or names_delta or not data.is_undetermined.any():
        return []
    states = ",".join(data.capture_symbols)
    return [
        "U is read as a capture whose state was not determined, which adds delta and pi to the "
        f"model. If U is a state, list it in {option('categories')}: {states}. If not, name "
        "delta in the model, as delta(.), and this warning goes."
    ]


class _OnStates(Transition):
    """A transition on the axis of states."""

    def __init__(self, unobservable: tuple[str, ...] = ()) -> None:
        super().__init__()
        self._unobservable = unobservable

    def axis(self, data: Encounters) -> Axis:
        return Axis(STATE, data.states, is_term=True)

    def _none_in_unobservable(self, parameter: str) -> list[Fix]:
        """Fix a parameter at 0 in each unobservable state."""
        return [Fix(Selector(parameter, ((STATE, state),)), 0) for state in self._unobservable]


class Move(_OnStates):
    """The transition between states, `psi`, at the end of each interval."""

    when = When.ARRIVAL
    parameters = (Parameter("psi", "state:to", "mlogit", outcomes=TO, remainder=STATE),)
    least_starts: ClassVar[int] = 6

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        return None if at.is_final else values[0]

    def guess(self, data: Encounters) -> tuple[float, ...]:
        return (0.5 / (len(data.states) - 1),)

    def fixes(self, data: Encounters) -> list[Fix]:
        return self._none_in_unobservable("p")

    def prepared(self, data: Encounters) -> Encounters:
        seen = [symbol for symbol in data.capture_symbols if symbol != data.undetermined]
        return data if data.states else self._with_states(data, data.category_order or seen)

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        return self._with_states(study, truth.labels[STATE])

    def _with_states(self, data: Encounters, named: Sequence[str]) -> Encounters:
        states = tuple(dict.fromkeys([*named, *self._unobservable]))
        if not 1 < len(states) <= _MOST_STATES:
            raise DataError(
                f"{data.source.name}: the states are {listing(states)}, and there must be 2 to "
                f"{_MOST_STATES}. Write each capture as its state's letter or digit, as in "
                f"A0BB; U means not known, unless it is listed in {option('categories')}."
            )
        return replace(data, states=states, category_order=())


class _RememberedMove(Move):
    """Second-order movement (Brownie et al. 1993). Before the first move, `previous` is `none`."""

    def memory(self, data: Encounters) -> Axis:
        return Axis(PREVIOUS, ("none", *data.states), is_term=True)


class _Start(_OnStates):
    """The initial distribution of states, `pi`."""

    when = When.START
    parameters = (Parameter("pi", link="mlogit", outcomes=STATE),)

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any]:
        return values[0]

    def fixes(self, data: Encounters) -> list[Fix]:
        return self._none_in_unobservable("pi")


class _KnownStart(_OnStates):
    """Conditions on the state at first capture, in place of `pi`.

    Every state gets the weight 1, and the reading at first capture then leaves only the right one.
    """

    when = When.START

    @staticmethod
    def probabilities(at: At, *values: Any) -> Any:
        return at.by_outcome(np.ones(len(at.indicators(STATE))))

    def planned(self, study: Encounters, truth: Truth) -> Encounters:
        """Release animals in the state that their table gives, or else in every observable one."""
        states = [state for state in truth.labels[STATE] if state not in self._unobservable]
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

    def conditioned_on(self, data: Encounters) -> Array:
        return np.asarray(StateReading().read(data)[np.arange(len(data.first)), data.first])
