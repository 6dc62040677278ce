"""Simulation of a planned study in which a covariate changes unseen."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from recapture.data.histories import Histories
from recapture.data.measurements import tidy
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.changing_covariate import ChangingCovariate, one_row_each
from recapture.hmm.history_variables import ROW
from recapture.hmm.latent.split_predictors import split
from recapture.hmm.simulation.planned_study import (
    Plan,
    planned,
    true_coefficients,
)
from recapture.hmm.simulation.replicates import keeping_covariates
from recapture.support.arrays import Array


class CovariatePlan(Plan):
    """A `Plan` for a model with a random walk or growth.

    Each animal's values are drawn first, and then stand as known in an ordinary simulation. They
    are measured whenever it is caught.
    """

    @cached_property
    def _process(self) -> ChangingCovariate:
        process: ChangingCovariate = find(self.spec.parts, ChangingCovariate)
        return process

    @cached_property
    def _submodel(self) -> Binding:
        """A model in which only the covariate's own parameters keep their formulas."""
        spec, data = self.spec, one_row_each(planned(self.spec, self.study))
        rows, names = np.arange(len(data.counts)), self._process.parameter_names()
        stand_ins = tidy(rows, data.first + 1, "all", self._process.column, 1.0 + rows)
        formulas = {name: f for name, f in spec.formulas.items() if name in names}
        formulas |= {name: f for name, f in spec.formulas.items() if name in spec.effect_parameters}
        spec = replace(spec, formulas=formulas, implied=spec.implied | spec.mentioned, designs={})
        data = self._process.prepared(replace(data, measurements=stand_ins))
        return self.bound_type.of(spec, data, self.study)

    def _values(self, generator: np.random.Generator) -> dict[str, Array]:
        """The covariate's parameters, each as occasion x animal."""
        binding, names, values = self._submodel, self._process.parameter_names(), {}
        wanted = [
            p
            for p in binding.predictors
            if p.design.name in (*names, *binding.spec.effect_parameters)
        ]
        coefficients = np.zeros(binding.size)
        for predictor in wanted:
            coefficients[predictor.span] = true_coefficients(predictor, self.given)
        coefficients = binding.effects.drawn(coefficients, generator)
        order = np.argsort(binding.rows.animals.columns[ROW])
        for predictor in (p for p in wanted if p.design.name in names):
            if (
                any(v.is_hidden for v in predictor.design.variables)
                and not predictor.parameter.varies_by_term
            ):
                raise ModelError(
                    f"To simulate, {predictor.design.name} cannot vary by a hidden class."
                )
            part, arrays = split(predictor, binding.rows)
            linear = part.predictor(np, part.weights(np, arrays, coefficients), {})
            value = predictor.layout.values(np, linear, arrays.fixed)
            shape = binding.data.occasions, binding.rows.size
            values[predictor.design.name] = np.broadcast_to(value.reshape(len(value), -1), shape)[
                :, order
            ]
        return values

    def _drawn(self, generator: np.random.Generator) -> tuple[Binding, Array]:
        """The model given a draw of the covariate; and its measurements, as row x occasion."""
        data, process, values = self._submodel.data, self._process, self._values(generator)
        first = {name: v[data.first, np.arange(len(data.first))] for name, v in values.items()}
        errors = generator.normal(0, values["error"])
        unseen, measured = process.drawn(data, values, first, errors, generator)
        data = replace(data, unseen={name: v.T for name, v in unseen.items()})
        return self.bound_type.of(self.spec, data, self.study), measured.T

    @cached_property
    def binding(self) -> Binding:
        return self._drawn(np.random.default_rng(0))[0]

    def draw(self, generator: np.random.Generator | None, times: int = 1) -> Histories:
        assert generator is not None
        binding, measured = self._drawn(generator)
        coefficients = np.concatenate(
            [true_coefficients(p, self.given) for p in binding.predictors]
        )
        replicator, coefficients = (
            keeping_covariates(binding),
            binding.effects.drawn(coefficients, generator),
        )
        simulated = replicator.simulator.draw(coefficients, replicator.caught, generator)
        data = replicator.histories(simulated)
        seen = np.where(
            simulated.data.caught, measured[replicator.examples[simulated.kind]], np.nan
        )
        names = [f"{self._process.column}{time + 1}" for time in range(data.occasions)]
        columns = pd.DataFrame(seen[:, : data.occasions], columns=names)
        return replace(data, covariates=pd.concat([data.covariates, columns], axis=1))
