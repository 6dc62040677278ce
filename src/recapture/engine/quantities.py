"""The things that results report, each as a function of the coefficients."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.components.vocabulary import When
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.rows import possible_times
from recapture.formula.cells import Variable
from recapture.formula.clock import TIME
from recapture.formula.design import CellValues
from recapture.formula.links import HAZARD, IDENTITY, LOGIT, MLOGIT, Link
from recapture.formula.variables import TERM

STEP = 1e-30  # of complex-step differentiation, which is exact to rounding

Keys = dict[str, Any]


class Quantities(ABC):
    """Some rows of a table of results.

    Each value is `floor + link.invert(working value)`. Intervals are made on the working scale.
    """

    keys: list[Keys]
    link: Link
    is_probability: bool
    is_fixed: Array
    floor: Array | float = 0.0
    least: Array | float = -np.inf  # known from the data; it cuts intervals short
    estimable: Array | bool = True
    is_coefficient = False
    is_count = False  # of animals
    is_lognormal = False  # Its interval is that of the log-normal with its SE, as MARK's for N is.
    has_prior = True  # whether draws of the coefficients from their prior give its own
    has_effects = False  # random ones, which differ from study to study
    is_linear = False  # whether working values are linear in the coefficients
    intervals_differ = False  # Its values are for one unit of time, and some intervals are not.
    is_of_occasions = False  # It applies on occasions, and not over intervals.
    exposure = 1.0  # the power that a probability is raised to in the likelihood, typically

    @abstractmethod
    def working(self, coefficients: Array) -> Array:
        """Working values, draw x row, of coefficients (draw x coefficient) real or complex."""

    def times(self) -> list[int]:
        """Those that each row stands for, if the rows are the same at all of them."""
        return []

    def natural(self, working: Array) -> Array:
        return np.asarray(self.floor + self.link.invert(np, working))

    def values(self, coefficients: Array) -> Array:
        return self.natural(self.working(coefficients))

    def if_all_caught(self, coefficients: Array) -> Array:
        """Values, were the data's animals the whole population, as a template's are."""
        return self.values(coefficients)

    def realised(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """Values, with a draw of whatever the coefficients leave to chance."""
        return self.values(coefficients)

    def linearised(self, coefficients: Array) -> tuple[Array, Array]:
        """Working values, and their gradients as row x coefficient."""
        steps = np.vstack([np.zeros(len(coefficients)), np.eye(len(coefficients))])
        with np.errstate(all="ignore"):
            working = self.working(coefficients + 1j * STEP * steps)
        return working[0].real, np.nan_to_num(working[1:].imag.T / STEP, posinf=0, neginf=0)

    def slope(self, working: Array) -> Array:
        """The derivative of each value with respect to its working value."""
        return np.asarray(self.natural(working + 1j * STEP).imag / STEP)

    def sampling_errors(self, coefficients: Array) -> Array:
        """What would stay uncertain if the coefficients were known.

        Each row of the result is the effect on all values of one independent standard error.
        """
        return np.empty((0, len(self.keys)))


class ParameterCells(Quantities):
    def __init__(
        self, binding: Binding, predictor: Predictor, cells: CellValues, keys: list[Keys]
    ) -> None:
        self.keys, self._span, self.cells = keys, predictor.span, cells
        self.link = LOGIT if self.cells.link is MLOGIT else self.cells.link
        self.is_probability = predictor.parameter.is_probability
        self.is_linear = cells.link is not MLOGIT
        self.is_fixed, self.estimable = self.cells.is_fixed, self.cells.estimable
        if predictor.parameter.per_unit_time:
            self.exposure = binding.data.typical_interval
            self.intervals_differ = not np.isin(binding.data.intervals, (0, 1)).all()
        self._binding, self._predictor = binding, predictor
        self.has_effects = bool(predictor.design.random)
        self.has_prior = not self.has_effects
        self.is_of_occasions = predictor.layout.when >= When.OCCASION

    def times(self) -> list[int]:
        binding, layout = self._binding, self._predictor.layout
        if layout.when is When.START or any(
            v.of_time and not self._is_pinned(v) for v in self._predictor.design.variables
        ):
            return []
        happens = binding.rows.scheduled(layout.when).any(axis=0) & layout.has_time
        happens &= possible_times(binding.data, layout.when)
        return list((layout.first_time + np.flatnonzero(happens)).tolist())

    def _is_pinned(self, variable: Variable) -> bool:
        """Whether it is an occasion covariate that was given one value for all times."""
        found = {(keys.get(TIME.key), keys.get(variable.key)) for keys in self.keys}
        return TIME.key in variable.shown_with and len(found) == 1 and found.pop()[0] is None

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
    """One parameter's coefficients.

    Under the hazard link the intercept is reported as SURPH does: the logit of the baseline.
    """

    link, is_probability, is_coefficient = IDENTITY, False, True

    def __init__(self, predictor: Predictor) -> None:
        design, start = predictor.design.without_effects(), predictor.span.start
        self._span = slice(start, start + len(design.columns))
        self.keys = [{"parameter": design.name, TERM: name} for name in design.coefficient_names]
        self.is_fixed, self.of_link = np.zeros(len(self.keys), dtype=bool), design.link
        self.is_baseline = np.array(
            [design.link is HAZARD and not own for own in design.columns], bool
        )
        self.is_linear = not self.is_baseline.any()

    def working(self, coefficients: Array) -> Array:
        own = coefficients[:, self._span].copy()
        own[:, self.is_baseline] = -np.log(np.expm1(np.exp(own[:, self.is_baseline].clip(-100, 5))))
        return own

    def unreported(self, reported: Array) -> Array:
        return np.where(self.is_baseline, HAZARD(LOGIT.invert(np, reported)), reported)


def witnesses(binding: Binding, predictor: Predictor) -> ParameterCells:
    keys: list[Keys] = [{}] * len(predictor.witnesses.own)
    return ParameterCells(binding, predictor, predictor.witnesses, keys)
