"""A mixture's classes have no names of their own, so results put them in order."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.formula.cells import Cells, Variable, levels
from recapture.formula.clock import TIME
from recapture.formula.variables import MIXTURE

Block = tuple[tuple[Variable, float], ...]  # such as a group, whose classes can switch on their own


class Labels:
    """Orders the classes from the highest p down; or by the first parameter that tells them apart.

    A model that treats some class in its own way, as by fixing its p, is left as it is.
    """

    def __init__(self, binding: Binding) -> None:
        self._size = len(binding.structure.terms.get(MIXTURE, ()))
        found = [p for p in binding.predictors if any(v.key == MIXTURE for v in p.design.variables)]
        found.sort(key=lambda p: (p.design.shares is not None, p.parameter.name != "p"))
        self._predictors = found if self._size else []
        self._first = next((p for p in self._predictors if p.witness_cells.size), None)
        self._renaming = cache(self._renamed)
        self.blocks = self._finest_blocks() if self._first else []

    def _finest_blocks(self) -> list[Block]:
        def is_known(variable: Variable, predictor: Predictor) -> bool:
            columns = predictor.witness_cells.columns
            is_of_time = variable.of_time and not variable.of_animal and TIME.key in columns
            return variable.key in columns or is_of_time

        assert self._first is not None
        classes = list(range(self._size))
        swaps = [(*classes[:i], i + 1, i, *classes[i + 2 :]) for i in classes[:-1]]
        shared = [
            variable
            for variable in self._predictors[-1].design.cell_variables
            if variable.key != MIXTURE and all(is_known(variable, p) for p in self._predictors)
        ]
        for size in range(len(shared), -1, -1):
            for variables in combinations(shared, size):
                cells = self._first.witness_cells.only(variables).distinct()[0]
                blocks = [tuple((v, cells[v][row]) for v in variables) for row in range(cells.size)]
                if all(self._renaming(block, swap) for block in blocks for swap in swaps):
                    return blocks
        return []

    def _cells(self, predictor: Predictor, block: Block) -> tuple[Cells, Array]:
        """The witnesses in every class, and which of them are in the block."""
        cells = predictor.witness_cells.cross(levels(MIXTURE, range(self._size)))
        is_inside = np.ones(cells.size, dtype=bool)
        for variable, value in block:
            is_inside &= cells[variable] == value
        return cells, is_inside

    def _renamed(self, block: Block, order: Sequence[int]) -> list[Array]:
        """For each parameter, the matrix that takes its coefficients, and a 1, to those of the new
        order. There are none if that order would be another model.
        """
        renamings = []
        for predictor in self._predictors:
            cells, is_inside = self._cells(predictor, block)
            own = cells.columns[MIXTURE]
            old = cells.updated(
                {MIXTURE: np.where(is_inside, np.take(order, own.astype(int)), own)}
            )
            (now, fixed), (then, was_fixed) = _linear(predictor, cells), _linear(predictor, old)
            target = then - np.eye(now.shape[1])[-1] * now[:, -1:]
            renamings.append(np.linalg.lstsq(now[:, :-1], target)[0])
            rounding = 1e-8 * np.abs(now).max(initial=1)
            is_exact = np.allclose(now[:, :-1] @ renamings[-1], target, atol=rounding)
            if not is_exact or not np.array_equal(fixed, was_fixed, True):
                return []
        return renamings

    def ordered(self, coefficients: Array) -> Array:
        """The same models, for coefficients given as draw x coefficient."""
        result = coefficients.copy()
        for block in self.blocks:
            assert self._first is not None
            cells, is_inside = self._cells(self._first, block)
            values = self._first.design.at(cells.take(is_inside)).values(
                result[:, self._first.span]
            )
            means = values.reshape(len(values), -1, self._size).mean(axis=1)
            orders = np.argsort(-means, axis=1, kind="stable")
            examples, which = distinct_rows(orders.T, len(orders))
            for kind, order in enumerate(orders[examples].tolist()):
                for p, renaming in zip(
                    self._predictors, self._renaming(block, tuple(order)), strict=True
                ):
                    own = result[which == kind, p.span]
                    result[which == kind, p.span] = own @ renaming[:, :-1].T + renaming[:, -1]
        return result


def switches_labels(binding: Binding, priors: Iterable[str]) -> bool:
    """Whether a posterior's draws are put in order. Priors on single classes name those."""
    names_a_class = any(MIXTURE in own or own.strip().lower() == "pi" for own in priors)
    random = (term for p in binding.predictors for term in p.design.random.values())
    names_a_class |= any(v.key == MIXTURE for term in random for f in term for v in f.variables)
    return not names_a_class and bool(Labels(binding.marginal).blocks)


def _linear(predictor: Predictor, cells: Cells) -> tuple[Array, Array]:
    """Design rows, with the offset last, and fixed values. Shares count from their set's mean."""
    values = predictor.design.at(cells)
    rows, own = np.dstack([values.matrix, values.offset]), (np.arange(cells.size), values.own)
    return rows[own] - rows.mean(axis=1) * (rows.shape[1] > 1), values.fixed[own]
