"""Birth and immigration, in a superpopulation of all the animals that ever enter."""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.components.base import Component, Transition, Wording, find
from recapture.components.capture import Capture
from recapture.components.movement import Move, Movement
from recapture.components.survival import Survival
from recapture.components.vocabulary import At, Axis, Parameter, When
from recapture.data.encounters import Encounters
from recapture.errors import ModelError
from recapture.formula.clock import TIME

ENTRY = Axis("entry", ("waiting", "entered"), uncatchable=("waiting",), dormant=("waiting",))


class Entry(Component):
    """Animals enter during the study, so first captures are modelled too.

    `pent` is the share that enters in each interval, with `time=0` for those there at the start.
    Name `eta` instead, as in `Entry("eta(t)")`, for births per animal and unit of time.
    """

    _offers: ClassVar[tuple[str, ...]] = ("pent", "eta")
    needs = (Survival, Capture)
    _brings_entry = True

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if self not in parts:  # Density has chosen its form.
            return parts
        step = (EntryShares, Births)[wording.choice(("pent",), ("eta",))]
        return step()._arranged(self._replaced(parts, step()), wording)


class Enter(Transition):
    when = When.SESSION
    _brings_entry = True

    def axis(self, data: Encounters) -> Axis:
        return ENTRY

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        enters, waits = values
        return (waits, enters) if at.phase[ENTRY] == "waiting" else None


def _by_turns(at: At, entrants: Any) -> tuple[Any, Any]:
    """From numbers by time, the chances that an animal still waiting enters, or waits on."""
    xp = at.xp
    from_now = xp.cumsum(entrants[::-1], axis=0)[::-1]
    later = xp.concatenate([from_now[1:], 0 * from_now[:1]])
    return at.ratio(entrants, from_now) + ~(from_now > 0), at.ratio(later, from_now)


class EntryShares(Enter):
    parameters = (
        Parameter("pent", link="mlogit", outcomes=TIME.key, elsewhere=0, of_interval=True),
    )

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        return _by_turns(at, *values)


def _birth_rate(name: str) -> Parameter:
    return Parameter(
        name,
        link="log",
        is_probability=False,
        occasions=(1, None),
        elsewhere=0,
        of_interval=True,
        prior="gamma(1,0.5)",
    )


class Births(Enter):
    """Per-capita births (Link and Barker 2005). A unit of time multiplies N by phi + eta."""

    parameters: ClassVar[tuple[Parameter, ...]] = (_birth_rate("eta"),)
    _borrows = Survival

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if find(parts, (Movement, Move)):
            raise ModelError(
                f"{self.parameters[0].name} cannot combine with Movement: births per animal need "
                "each class to keep its animals. Use pent, which can vary by state."
            )
        return parts

    @staticmethod
    def _over_time(at: At, *values: Any) -> Sequence[Any]:
        xp, (eta, phi) = at.xp, values
        growth = at.over_interval(phi + eta)[1:]
        newcomers = eta[1:] / (phi + eta)[1:]
        if at.interval is not None:
            newcomers = 1 - at.over_interval(at.ratio(phi, phi + eta))[1:]
        births = xp.cumprod(growth, axis=0) * newcomers
        return _by_turns(at, xp.concatenate([xp.ones_like(births[:1]), births]))

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """That of a population of steady size."""
        return (max(1 - Survival().guess(data)[0], 1e-6),)


class Recruitment(Births):
    """The same under Pradel's name."""

    parameters = (_birth_rate("f"),)
