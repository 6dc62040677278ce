"""The joint density that each kind of hierarchical model has."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.structure import Structure
from recapture.engine.traced import TracedData, traced_data, traced_log_likelihood
from recapture.engine.unseen.animals import joint_of_animals
from recapture.engine.unseen.counts import dynamics
from recapture.engine.unseen.joint import Joint, Terms
from recapture.engine.unseen.population import joint_of_population

_FEW_ROWS = 2000  # More are quicker in blocks.


@dataclass(frozen=True)
class _InBlocks:
    structure: Structure

    def __call__(self, coefficients: Any, _: None, data: TracedData) -> Terms:
        loglik = traced_log_likelihood(self.structure, coefficients, data)
        return Terms(loglik, loglik, np.empty(0), np.empty(0))


def joint_of(binding: Binding) -> Joint:
    if binding.spec.has_density:
        return joint_of_population(binding)
    if binding.data.unseen or binding.rows.size <= _FEW_ROWS:
        return joint_of_animals(binding)
    return Joint(_InBlocks(binding.structure), traced_data(binding.likelihood, binding.size))


def log_likelihood_at(binding: Binding, draw: Array) -> float:
    """Given the effects and sizes. There is none apart from the animals' own unseen values."""
    if binding.spec.has_density:
        model, data = dynamics(binding)
        return float(model.given(np, draw, draw[binding.size : -1], data).loglik)
    return np.nan if binding.data.unseen else binding.likelihood.gradient(draw)[0]
