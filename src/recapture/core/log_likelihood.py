"""The log-likelihood as inference sees it: a function of the coefficients, with derivatives.

The data are in *rows*. Each stands for one or more identical *units*, such as the animals that
share a capture history and covariates.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from recapture.support.arrays import Array

MANY_COEFFICIENTS = 30  # From here on, a Hessian costs more than a long search by gradients.


class Derivatives(NamedTuple):
    """A function's value, with its gradient and Hessian along the columns of some basis."""

    value: float
    gradient: Array
    hessian: Array


class LogLikelihood(ABC):
    """A log-likelihood that sums over the rows of the data. It takes and gives NumPy arrays.

    It may leave out terms that no coefficient affects: see `LikelihoodModel.constant`.
    """

    is_small = True  # whether Hessians are cheap enough to search from many starts

    @property
    def has_cheap_gradient(self) -> bool:
        """Whether a gradient costs much less than a Hessian."""
        return False

    @property
    def is_of_independent_rows(self) -> bool:
        """Whether `score_products` is a quick stand-in for minus the Hessian."""
        return False

    @abstractmethod
    def gradient(self, coefficients: Array) -> tuple[float, Array]:
        """The log-likelihood at one vector of coefficients, and its gradient in them."""

    @abstractmethod
    def curvature(self, coefficients: Array, basis: Array) -> Derivatives:
        """The value, gradient and Hessian of `loglik(coefficients + basis @ x)` in x, at x = 0.

        `basis` is coefficient x coefficient. Differentiate in x from the start, since transforming
        a Hessian afterwards loses the digits that an uncentred covariate needs.
        """

    def curvature_gradient(self, coefficients: Array, directions: Array) -> Array:
        """The gradient of the sum of v' H v, over the columns v of `directions`.

        These third derivatives are needed only to fit random effects by Laplace's method.
        """
        raise NotImplementedError

    @abstractmethod
    def log_probabilities(self, coefficients: Array) -> Array:
        """The log probability of one unit of each row, not weighted by the row's count.

        Coefficients given as ... x coefficient give ... x row.
        """

    @abstractmethod
    def scores(self, coefficients: Array) -> tuple[Array, Array]:
        """Each row's log probability, and its gradient (the score) as row x coefficient.

        Both are for one unit of the row, at one vector of coefficients.
        """

    def score_products(self, coefficients: Array) -> Array:
        """The sum over units of each score's outer product: the BHHH estimate of the information.

        It is needed only where `is_of_independent_rows`.
        """
        raise NotImplementedError


class TracedLikelihood(NamedTuple):
    """The log-likelihood as one JAX function, which is compiled into the sampler."""

    function: Callable[[Any, Any], Any]  # of the coefficients and `data`; it must be hashable
    data: Any  # arrays, passed as arguments so that another model of this size compiles nothing


class PointwiseLikelihood(NamedTuple):
    """The log-likelihood of single units, for WAIC and cross-validation."""

    of_draws: Callable[[Array], Array]  # draw x coefficient -> draw x row, of log probabilities
    counts: Array  # the number of units in each row
    size: int  # the number of rows computed for each draw, which sets the cost
