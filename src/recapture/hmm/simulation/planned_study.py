"""Simulation of a planned study from true values that the user gives."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from recapture.core.formulas import named_fixes
from recapture.core.quantities import Coefficients
from recapture.data.encounters import Encounters
from recapture.data.histories import Histories
from recapture.design.keys import CATEGORY, SHORT_NAMES, STATE, TO
from recapture.design.links import IDENTITY
from recapture.design.notation import fixed_values, parameter_called, to_number
from recapture.errors import DataError, ModelError, listing, option
from recapture.hmm.binding import Binding, StepPredictor
from recapture.hmm.compatibility import check_parts
from recapture.hmm.components.base import Truth, find
from recapture.hmm.components.category import Category
from recapture.hmm.components.mixture import Mixture
from recapture.hmm.components.movement import Movement
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.history_terms import Start
from recapture.hmm.simulation.replicates import Replicator, check_simulable, keeping_covariates
from recapture.hmm.simulation.simulator import TooManyHistories
from recapture.hmm.simulation.study_template import Animals
from recapture.hmm.specification import Specification, offered_names
from recapture.io.study_options import check_categories
from recapture.support.arrays import Array

TrueCoefficients = Mapping[str, Sequence[float] | Mapping[str, float]]

_MOST_HISTORIES = 100_000  # With more, a large sample stands in for the expected counts.
_SAMPLED, _LEAST_TIMES = 200_000, 100  # that sample's least size: in animals, and in studies


class NoneCaught(ModelError, DataError):
    """No animal was caught in a simulation.

    In a single simulation the model is at fault. In a simulation study it is one replicate's data.
    """

    def __init__(
        self, message: str = "No animal was caught in the simulation. Raise the abundance or p."
    ) -> None:
        super().__init__(message)


def chosen_animals(
    spec: Specification, releases: Animals | None, abundance: Animals | None
) -> Animals:
    """`abundance` if the model starts with the study, or else `releases`. The other is refused."""
    is_whole = spec.start is Start.STUDY
    wanted, other = (abundance, releases) if is_whole else (releases, abundance)
    if wanted is None or other is not None or spec.mentions(ABUNDANCE.name):
        name = option("abundance" if is_whole else "releases")
        raise ModelError(f"To simulate this model give {name}, and no other number of animals.")
    return wanted


class Typical(float):
    """A parameter's true value where its random effects are 0."""


def typical_values(
    spec: Specification, values: Mapping[str, float]
) -> tuple[Mapping[str, float], dict[str, Any]]:
    """Split true values into those that fix cells, and `Typical` ones by parameter.

    The latter are of parameters with random effects, whose cells vary and so cannot be fixed.
    """
    if not spec.effects or not isinstance(values, Mapping):
        return values, {}
    random = {effect.parameter for effect in spec.effects}
    names = {key: key.removeprefix("typical_") for key in values}
    typical = {
        names[key]: Typical(to_number(v)) for key, v in values.items() if names[key] in random
    }
    return {key: value for key, value in values.items() if names[key] not in typical}, typical


def with_values(
    spec: Specification, values: Mapping[str, float], coefficients: Iterable[str]
) -> Specification:
    """The model with its true `values` fixed, and without N as a parameter.

    `coefficients` names the parameters that are given true coefficients instead.
    """
    names = [*offered_names(spec.components), *spec.effect_parameters]
    fixes = sorted((*spec.fixes, *named_fixes(values, names)), key=lambda fix: len(fix.cells.where))
    spec = replace(
        spec,
        fixes=tuple(fixes),
        conditional=None if spec.start is Start.CAPTURE else True,
        implied=frozenset(parameter_called(name, names) for name in coefficients),
    )
    check_parts(spec)
    return spec


def _truth(spec: Specification, order: Sequence[str]) -> Truth:
    """The labels of categories and states, and the values, that the model's fixed cells mention.

    `order`, if it is not empty, gives the labels outright.
    """
    labels, values = defaultdict[str, set[str]](set), defaultdict[str, list[float]](list)
    shares = {p.name: p.outcomes for p in spec.parameters if p.outcomes and not p.remainder}
    unplaced = set[str]()
    for name, formula in spec.formulas.items():
        for label, value in fixed_values(formula) or ():
            (labels[str(shares[name])] if name in shares else unplaced).add(label)
            values[name].append(value)
    for fix in spec.fixes:
        values[fix.cells.parameter].append(fix.value)
        for key, label in fix.cells.where:
            labels[SHORT_NAMES.get(key, key)].add(label)
    category, has_states = find(spec.components, Category), find(spec.components, Movement)
    labels[CATEGORY] |= labels[category.column] if category else set()
    labels[STATE] |= labels[TO]
    if category or not find(spec.steps, Mixture) or not all(map(str.isdigit, unplaced - {""})):
        labels[STATE if has_states else CATEGORY] |= unplaced - labels[CATEGORY]
    named = {key: sorted(labels[key] - {""}) for key in (CATEGORY, STATE)}
    if order:
        named[CATEGORY if category else STATE] = list(order)
    if has_states:
        check_categories(named[STATE], "state")
        if len(named[STATE]) < 2 - bool(has_states.options):
            raise ModelError(
                f"Name every state, as in S(A=0.8,B=0.6), or give {option('categories')}."
            )
    return Truth(named, values)


