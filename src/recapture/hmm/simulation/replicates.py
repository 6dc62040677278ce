"""Replicate data sets, for the parametric bootstrap and posterior predictive checks.

A replicate repeats the study that a model is bound to: the same releases, or the same kinds of
animal, with the same covariates and sampled occasions.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from recapture.data.histories import CAUGHT, UNSAMPLED, Histories, Source
from recapture.design.keys import COHORT
from recapture.errors import ModelError
from recapture.hmm.binding import Binding
from recapture.hmm.history_terms import capture_keys, first_occasions
from recapture.hmm.likelihood import frames
from recapture.hmm.likelihood.pooled_rows import Rows
from recapture.hmm.simulation.simulator import Simulated, Simulator
from recapture.support.arrays import Array, as_strings, distinct_rows

SIMULATED = Source("simulated data", "row")


def loss_events(data: Histories) -> tuple[Array, Array]:
    """Losses and captures, each as row x occasion x first or later capture."""
    is_first = np.arange(data.occasions) == data.first[:, None]
    which = np.stack([is_first, ~is_first], axis=-1)
    return data.lost[..., None] & which, data.caught[..., None] & which


def rates_by_class(counts: Array, events: tuple[Array, Array], classes: Array) -> Array:
    """Rates of loss on capture, as class x occasion x first or later capture.

    `events` come from `loss_events`. `counts` and `classes` have an element for each of their rows.
    """
    lost, caught = totals = np.zeros((2, classes.max() + 1, *events[0].shape[1:]))
    for total, event in zip(totals, events, strict=True):
        np.add.at(total, classes, counts[:, None, None] * event)
    return lost / caught.clip(1e-300)


def check_simulable(binding: Binding) -> None:
    """Refuse a model, or data, from which whole histories cannot be simulated."""
    if not all(component.can_simulate for component in binding.components):
        raise ModelError(
            f"The {binding.spec.family} family models only part of each history, so it cannot be "
            "simulated or checked. Use release."
        )
    if binding.data.is_tracked and (gaps := (binding.data.between == UNSAMPLED).any(axis=1)).any():
        binding.data.refuse(
            gaps,
            "has a gap in its tracking, which only a survivor can show, so the study cannot be "
            "simulated or checked. Give each stretch of tracking a record of its own.",
        )


def keeping_covariates(binding: Binding) -> "Replicator":
    """A `Replicator` whose animals keep even the covariates that the model does not use."""
    check_simulable(binding)
    columns = () if binding.frame is frames.FULL else binding.data.covariates.items()
    return Replicator(binding, [values.factorize(sort=True)[0] for _, values in columns])


class Replicator:
    """Repeats the study: the same releases, or the same kinds of animal.

    Attributes:
        kinds: The template, with a row for each kind of animal.
        kind: For each row of the data, its kind.
        examples: For each kind, one of its rows in the data.
        caught: For each kind, the number of animals in the data.
        loss_class: For each kind, the class of animals whose rates of loss on capture it shares.
    """

    def __init__(
        self, binding: Binding, apart: Sequence[Array] = (), losses_by: Sequence[Array] = ()
    ) -> None:
        """Sort the data's animals into kinds.

        Animals are of one kind if alike to the model, and in each column of `apart`. They share
        rates of loss if alike in group, the model's factors and each column of `losses_by`.
        """
        self._binding, data, start = binding, binding.data, binding.frame.start
        animals = binding.variables.animals(list(binding.rows.animals.columns))
        blank, begins = data.blank.copy(), first_occasions(data, start)
        if binding.frame.marked:
            is_given = any(s.conditioned_on(data) is not None for s in binding.components)
            blank[np.arange(len(blank)), data.first] = data.first_symbols if is_given else CAUGHT
        else:
            animals = animals.updated(dict.fromkeys(capture_keys(data, start), np.inf))
        factors = [
            animals[v]
            for v in binding.used_variables
            if v.is_animals_own and v.is_factor and v != COHORT
        ]
        losses_by = [data.group_codes, *factors, *losses_by] if data.removed.any() else []
        columns = [*animals.columns.values(), as_strings(blank), *apart, *losses_by]
        self.examples, self.kind = distinct_rows(columns, animals.size)
        self.loss_class = distinct_rows(
            [column[self.examples] for column in losses_by], len(self.examples)
        )[1]
        self.caught = np.bincount(self.kind, data.counts)
        removed = np.zeros(len(self.examples), dtype=bool)
        study = data.with_record(blank[self.examples], self.caught, removed, self.examples)
        self.kinds = Rows.plain(study, animals.take(self.examples), start, begins[self.examples])
        self.simulator = Simulator(binding, self.kinds)

    def population(self, coefficients: Array) -> Array:
        """The number of each kind, with those never caught where the model estimates them."""
        if self._binding.frame is not frames.FULL:
            return self.caught
        abundance = self._binding.predictors[-1]
        never = abundance.design.at(self.kinds.animals).values(coefficients[None, abundance.span])
        return np.asarray(self.caught + never[0])

    def draw(self, coefficients: Array, generator: np.random.Generator) -> Simulated:
        """A replicate, from the estimated population if there is one."""
        if self._binding.frame is not frames.FULL:
            return self.draw_given_catch(coefficients, generator)
        counts = np.round(self.population(coefficients))
        return self.simulator.draw(coefficients, counts, generator, False, self.loss_rates)

    def draw_given_catch(
        self, coefficients: Array, generator: np.random.Generator, replicates: int = 1
    ) -> Simulated:
        """Replicates with as many animals of each kind as the data have."""
        counts, all_caught = np.tile(np.round(self.caught), (replicates, 1)), not self.kinds.marked
        return self.simulator.draw(coefficients, counts, generator, all_caught, self.loss_rates)

    @cached_property
    def loss_rates(self) -> Array | None:
        """The data's rates of loss on capture, as kind x occasion x first or later capture.

        None if there are no losses, or if the model has a component for them.
        """
        data = self._binding.data
        if not data.removed.any() or any(step.removes for step in self._binding.observations):
            return None
        return rates_by_class(data.counts, loss_events(data), self.loss_class[self.kind])[
            self.loss_class
        ]

    def rows(self, simulated: Simulated) -> Rows:
        """Simulated histories, pooled into the rows that the model's likelihood sums over."""
        animals = self.kinds.animals.take(simulated.kind)
        return self._binding.pooling.of(simulated.data, animals)

    def histories(self, simulated: Simulated) -> Histories:
        """The replicate as data for any model, with the covariates that its animals have."""
        data = self._binding.data
        covariates = data.covariates
        if self._binding.frame is frames.FULL:  # Animals caught anew share only their group's.
            by_group = covariates.groupby(data.group_codes).nunique(dropna=False).max()
            covariates = covariates[[name for name in covariates if by_group[name] == 1]]
        covariates = covariates.iloc[self.examples[simulated.kind]].reset_index(drop=True)
        return replace(
            simulated.data,
            covariates=covariates,
            source=SIMULATED,
            notes=(),
        ).as_written()
