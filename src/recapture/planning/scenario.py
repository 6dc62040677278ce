"""`Scenario`: a planned study with its true values, on which the planning tools work."""

import copy
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.data.histories import Histories
from recapture.errors import ModelError, option
from recapture.families.composed import Model
from recapture.hmm.components.base import Component, find
from recapture.hmm.components.entry import Entry
from recapture.hmm.components.heterogeneity import Heterogeneity
from recapture.hmm.components.survival import Survival
from recapture.hmm.history_terms import Start
from recapture.hmm.simulation.planned_study import Plan, TrueCoefficients, with_values
from recapture.hmm.simulation.study_template import Animals
from recapture.io.reading import Names, Table
from recapture.support import text
from recapture.support.public import PublicMembers

_STAND_IN = 1000  # a provisional number of animals, which is then scaled to `size`


class Scenario(PublicMembers):
    """A planned study and its true values, for `precision`, `power` and `simulation_study`.

    Every cell needs a true value: fixed in the model, in `values`, or from `coefficients`. The
    arguments other than `model` and `size` are those of `Model.simulate`.

    Args:
        model: The true model, which is also the one fitted unless another is given.
        values: True values, written as for `fix`: `{"phi": 0.8, "p[time=2]": 0.3}`. They are not
            fixed in the fitted model.
        occasions: The number of occasions.
        releases: Newly marked animals, for a model that starts at first capture: one number for
            every occasion, a list by occasion, a dict of either by group, or a DataFrame with
            `cohort` and covariates.
        abundance: The size of a closed population or a superpopulation: a number, a dict by group,
            or a DataFrame.
        size: The number of animals expected to be caught or marked. The releases or abundance are
            scaled to give it, and may then be left out.
        coefficients: For a parameter with a formula, its true coefficients in order or by term.
        categories: The states or categories, if the true values do not name them.
        intervals: The times between occasions. By default, each is 1.
        occasion_covariates: A table of covariates by occasion, as for `read`.

    Attributes:
        model: The model as it was given, without `values`.

    Examples:
        >>> truth = {"phi": 0.7, "p": 0.6}
        >>> rc.Scenario(rc.CJS("phi(.) p(.)"), truth, occasions=6, releases=100)
        <Scenario phi(.) p(.) [phi=0.7; p=0.6]; 6 occasions, 500 animals>
    """

    __public__ = "model size with_size violating simulate expected"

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
            is_whole = model.specification.start is Start.STUDY
            releases, abundance = (None, _STAND_IN) if is_whole else (_STAND_IN, None)
        self.model = model
        self.plan = model.plan(
            values,
            occasions,
            releases,
            abundance,
            coefficients,
            categories,
            intervals,
            occasion_covariates,
        )
        self.plan.coefficients  # noqa: B018  (A value that is missing is refused at once.)
        if size is not None:
            self.plan = self.with_size(size).plan

    def _with(self, plan: Plan) -> "Scenario":
        other = copy.copy(self)
        other.plan = plan
        return other

    @property
    def size(self) -> float:
        """The number of animals expected to be caught or marked."""
        return self.plan.expected_animals()

    def with_size(self, size: float) -> "Scenario":
        """The same study with more or fewer animals, in the same proportions.

        It scales the releases or the abundance, and leaves the capture probabilities alone.

        Args:
            size: The number of animals expected to be caught or marked.

        Returns:
            A new `Scenario`.

        Examples:
            >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
            >>> study.size, study.with_size(2000).size
            (500.0, 2000.0)
        """
        if not self.size:
            raise ModelError("With these true values, no animal can be caught.")
        if not 1 <= size < 1e15:
            raise ModelError(f"A study's size is a number of animals, not {size}.")
        study = self.plan.study
        # Round the running total, with like animals together, so that each kind keeps its share.
        columns = (study.covariates[name] for name in study.covariates)
        codes = [col.factorize(sort=True)[0] for col in sorted(columns, key=pd.Series.nunique)]
        order = np.lexsort([*codes[::-1], study.first, study.group_codes])
        counts = np.zeros(len(order))
        counts[order] = np.diff(
            np.floor(np.cumsum(study.counts[order]) * size / self.size + 0.5), prepend=0
        )
        if not counts.any():
            raise ModelError(f"A size of {size:g} is too small for this study.")
        study = replace(study, counts=counts).take(np.flatnonzero(counts))
        return self._with(replace(self.plan, study=study))

    def violating(
        self, *, heterogeneity: float = 0.0, survival: float = 1.0, entry: float = 0.0
    ) -> "Scenario":
        """The same study, with animals that break the assumptions of its model.

        The model to fit stays the same, so `precision` then shows the bias that results.

        Args:
            heterogeneity: The SD among animals of the logit of `p`. The true `p` is their median.
            survival: In a closed population, the chance to live through one unit of time.
            entry: In a closed population, the share of N that enters after the first occasion.

        Returns:
            A new `Scenario`.

        Examples:
            >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
            >>> study.violating(heterogeneity=0.5)
            <Scenario ... [phi=0.7; p=0.6; sigma=0.5]; 6 occasions, 500 animals>
        """
        spec, parts, values = self.plan.spec, list[Component](), dict[str, float]()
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
                "pent": entry / max((self.plan.study.intervals > 0).sum(), 1),
            }
        spec = replace(spec, components=(*spec.components, *parts))
        return self._with(replace(self.plan, spec=with_values(spec, values, self.plan.given)))

    def simulate(self, *, seed: int | None = None) -> Histories:
        """Simulate one data set from the true values.

        Args:
            seed: The same seed gives the same data.

        Returns:
            The simulated `Histories`.

        Examples:
            >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
            >>> study.simulate(seed=1)
            <Histories from simulated data: 500 animals; 6 occasions>
        """
        return self.plan.draw(np.random.default_rng(seed))

    def expected(self) -> Histories:
        """Each history with its expected count, as a data set that can be fitted.

        Beyond 100,000 histories, a large sample stands in, scaled to the study's size. A
        hierarchical model has no one set of expected counts, and is refused.

        Returns:
            `Histories` with fractional counts.

        Examples:
            >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=2, releases=100)
            >>> study.expected().to_frame().round().astype({"freq": int})
               ch  freq
            0  10    58
            1  11    42
        """
        return self.plan.expected_and_weight()[0]

    @property
    def settings(self) -> dict[str, Any]:
        """All that its data depend on, to tell whether a journal is of the same scenario."""
        plan, study = self.plan, self.plan.study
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
        plan = self.plan
        return (
            f"<Scenario {plan.spec.label}; {plan.study.occasions} occasions, "
            f"{text.count(round(self.size))} animals>"
        )


def model_settings(spec: Any) -> list[Any]:
    """What identifies a model's specification, in a form that a journal can store as JSON."""
    designs = {name: table.to_csv() for name, table in spec.designs.items()}
    parts = [[type(part).__name__, part.options] for part in spec.components]
    return [spec.family, spec.label, parts, spec.conditional, designs]
