"""A planned study, with the values that are taken to be true."""

import copy
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture import text
from recapture.components.base import Component, find
from recapture.components.entry import Entry
from recapture.components.heterogeneity import Heterogeneity
from recapture.components.survival import Survival
from recapture.data.histories import Histories
from recapture.data.reading import Names, Table
from recapture.engine.generation import Plan, TrueCoefficients, with_values
from recapture.engine.template import Animals
from recapture.errors import ModelError, option
from recapture.formula.clock import Start
from recapture.model import Model

_STAND_IN = 1000  # animals, until `size` says how many


class Scenario:
    """A planned study and its true values. The arguments are those of `Model.simulate`, and:

    Args:
        size: The number of animals expected to be caught or marked. The releases or abundance
            are scaled to give it, and may then be left out.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float] | None = None,
        *,
        occasions: int,
        releases: Animals | None = None,
        abundance: Animals | None = None,
        size: float | None = None,
        coefficients: TrueCoefficients | None = None,
        categories: Names | None = None,
        intervals: Sequence[float] | None = None,
        occasion_covariates: Table | None = None,
    ) -> None:
        if not isinstance(model, Model):
            raise ModelError("A scenario starts with a model, such as rc.CJS('phi(t) p(.)').")
        if size is not None and releases is None and abundance is None:
            is_whole = model._spec.start is Start.STUDY
            releases, abundance = (None, _STAND_IN) if is_whole else (_STAND_IN, None)
        self.model = model
        self._plan = model._plan(
            values,
            occasions,
            releases,
            abundance,
            coefficients,
            categories,
            intervals,
            occasion_covariates,
        )
        self._plan.coefficients  # noqa: B018  (A value that is missing is refused at once.)
        if size is not None:
            self._plan = self.with_size(size)._plan

    def _with(self, plan: Plan) -> "Scenario":
        other = copy.copy(self)
        other._plan = plan
        return other

    @property
    def size(self) -> float:
        """The number of animals expected to be caught or marked."""
        return self._plan.expected_animals()

    def with_size(self, size: float) -> "Scenario":
        """The same study with more or fewer animals, in the same proportions."""
        if not self.size:
            raise ModelError("With these true values, no animal can be caught.")
        if not 1 <= size < 1e15:
            raise ModelError(f"A study's size is a number of animals, not {size}.")
        study = self._plan.study
        # Rounding runs through like animals in turn, so each kind keeps its share.
        columns = (study.covariates[name] for name in study.covariates)
        codes = [own.factorize(sort=True)[0] for own in sorted(columns, key=pd.Series.nunique)]
        order = np.lexsort([*codes[::-1], study.first, study.group_codes])
        counts = np.zeros(len(order))
        counts[order] = np.diff(
            np.floor(np.cumsum(study.counts[order]) * size / self.size + 0.5), prepend=0
        )
        if not counts.any():
            raise ModelError(f"A size of {size:g} is too small for this study.")
        study = replace(study, counts=counts).take(np.flatnonzero(counts))
        return self._with(replace(self._plan, study=study))

    def violating(
        self, *, heterogeneity: float = 0.0, survival: float = 1.0, entry: float = 0.0
    ) -> "Scenario":
        """The same study, with animals that break the assumptions of its model.

        Args:
            heterogeneity: The SD among animals of the logit of `p`.
            survival: In a closed population, the chance to live through one unit of time.
            entry: In a closed population, the share of N that enters after the first occasion.
        """
        spec, parts, values = self._plan.spec, list[Component](), dict[str, float]()
        if not (0 <= heterogeneity < math.inf and 0 <= survival <= 1 and 0 <= entry < 1):
            raise ModelError("Heterogeneity is an SD, and survival and entry lie from 0 to 1.")
        if heterogeneity:
            parts, values = [Heterogeneity()], {"sigma": heterogeneity}
        if survival < 1 or entry:
            if find(spec.steps, Survival):
                raise ModelError(
                    f"{option('survival')} and {option('entry')} are for closed populations."
                )
            parts += [Survival(), Entry()]
            values |= {
                "phi": survival,
                "pent": entry / max((self._plan.study.intervals > 0).sum(), 1),
            }
        spec = replace(spec, components=(*spec.components, *parts))
        return self._with(replace(self._plan, spec=with_values(spec, values, self._plan.given)))

    def simulate(self, *, seed: int | None = None) -> Histories:
        return self._plan.draw(np.random.default_rng(seed))

    def expected(self) -> Histories:
        """Each history with its expected count. If they are too many, a large sample stands in."""
        return self._plan.expected_and_weight()[0]

    @property
    def _settings(self) -> dict[str, Any]:
        """All that its data depend on."""
        plan, study = self._plan, self._plan.study
        parts = [
            study.to_frame().to_csv(),
            study.occasion_covariates.to_csv(),
            study.category_order,
        ]
        return {
            "true model": model_settings(plan.spec),
            "true coefficients": plan.coefficients.tolist(),
            "occasions and intervals": study.intervals.tolist(),
            "animals and covariates": [
                study.animals,
                hashlib.sha256(repr(parts).encode()).hexdigest(),
            ],
        }

    def __repr__(self) -> str:
        plan = self._plan
        return (
            f"<Scenario {plan.spec.label}; {plan.study.occasions} occasions, "
            f"{text.count(round(self.size))} animals>"
        )


def model_settings(spec: Any) -> list[Any]:
    designs = {name: table.to_csv() for name, table in spec.designs.items()}
    parts = [[type(part).__name__, part._options] for part in spec.components]
    return [spec.family, spec.label, parts, spec.conditional, designs]
