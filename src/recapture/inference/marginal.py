"""The search for a model with shared random effects, and its result with the effects put back."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.quantities import Quantities
from recapture.inference.coordinates import coordinates_for
from recapture.inference.determination import Determination, Freedom, Maximum
from recapture.inference.identifiability import examine
from recapture.inference.laplace import Laplace
from recapture.inference.search import Climber, Summit

Lift = Callable[[Array], Array]  # of the marginal coefficients


@dataclass(frozen=True, kw_only=True)
class ShrunkenMaximum(Maximum):
    """Its effects are their modes, and `spread` holds the errors of predicting them."""

    marginal: Maximum


class Search:
    """The climb, and the examination of its summit, in the coefficients of `binding.marginal`."""

    def __init__(self, binding: Binding) -> None:
        self._binding, self.space = binding, coordinates_for(binding.marginal)
        self._laplace = Laplace(binding, self.space.basis) if binding.effects.size else None
        if self._laplace:
            self.climber = Climber(self._laplace.curvature, self.space)
        else:
            self.climber = Climber.on(binding.likelihood, self.space)

    def examined(self, summit: Summit) -> Maximum:
        if (laplace := self._laplace) is None:
            return examine(self._binding, self.climber, summit)
        exact = Climber(partial(laplace.curvature, is_exact=True), self.space)
        summit = replace(summit, point=exact.at(summit.point.coefficients))
        found = examine(self._binding.marginal, exact, summit, laplace.value)
        outer, jacobian = found.coefficients, laplace.jacobian(found.coefficients)
        of_effects = np.zeros((self._binding.size, self._binding.effects.size))
        of_effects[self._binding.effects.positions] = laplace.spread(outer)
        at_modes = replace(found, redundant=None)
        whole = carried(at_modes, lambda own: laplace.mode(own).coefficients, laplace.jacobian)
        parts = {own.name: getattr(whole, own.name) for own in fields(Maximum)}
        # Redundancy was found with the effects at 0, and holds in those directions only there.
        still = np.eye(self._binding.size)[:, self._binding.effects.others]
        parts["redundant"] = _lifted(found.redundant, self._binding.embedded, lambda _: still)
        parts["spread"] = np.hstack([jacobian @ found.spread, of_effects])
        return ShrunkenMaximum(**parts, marginal=found)


def searched(maximum: Maximum) -> Maximum:
    """In the coefficients that the search moved."""
    return maximum.marginal if isinstance(maximum, ShrunkenMaximum) else maximum


def _lifted(own: Freedom | None, lift: Lift, jacobian: Lift) -> Freedom | None:
    return own and Freedom(
        lift(own.coefficients), jacobian(own.coefficients) @ own.basis, own.directions
    )


def carried(known: Determination, lift: Lift, jacobian: Lift) -> Determination:
    """The same verdicts, for tables that read a longer list of coefficients."""
    return replace(
        known,
        coefficients=lift(known.coefficients),
        earlier=lift(known.earlier),
        basis=jacobian(known.coefficients) @ known.basis,
        twin=_lifted(known.twin, lift, jacobian),
        redundant=_lifted(known.redundant, lift, jacobian),
        escapes=tuple(map(lift, known.escapes)),
    )


class WithoutEffects(Quantities):
    """A table as a function of the marginal coefficients, for rows that no effect reaches."""

    def __init__(self, table: Quantities, binding: Binding) -> None:
        self._table, self._binding = table, binding
        for name in ("keys", "link", "is_probability", "is_fixed", "is_linear", "floor", "least"):
            setattr(self, name, getattr(table, name))

    def working(self, coefficients: Array) -> Array:
        return self._table.working(self._binding.embedded(coefficients))

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        working, gradients = self._table.linearised(self._binding.embedded(coefficients))
        return working, gradients[:, self._binding.effects.others]

    def sampling_errors(self, coefficients: Array) -> Array:
        return self._table.sampling_errors(self._binding.embedded(coefficients))
