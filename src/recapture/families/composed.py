"""`Model`: any list of components as a model of capture histories, and the base of each family."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from recapture.core.registry import component_called, component_version
from recapture.counts.density.bound_model import BoundDensityModel
from recapture.counts.density.component import DensityDependence
from recapture.counts.density.simulation import DensityPlan
from recapture.data.data_set import Facts
from recapture.data.histories import Histories
from recapture.design.keys import DENSITY
from recapture.design.notation import parameter_called
from recapture.hmm.bound_model import BoundHMM
from recapture.hmm.compatibility import check_parts
from recapture.hmm.components.base import Component, find
from recapture.hmm.components.changing_covariate import ChangingCovariate
from recapture.hmm.data_requirements import as_meant, check_data, encoded
from recapture.hmm.latent.planned_covariate import CovariatePlan
from recapture.hmm.simulation.planned_study import (
    Plan,
    TrueCoefficients,
    chosen_animals,
    typical_values,
    with_values,
)
from recapture.hmm.simulation.study_template import Animals, template
from recapture.hmm.specification import Specification, compose
from recapture.inference.bayes.settings import SamplerDefaults
from recapture.inference.model import FittableModel
from recapture.io.reading import Names, Table, as_histories, names_of, with_study


class Model(FittableModel):
    """A capture-recapture model composed from components.

    Use it for a combination that no family, such as `CJS`, offers. The components are the steps of
    a hidden Markov model, and the forward algorithm gives each history's probability. With
    `Survival` the model starts at each animal's first capture, unless it has `Entry` or `Sessions`
    too. Without `Survival` the population is closed.

    A model holds no data, so one serves to `fit`, `sample` and `simulate` any number of studies.

    Args:
        *components: The components, such as `Survival("t")` and `Capture()`, with their formulas.
        fix: Values for cells, as `{"p[time=3]": 0}`.
        link: A link for a parameter, as `{"phi": "loglog"}`.
        design: For a parameter, a DataFrame whose index names cells and whose columns are added
            to its formula. A column called `offset` has no coefficient.
        conditional: For a model with N, whether to condition on being caught and derive N. By
            default only if N cannot be a parameter, as with an individual covariate.

    Attributes:
        family: The family's name on the command line and in saved results, such as "cjs". It is
            "custom" for a composed model.

    Examples:
        >>> rc.Model(rc.Survival("t"), rc.Capture(), rc.Recoveries(), fix={"p[time=3]": 0})
        <Model phi(t) p(.) r(.) [p[time=3]=0]>
    """

    __public__ = "simulate"

    family: ClassVar[str] = "custom"
    defaults: ClassVar[Mapping[str, str]] = {}  # formulas in place of the components' defaults
    _by_site: ClassVar[bool] = False

    def __init__(
        self,
        *components: Component,
        fix: Mapping[str, float] | None = None,
        link: Mapping[str, str] | None = None,
        design: Mapping[str, pd.DataFrame] | None = None,
        conditional: bool | None = None,
    ) -> None:
        spec = compose(
            components,
            self._written(),
            fix or {},
            link or {},
            design or {},
            conditional,
            self.defaults,
        )
        self.specification = replace(spec, family=self.family, by_site=self._by_site)

    def _written(self) -> Mapping[str, str]:
        """The formulas that were given to the model itself, and not to its components."""
        return {}

    def _for(self, spec: Specification, data: Histories) -> Specification:
        """The specification adapted to these data. A family may override it, or refuse them."""
        return spec

    def with_formulas(self, formulas: Mapping[str, str]) -> "Model":
        """The same model with other formulas for some parameters."""
        other = copy.copy(self)
        designs = {n: table for n, table in self.specification.designs.items() if n not in formulas}
        other.specification = replace(
            self.specification,
            formulas={**self.specification.formulas, **formulas},
            designs=designs,
        )
        return other

    def as_conditional(self) -> "Model":
        """The same model, with its likelihood conditional on capture."""
        other = copy.copy(self)
        other.specification = replace(self.specification, conditional=True)
        return other

    def bind(self, data: Histories | Table) -> BoundHMM:
        given = self.as_meant(data)
        spec = self._for(self.specification.applied_to(given), given)
        check_parts(spec)
        check_data(spec, histories := encoded(spec, given))
        return _bound_type(spec).of(spec, histories, given)

    @property
    def reading_options(self) -> dict[str, Any]:
        return {"live_dead": self.specification.reads_pairs}

    def data_set(self, data: Histories | Table) -> Histories:
        return as_histories(data, **self.reading_options)

    def as_meant(self, data: Histories | Table) -> Histories:
        return as_meant(self.specification, self.data_set(data))

    def sampler_defaults(self, bound: Any = None) -> SamplerDefaults:
        spec = bound.spec if bound else self.specification
        draws = 2000 if find(spec.parts, DensityDependence) else 1000
        return SamplerDefaults(draws, target_accept=0.95 if spec.processes else 0.9)

    def simulate(
        self,
        values: Mapping[str, float] | None = None,
        *,
        occasions: int,
        releases: Animals | None = None,
        abundance: Animals | None = None,
        coefficients: TrueCoefficients | None = None,
        categories: Names | None = None,
        intervals: Sequence[float] | None = None,
        occasion_covariates: Table | None = None,
        seed: int | None = None,
    ) -> Histories:
        """Simulate the capture histories of a study, from true values.

        Every cell needs a value: fixed in the model, in `values`, or from `coefficients`. Give
        either `releases` or `abundance`, whichever suits the model.

        Args:
            values: True values, written as for `fix`: `{"phi": 0.8, "p[time=2]": 0.3}`.
            occasions: The number of occasions.
            releases: Newly marked animals, for a model with survival and no entry: one number for
                every occasion (or session) that can tell anything, a list by occasion, a dict of
                either by group, or a DataFrame with `cohort`, covariates and perhaps `freq`,
                `group` and `state`. With no `state`, as many are released in each.
            abundance: The size of a closed population or a superpopulation: a number, a dict by
                group, or a DataFrame. With density, it is the size on the first occasion.
            coefficients: For a parameter with a formula, its coefficients in order or by term.
            categories: The categories or states, in order. By default, those that the true values
                name.
            intervals: The length of each interval, by default 1. A 0 joins two occasions into one
                session.
            occasion_covariates: A table of covariates by occasion, as for `read`.
            seed: The same seed gives the same histories.

        Returns:
            The `Histories` of the animals that were caught.

        Examples:
            >>> model = rc.CJS("phi(T) p(.)")
            >>> model.simulate(
            ...     {"p": 0.6}, coefficients={"phi": [1, -0.2]}, occasions=5, releases=100, seed=1
            ... )
            <Histories from simulated data: 400 animals; 5 occasions>
        """
        plan = self.plan(
            values,
            occasions,
            releases,
            abundance,
            coefficients,
            categories,
            intervals,
            occasion_covariates,
        )
        return plan.draw(np.random.default_rng(seed))

    def plan(
        self,
        values: Mapping[str, float] | None,
        occasions: int,
        releases: Animals | None,
        abundance: Animals | None,
        coefficients: TrueCoefficients | None,
        categories: Names | None,
        intervals: Sequence[float] | None,
        occasion_covariates: Table | None,
    ) -> Plan:
        """A study ready to be simulated any number of times, from the arguments of `simulate`."""
        animals = chosen_animals(self.specification, releases, abundance)
        values, typical = typical_values(self.specification, values or {})
        spec = with_values(self.specification, values, coefficients or {})
        names = [*(p.name for p in spec.parameters), *spec.effect_parameters]
        betas = {parameter_called(n, names): beta for n, beta in (coefficients or {}).items()}
        order = tuple(names_of("categories", categories) or ())
        study = replace(template(spec, occasions, animals, intervals), category_order=order)
        study = with_study(study, intervals, None, occasion_covariates)
        if columns := {*study.covariates, *study.occasion_covariates} & {DENSITY}:
            spec = replace(spec, shadowed=frozenset(map(str, columns)))
        spec = self._for(spec, study)
        kind = CovariatePlan if find(spec.parts, ChangingCovariate) else Plan
        kind = DensityPlan if find(spec.parts, DensityDependence) else kind
        return kind(spec, study, betas | typical, _bound_type(spec))

    @property
    def written_formulas(self) -> Mapping[str, str]:
        return self.specification.formulas

    @property
    def notation(self) -> str:
        return str(self.specification)

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.specification.parameters]

    def stored(self) -> Facts:
        spec = self.specification
        facts = {
            "family": spec.family,
            "components": [type(component).__name__ for component in spec.components],
            "options": [component.options for component in spec.components],
            "choices": spec.choices,
            "formulas": dict(spec.formulas),
            "fix": {str(fix.cells): fix.value for fix in spec.fixes},
            "link": {name: link.name for name, link in spec.links.items()},
            "design": {name: table.to_dict("tight") for name, table in spec.designs.items()},
            "conditional": spec.conditional,
        }
        if spec.family != Model.family:
            return facts
        return facts | {"versions": [component_version(type(part)) for part in spec.components]}

    @classmethod
    def restored(cls, facts: Facts) -> "Model":
        names = facts["components"]
        kinds = map(component_called, names, facts.get("versions") or [1] * len(names))
        unused = {name: f"{name}({formula})" for name, formula in facts["formulas"].items()}
        all_options: list[Facts] = facts.get("options") or [{}] * len(names)
        components = []
        for kind, options in zip(kinds, all_options, strict=True):
            formulas = [unused.pop(name) for name in kind.parameter_names() if name in unused]
            components.append(kind(" ".join(formulas) or None, **options))
        return cls(*components, **cls._restored_options(facts))

    @staticmethod
    def _restored_options(facts: Facts) -> Facts:
        designs = {
            n: pd.DataFrame.from_dict(table, "tight") for n, table in facts["design"].items()
        }
        return {name: facts[name] for name in ("fix", "link", "conditional")} | {"design": designs}

    def __str__(self) -> str:
        return self.specification.label


def _bound_type(spec: Specification) -> type[BoundHMM]:
    return BoundDensityModel if find(spec.parts, DensityDependence) else BoundHMM
