"""Birth and immigration, in a superpopulation of all that ever enter (Schwarz and Arnason 1996).

Every animal starts out waiting. If b_j is the expected number that enter before occasion j, one
that is still waiting enters then with probability::

    b_j / (b_j + b_j+1 + ... + b_last)

`EntryShares` takes the b_j as parameters, and `Births` derives them from a per-capita rate.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

from recapture.core.parameter import Parameter
from recapture.data.encounters import Encounters
from recapture.design.keys import TIME
from recapture.errors import ModelError
from recapture.hmm.components.base import Component, Transition, Wording, find
from recapture.hmm.components.capture import Capture
from recapture.hmm.components.movement import Move, Movement
from recapture.hmm.components.survival import Survival
from recapture.hmm.components.vocabulary import At, Axis, When

ENTRY = Axis("entry", ("waiting", "entered"), uncatchable=("waiting",), dormant=("waiting",))


class Entry(Component):
    """Birth and immigration, which make a model with `Survival` a Jolly-Seber model.

    First captures are then modelled too, and the model estimates abundance. Of a superpopulation
    of `N` animals, the share `pent[time=0]` is there at the start, and `pent[time=j]` enters after
    occasion j. Name `eta` instead for births per animal and unit of time::

        expected size after a time d = size * (phi + eta)^d

    It needs `Survival` and `Capture`, and cannot combine with `Sessions`.

    Args:
        formula: A formula or a fixed value for `pent`, or "eta(...)". By default, equal shares
            enter in all intervals.

    Examples:
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Entry("t"))
        <Model phi(.) p(.) pent(t)>
        >>> rc.Model(rc.Survival(), rc.Capture(), rc.Entry("eta(.)"))
        <Model phi(.) p(.) eta(.)>
    """

    offers: ClassVar[tuple[str, ...]] = ("pent", "eta")
    needs = (Survival, Capture)
    brings_entry = True

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if self not in parts:  # `Density` has already replaced it.
            return parts
        step = (EntryShares, Births)[wording.choice(("pent",), ("eta",))]
        return step().arranged(self.replaced(parts, step()), wording)


class Enter(Transition):
    """The transition from waiting to entered, whose chances a subclass's `over_all_times` gives."""

    when = When.SESSION
    brings_entry = True

    def axis(self, data: Encounters) -> Axis:
        return ENTRY

    @staticmethod
    def probabilities(at: At, *values: Any) -> Sequence[Any] | None:
        enters, waits = values
        return (waits, enters) if at.phase[ENTRY] == "waiting" else None


def _entry_chances(at: At, entrants: Any) -> tuple[Any, Any]:
    """The chances that a waiting animal enters, and that it waits on, from entrants by time."""
    xp = at.xp
    from_now = xp.cumsum(entrants[::-1], axis=0)[::-1]
    later = xp.concatenate([from_now[1:], 0 * from_now[:1]])
    return at.ratio(entrants, from_now) + ~(from_now > 0), at.ratio(later, from_now)


class EntryShares(Enter):
    """Entry by `pent`: the share of the superpopulation that enters at each time (POPAN)."""

    parameters = (
        Parameter("pent", link="mlogit", outcomes=TIME.key, elsewhere=0, of_interval=True),
    )

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        return _entry_chances(at, *values)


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
    borrows = Survival

    def arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        if find(parts, (Movement, Move)):
            raise ModelError(
                f"{self.parameters[0].name} cannot combine with Movement: births per animal need "
                "each class to keep its animals. Use pent, which can vary by state."
            )
        return parts

    @staticmethod
    def over_all_times(at: At, *values: Any) -> Sequence[Any]:
        """The chances of entry, from the expected births for each animal there at the start."""
        xp, (eta, phi) = at.xp, values
        growth = at.over_interval(phi + eta)[1:]
        newcomers = eta[1:] / (phi + eta)[1:]
        if at.interval is not None:
            newcomers = 1 - at.over_interval(at.ratio(phi, phi + eta))[1:]
        births = xp.cumprod(growth, axis=0) * newcomers
        return _entry_chances(at, xp.concatenate([xp.ones_like(births[:1]), births]))

    def guess(self, data: Encounters) -> tuple[float, ...]:
        """The birth rate that keeps the population's size steady: 1 - phi."""
        return (max(1 - Survival().guess(data)[0], 1e-6),)


class Recruitment(Births):
    """Per-capita births under Pradel's name for them, `f`."""

    parameters = (_birth_rate("f"),)