def planned(spec: Specification, study: Histories) -> Encounters:
    """A study's template as the model reads it, with the states and traits of its true values."""
    data, truth = Encounters.of(study), _truth(spec, study.category_order)
    for step in spec.owners:
        data = step.planned(data, truth)
    return data


@dataclass(frozen=True, eq=False)
class Plan:
    """A planned study, ready to simulate: a template of animals, and the true model.

    Every cell of the model is either fixed at its true value, or has true coefficients in `given`.
    """

    spec: Specification
    study: Histories
    given: TrueCoefficients
    bound_type: type[Binding]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.spec, self.study, self.given, self.bound_type)

    @cached_property
    def binding(self) -> Binding:
        return self.bound_type.of(self.spec, planned(self.spec, self.study), self.study)

    @cached_property
    def _replicator(self) -> Replicator:
        return keeping_covariates(self.binding)

    @cached_property
    def coefficients(self) -> Array:
        check_simulable(self.binding)
        return np.concatenate([true_coefficients(p, self.given) for p in self.binding.predictors])

    def draw(self, generator: np.random.Generator | None, times: int = 1) -> Histories:
        """Simulate the study at `times` its size. With no generator, give its expected counts."""
        replicator, all_caught = self._replicator, self.binding.frame.by_session
        counts = times * replicator.caught
        truth = (
            self.binding.effects.drawn(self.coefficients, generator)
            if generator
            else self.coefficients
        )
        simulated = replicator.simulator.draw(truth, counts, generator, all_caught)
        if not len(simulated.kind):
            raise NoneCaught
        return replicator.histories(simulated)

    def expected_animals(self) -> float:
        """The expected number of distinct animals in the data."""
        replicator = self._replicator
        if self.spec.start is not Start.STUDY:
            return float(replicator.caught.sum())
        return float(replicator.caught @ replicator.simulator.chances_of_capture(self.coefficients))

    def expected_and_weight(self, scale: float = 1) -> tuple[Histories, float]:
        """The expected count of every history, and a weight of 0.

        If the histories are too many, a large sample stands in for them, and the weight is what
        each of its animals counts for. The sample serves studies up to `scale` times this size.
        """
        if self.binding.is_hierarchical:
            raise ModelError(
                f"{self.spec.label} is hierarchical, so no one set of counts is expected of it. "
                "Use a simulation study."
            )
        with suppress(TooManyHistories):
            if len((data := self.draw(None)).counts) <= _MOST_HISTORIES:
                return data, 0.0
        times = math.ceil(max(_SAMPLED / self.expected_animals(), _LEAST_TIMES * scale))
        data = self.draw(np.random.default_rng(0), times)
        note = (
            f"The histories are too many to list, so a sample {times:,} times the size stands in "
            f"for their expected counts. That adds noise of {1 / math.sqrt(times):.2f} SE to "
            "each estimate."
        )
        return replace(data, counts=data.counts / times, notes=(note,)), 1 / times


def true_coefficients(predictor: StepPredictor, given: TrueCoefficients) -> Array:
    """One parameter's true coefficients, from a list, a mapping by term or a `Typical` value.

    Any random effects among them are 0.
    """
    name, terms = predictor.design.name, predictor.design.coefficient_names
    values = given.get(name, ())
    if isinstance(values, Typical):
        if predictor.design.link is not IDENTITY and not 0 < values < (
            1 if predictor.parameter.is_probability else np.inf
        ):
            raise ModelError(f"With random effects, {name} cannot have the true value {values:g}.")
        return predictor.near(values)
    if isinstance(values, Mapping):
        values = [values[term] for term in terms] if set(values) == set(terms) else [np.nan]
    numbers = np.array([to_number(value) for value in np.atleast_1d(values)])
    if len(numbers) == len(terms) and np.isfinite(numbers).all():
        effects = len(predictor.design.columns) - len(terms)
        return np.pad(Coefficients(predictor).unreported(numbers), (0, effects))
    if not terms:
        raise ModelError(f"Every cell of {name} has a value, so it takes no coefficients.")
    raise ModelError(
        f"To simulate, {name} needs true values: fix every cell, as in {name}(0.5), or give "
        f"{option('coefficients')} for its terms {listing(terms)}."
    )
