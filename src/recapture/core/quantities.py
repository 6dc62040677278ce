"""The quantities that results report, each as a function of the coefficients.

A fit evaluates them at its estimates, and differentiates them for the delta method. A posterior
evaluates them at each draw. Derivatives are taken by complex steps, f'(x) = Im f(x + ih) / h, so
the functions must accept complex coefficients.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from recapture.core.predictor import Predictor
from recapture.design.design import CellValues
from recapture.design.keys import TERM
from recapture.design.links import HAZARD, IDENTITY, LOGIT, MLOGIT, Link
from recapture.support.arrays import Array

STEP = 1e-30  # the step of complex-step differentiation, which is exact to rounding

Keys = dict[str, Any]  # the labels of a row, as {"parameter": "phi", "time": 2}


class Quantities(ABC):
    """Some rows of a table of results, such as the cells of one parameter. It is called a *table*.

    Each value is `floor + link.invert(working value)`. Intervals are made on the working scale.
    A subclass sets `keys`, `link`, `is_probability` and `is_fixed`, and writes `working`.
    """

    keys: list[Keys]
    link: Link
    is_probability: bool
    is_fixed: Array  # for each row
    floor: Array | float = 0.0  # for an abundance, the number caught
    least: Array | float = -np.inf  # a lower limit known from the data, which cuts intervals short
    caught: Array | float = 0.0  # for numbers of animals, how many of them were seen
    estimable: Array | bool = True  # False where the study has no cell like it
    is_coefficient = False
    is_count = False  # whether it is a number of animals
    is_lognormal = False  # Its interval is that of the log-normal with its SE, as MARK's for N is.
    has_prior = True  # whether the coefficients' prior implies a prior for these rows
    has_effects = False  # whether it includes random effects, which differ from study to study
    is_linear = False  # whether working values are linear in the coefficients
    intervals_differ = False  # Its values are for one unit of time, and some intervals are not.
    is_of_occasions = False  # It applies on occasions, and not over intervals.

    @abstractmethod
    def working(self, coefficients: Array) -> Array:
        """Link-scale values (draw x row) of real or complex coefficients (draw x coefficient)."""

    def times(self) -> list[int]:
        """The times that each row stands for, if the rows do not vary by time; otherwise none."""
        return []

    def over_typical_interval(self, probabilities: Array) -> Array:
        """Probabilities for one unit of time, converted to an interval of typical length."""
        return probabilities

    def natural(self, working: Array) -> Array:
        """Back-transform working values to the scale on which they are reported."""
        return np.asarray(self.floor + self.link.invert(np, working))

    def values(self, coefficients: Array) -> Array:
        """Reported values (draw x row) of coefficients given as draw x coefficient."""
        return self.natural(self.working(coefficients))

    def if_all_caught(self, coefficients: Array) -> Array:
        """The values if the data held the whole population, as a planned study's template does."""
        return self.values(coefficients)

    def realised(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """The values with a draw of what the coefficients leave to chance, as animals missed."""
        return self.values(coefficients)

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        """Working values at one vector of coefficients, and their gradients (row x coefficient)."""
        steps = np.vstack([np.zeros(len(coefficients)), np.eye(len(coefficients))])
        with np.errstate(all="ignore"):
            working = self.working(coefficients + 1j * STEP * steps)
        return working[0].real, np.nan_to_num(working[1:].imag.T / STEP, posinf=0, neginf=0)

    def slope(self, working: Array) -> Array:
        """The derivative of each value with respect to its working value."""
        return np.asarray(self.natural(working + 1j * STEP).imag / STEP)

    def sampling_errors(self, coefficients: Array) -> Array:
        """The errors that would remain if the coefficients were known, as in a conditional N.

        The result is source x row: the effect on every value of one SD of each independent source.
        """
        return np.empty((0, len(self.keys)))


class ParameterCells(Quantities):
    """Some cells of a parameter."""

    def __init__(self, predictor: Predictor, cells: CellValues, keys: list[Keys]) -> None:
        self.keys, self._span, self.cells = keys, predictor.span, cells
        self.link = LOGIT if self.cells.link is MLOGIT else self.cells.link
        self.is_probability = predictor.parameter.is_probability
        self.is_linear = cells.link is not MLOGIT
        self.is_fixed, self.estimable = self.cells.is_fixed, self.cells.estimable
        self.has_effects = bool(predictor.design.random)
        self.has_prior = not self.has_effects

    def values(self, coefficients: Array) -> Array:
        return self.cells.values(coefficients[:, self._span])

    def working(self, coefficients: Array) -> Array:
        if self.cells.link is MLOGIT:
            return self.link(self.values(coefficients))
        free = self.cells.predictor(coefficients[:, self._span])[..., 0]
        fixed = self.cells.fixed[:, 0]
        return np.where(np.isnan(fixed), free, self.link(fixed))

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        if self.cells.link is MLOGIT:
            return super().linearised(coefficients)
        gradients = np.zeros((len(self.keys), len(coefficients)))
        gradients[:, self._span] = self.cells.matrix[:, 0]
        return self.working(coefficients[None])[0], gradients


class Coefficients(Quantities):
    """One parameter's coefficients, without its random effects, as a table.

    Under the hazard link the intercept is reported as SURPH does: the logit of the baseline.
    """

    link, is_probability, is_coefficient = IDENTITY, False, True

    def __init__(self, predictor: Predictor) -> None:
        design, start = predictor.design.without_effects(), predictor.span.start
        self._span = slice(start, start + len(design.columns))
        self.keys = [{"parameter": design.name, TERM: name} for name in design.coefficient_names]
        self.is_fixed, self.of_link = np.zeros(len(self.keys), dtype=bool), design.link
        self.is_baseline = np.array(
            [design.link is HAZARD and not column for column in design.columns], bool
        )
        self.is_linear = not self.is_baseline.any()

    def working(self, coefficients: Array) -> Array:
        b = coefficients[:, self._span].copy()
        b[:, self.is_baseline] = -np.log(np.expm1(np.exp(b[:, self.is_baseline].clip(-100, 5))))
        return b

    def unreported(self, reported: Array) -> Array:
        """The model's coefficients from the reported ones: the inverse of `working`."""
        return np.where(self.is_baseline, HAZARD(LOGIT.invert(np, reported)), reported)
