"""The compiled derivatives of a block's log-likelihood with respect to its predictors."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import jax

from recapture.engine.compilation import Compiled
from recapture.engine.forward import Record, log_likelihood
from recapture.engine.structure import Structure


@dataclass(frozen=True)
class Kernels:
    gradient: Compiled  # (predictors, record) -> value, rows' log probabilities, gradient
    # (predictors, record, directions) -> those, Hessian x directions, rows' slopes along them
    curvature: Compiled


@lru_cache(maxsize=128)
def kernels_for(structure: Structure) -> Kernels:
    def gradient(predictors: Any, record: Record) -> Any:
        differentiate = jax.value_and_grad(log_likelihood, argnums=1, has_aux=True)
        (value, by_row), slope = differentiate(structure, predictors, record)
        return value, by_row, slope

    def curvature(predictors: Any, record: Record, directions: Any) -> Any:
        def along(direction: Any) -> Any:
            results, changes = jax.jvp(lambda x: gradient(x, record), (predictors,), (direction,))
            return *results, changes[2], changes[1]

        return jax.vmap(along, out_axes=(None, None, None, 0, 0))(directions)

    return Kernels(Compiled(gradient), Compiled(curvature))
