"""The protocol for sampling a model with latent values, such as a covariate between captures.

The parameterisation is non-centred: the sampler moves independent standard normals, and the model
turns them into the latent values. A model without any needs nothing from here, since
`LikelihoodModel.joint_density` wraps its log-likelihood by default.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np


class JointTerms(NamedTuple):
    """What `JointDensity.function` gives at one draw. Arrays that do not apply are empty."""

    value: Any  # the log density of the data and latent values, less that of the normals
    loglik: Any  # the log-likelihood to record with the draw, for DIC; NaN if there is none
    kept: Any  # latent values for tables to read, which follow the coefficients in a draw
    of_animals: Any  # each animal's latent values, for `by_animal`


class LatentPath(NamedTuple):
    """The latent values made from the normals, and shifts in the parameters to go with them.

    The shifts make the posterior easier to sample. The values do not depend on them, so the
    Jacobian is 1.
    """

    moves: Any  # `JointDensity.following` turns these into changes in the coefficients
    effects: Any  # to add to the shared random effects
    values: Any  # the latent values, in whatever form `JointDensity.function` takes


class JointDensity(NamedTuple):
    """The joint log density of the data and the latent values, given the coefficients.

    `path` makes the latent values from the normals, and `function` gives the density. Both are JAX
    functions, and must be hashable so that they are compiled only once.
    """

    function: Callable[..., JointTerms]  # of the coefficients, the path's values, and the data
    data: Any  # arrays, which are passed to both functions
    shared: int = 0  # the number of normals that bear on all animals
    per_animal: int = 0  # the number that bear on one animal each, which come after those
    # A function of the coefficients, the normals, the effects' SDs, a draw at the mode, and `data`
    path: Callable[..., LatentPath] | None = None
    following: Any = None  # coefficient x move: how each coefficient follows the path's moves


@dataclass(frozen=True)
class WithoutLatentValues:
    """The `JointDensity.function` of a plain log-likelihood."""

    function: Callable[[Any, Any], Any]

    def __call__(self, coefficients: Any, _: None, data: Any) -> JointTerms:
        loglik = self.function(coefficients, data)
        return JointTerms(loglik, loglik, np.empty(0), np.empty(0))
