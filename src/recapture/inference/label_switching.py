"""Label switching: putting the classes of a finite mixture in a standard order.

The likelihood is the same however the classes are numbered, so estimates and posterior draws are
relabelled by an ordering constraint. A permutation of the classes is an affine map of the
coefficients, which is found from the design matrices by least squares.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.design.cells import Cells, Variable, levels
from recapture.design.keys import MIXTURE, TIME
from recapture.support.arrays import Array, distinct_rows

# Values of variables that pick out cells, such as a group's, whose classes can switch on their own.
ClassBlock = tuple[tuple[Variable, float], ...]


class ClassOrder:
    """Orders a mixture's classes by falling p, or else by the first parameter that they differ in.

    A model that treats some class in its own way, as by fixing its p, is left as it is.

    Attributes:
        blocks: The sets of cells that are each ordered separately; none if labels cannot switch.
    """

    def __init__(self, bound: LikelihoodModel) -> None:
        mixed = [p for p in bound.predictors if any(v.key == MIXTURE for v in p.design.variables)]
        mixtures = (
            v for p in mixed for v in p.design.variables if v.key == MIXTURE and v.is_hidden
        )
        self._size = next((len(variable.labels) for variable in mixtures), 0)
        mixed.sort(key=lambda p: (p.design.shares is not None, p.parameter.name != "p"))
        self._predictors = mixed if self._size else []
        self._first = next((p for p in self._predictors if p.witness_cells.size), None)
        self._relabelling = cache(self._relabelled)
        self.blocks = self._finest_blocks() if self._first else []

    def _finest_blocks(self) -> list[ClassBlock]:
        """The finest split of the cells in which each part's classes can be swapped alone."""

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
                if all(self._relabelling(block, swap) for block in blocks for swap in swaps):
                    return blocks
        return []

    def _cells(self, predictor: Predictor, block: ClassBlock) -> tuple[Cells, Array]:
        """The witnesses in every class, and which of them are in the block."""
        cells = predictor.witness_cells.cross(levels(MIXTURE, range(self._size)))
        is_inside = np.ones(cells.size, dtype=bool)
        for variable, value in block:
            is_inside &= cells[variable] == value
        return cells, is_inside

    def _relabelled(self, block: ClassBlock, order: Sequence[int]) -> list[Array]:
        """For each parameter, the affine map of its coefficients that reorders a block's classes.

        Each is a matrix that acts on the coefficients followed by a 1. There are none if that order
        would be another model.
        """
        maps = []
        for predictor in self._predictors:
            cells, is_inside = self._cells(predictor, block)
            label = cells.columns[MIXTURE]
            old = cells.updated(
                {MIXTURE: np.where(is_inside, np.take(order, label.astype(int)), label)}
            )
            (now, fixed), (then, was_fixed) = _design(predictor, cells), _design(predictor, old)
            target = then - np.eye(now.shape[1])[-1] * now[:, -1:]
            maps.append(np.linalg.lstsq(now[:, :-1], target)[0])
            rounding = 1e-8 * np.abs(now).max(initial=1)
            is_exact = np.allclose(now[:, :-1] @ maps[-1], target, atol=rounding)
            if not is_exact or not np.array_equal(fixed, was_fixed, True):
                return []
        return maps

    def ordered(self, coefficients: Array) -> Array:
        """Equivalent coefficients (draw x coefficient), with each draw's classes in order."""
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
                for p, affine in zip(
                    self._predictors, self._relabelling(block, tuple(order)), strict=True
                ):
                    before = result[which == kind, p.span]
                    result[which == kind, p.span] = before @ affine[:, :-1].T + affine[:, -1]
        return result


def switches_labels(bound: LikelihoodModel, priors: Iterable[str]) -> bool:
    """Whether a posterior's labels can switch, so that its draws must be put in order.

    They cannot if a prior or random term tells the classes apart. `priors` are the names of the
    cells that the user gave priors for.
    """
    names_a_class = any(MIXTURE in name or name.strip().lower() == "pi" for name in priors)
    random = (term for p in bound.predictors for term in p.design.random.values())
    names_a_class |= any(v.key == MIXTURE for term in random for f in term for v in f.variables)
    return not names_a_class and bool(ClassOrder(bound.marginal).blocks)


def _design(predictor: Predictor, cells: Cells) -> tuple[Array, Array]:
    """The design matrix at some cells, with the offset as a last column, and their fixed values.

    A share's row is measured from the mean of its set, so that no outcome is the reference.
    """
    values = predictor.design.at(cells)
    rows, index = (
        np.dstack([values.matrix, values.offset]),
        (np.arange(cells.size), values.position),
    )
    return rows[index] - rows.mean(axis=1) * (rows.shape[1] > 1), values.fixed[index]
