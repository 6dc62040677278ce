"""A mixture's classes have no names of their own, so results put them in order."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.engine.binding import Binding, Predictor
from recapture.formula.cells import Cells, levels
from recapture.formula.variables import MIXTURE


class Labels:
    """Orders the classes from the highest p down; or by the first parameter that tells them apart.

    A model that treats some class in its own way, as by fixing its p, is left as it is.
    """

    def __init__(self, binding: Binding) -> None:
        self._size = len(binding.structure.terms.get(MIXTURE, ()))
        found = [p for p in binding.predictors if any(v.key == MIXTURE for v in p.design.variables)]
        found.sort(key=lambda p: (p.design.shares is not None, p.parameter.name != "p"))
        self._predictors = found if self._size else []
        self._renaming = cache(self._renamed)
        classes = list(range(self._size))
        swaps = [(*classes[:i], i + 1, i, *classes[i + 2 :]) for i in classes[:-1]]
        self.can_switch = any(p.witness_cells.size for p in self._predictors) and all(
            self._renaming(position, swap) is not None
            for position in range(len(found))
            for swap in swaps
        )

    def _cells(self, predictor: Predictor) -> Cells:
        return predictor.witness_cells.cross(levels(MIXTURE, range(self._size)))

    def _renamed(self, position: int, order: Sequence[int]) -> Array | None:
        """The matrix that takes a parameter's coefficients, and a 1, to those of the new order."""
        predictor = self._predictors[position]
        cells = self._cells(predictor)
        old = cells.updated({MIXTURE: np.array(order, float)[cells.columns[MIXTURE].astype(int)]})
        (now, fixed), (then, was_fixed) = _linear(predictor, cells), _linear(predictor, old)
        target = then - np.eye(now.shape[1])[-1] * now[:, -1:]
        renaming = np.linalg.lstsq(now[:, :-1], target)[0]
        is_exact = np.allclose(
            now[:, :-1] @ renaming, target, atol=1e-8 * np.abs(now).max(initial=1)
        )
        return renaming if is_exact and np.array_equal(fixed, was_fixed, True) else None

    def ordered(self, coefficients: Array) -> Array:
        """The same models, for coefficients given as draw x coefficient."""
        if not self.can_switch:
            return coefficients
        first = next(p for p in self._predictors if p.witness_cells.size)
        values = first.design.at(self._cells(first)).values(coefficients[:, first.span])
        means = values.reshape(len(values), -1, self._size).mean(axis=1)
        orders, result = np.argsort(-means, axis=1, kind="stable"), coefficients.copy()
        examples, which = distinct_rows(orders.T, len(orders))
        for kind, order in enumerate(orders[examples].tolist()):
            for position, predictor in enumerate(self._predictors):
                own = coefficients[which == kind, predictor.span]
                renaming = self._renaming(position, tuple(order))
                assert renaming is not None
                result[which == kind, predictor.span] = own @ renaming[:, :-1].T + renaming[:, -1]
        return result


def switches_labels(binding: Binding, priors: Iterable[str]) -> bool:
    """Whether a posterior's draws are put in order. Priors on single classes name those."""
    names_a_class = any(MIXTURE in own or own.strip().lower() == "pi" for own in priors)
    return not names_a_class and Labels(binding).can_switch


def _linear(predictor: Predictor, cells: Cells) -> tuple[Array, Array]:
    """Design rows, with the offset last, and fixed values. Shares count from their set's mean."""
    values = predictor.design.at(cells)
    rows, own = np.dstack([values.matrix, values.offset]), (np.arange(cells.size), values.own)
    return rows[own] - rows.mean(axis=1) * (rows.shape[1] > 1), values.fixed[own]
