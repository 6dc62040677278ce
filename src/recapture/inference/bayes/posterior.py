"""A model's posterior, as draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import Series

from recapture.arrays import Array
from recapture.engine import cautions
from recapture.engine.derived import Derived
from recapture.engine.quantities import Quantities
from recapture.engine.unseen.kinds import log_likelihood_at
from recapture.errors import ModelError, listing
from recapture.formula.variables import DENSITY
from recapture.inference.bayes import predictive
from recapture.inference.bayes.bridge import log_marginal
from recapture.inference.bayes.density import Density
from recapture.inference.bayes.nuts import Chains, Settings
from recapture.inference.bayes.prior import Prior
from recapture.inference.bayes.sampled import OVERLAP, PRIOR_DRAWS, Sampled, slope_line
from recapture.inference.determination import Determination, Status
from recapture.inference.estimated import row_name
from recapture.inference.identifiability import by_design
from recapture.inference.labels import switches_labels
from recapture.inference.marginal import carried
from recapture.inference.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Sampled, Result):
    """The result of `Model.sample`. In its tables, `estimate` and `se` are the mean and SD."""

    _given: dict[str, str]
    _prior: Prior
    _settings: Settings
    _chains: Chains

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the posterior mean of the coefficients."""
        return log_likelihood_at(self._binding, self._flat.mean(axis=0)) + self._binding.constant

    @property
    def pd(self) -> float:
        """The effective number of parameters of Spiegelhalter et al. (2002)."""
        return 2 * self.loglik + float(self._deviances.mean())

    @property
    def pv(self) -> float:
        """Half the variance of the deviance (Gelman et al. 2004)."""
        return float(self._deviances.var(ddof=1) / 2)

    @property
    def dic(self) -> float:
        return float(self._deviances.mean()) + self.pd

    @property
    def dic_pv(self) -> float:
        return float(self._deviances.mean()) + self.pv

    def waic(self) -> Series:
        """`waic`, its `se`, the effective parameters `p_waic`, and animals `doubtful` for it."""
        return _scored("waic", predictive.waic(self._pointwise))

    def loo(self) -> Series:
        """PSIS-LOO on the deviance scale, laid out as `waic`. Doubtful is a Pareto k over 0.7."""
        return _scored("loo", predictive.loo(self._pointwise))

    def marginal_likelihood(self) -> Series:
        """`log_marginal` by bridge sampling, and its Monte Carlo error `se`."""
        return Series(self._marginal, ["log_marginal", "se"])

    @property
    def warnings(self) -> list[str]:
        found = [*self._faults, *self._doubts, *self._notes]
        confounded = [row_name(row) for row in self._rows if row["status"] == Status.CONFOUNDED]
        if confounded:
            found.append(
                f"No data could determine {listing(confounded, 8)}: only the priors separate them."
                + (" Report their identifiable products." if self._products else "")
            )
        if self.pd < -0.5:
            found.append(
                "pD is negative: the mean of the draws fits worse than they do, as when there are "
                "several modes. Do not use this DIC; dic_pv and LOO do not rest on the mean."
            )
        loose = [
            row_name(r) for r in self._rows if r["overlap"] > OVERLAP and r["status"] == Status.OK
        ]
        if loose:
            found.append(
                f"The posterior shares over {OVERLAP:.0%} of its area with the prior for "
                f"{listing(loose, 8)}. The prior matters there, so try another to see how much."
            )
        return found

    @cached_property
    def _doubts(self) -> list[str]:
        return cautions.of_values(self._binding, self._flat)

    @cached_property
    def _determination(self) -> Determination:
        binding = self._binding
        sizes = np.full(binding.width - binding.size, binding.data.animals)
        jacobian = np.eye(binding.width)[:, binding.effects.others]
        known = by_design(binding.marginal)
        return carried(
            known, lambda own: np.append(binding.embedded(own), sizes), lambda _: jacobian
        )

    @property
    def _flat(self) -> Array:
        return self._chains.coefficients.reshape(-1, self._binding.width)

    @property
    def _draws_for_animals(self) -> tuple[Array, Array]:
        return self._flat, self._chains.of_animals

    @property
    def _deviances(self) -> Array:
        return -2 * (self._chains.loglik + self._binding.constant)

    @cached_property
    def _drawn(self) -> dict[Quantities, Array]:
        return {}

    def _values(self, table: Quantities) -> Array:
        """Draw x row."""
        if isinstance(table, Derived):
            return table.combine({source: self._values(source) for source in table.sources})
        if table not in self._drawn:
            values = table.realised(self._flat, self._generator(1))
            if table not in self._reported:
                return values
            self._drawn[table] = values
        return self._drawn[table]

    @cached_property
    def _prior_draws(self) -> Array:
        return self._binding.embedded(self._prior.draw(PRIOR_DRAWS, self._generator(2)))

    def _prior_values(self, table: Quantities) -> Array:
        """NaN for what has no proper prior, as a conditional model's N has none."""
        sources = table.sources if isinstance(table, Derived) else [table]
        if not all(own.has_prior for own in sources):
            return np.full((PRIOR_DRAWS, len(table.keys)), np.nan)
        with np.errstate(all="ignore"):
            return table.values(self._prior_draws)

    @cached_property
    def _pointwise(self) -> predictive.Pointwise:
        return predictive.pointwise(self._binding, self._chains.coefficients)

    @cached_property
    def _marginal(self) -> tuple[float, float]:
        self._prior.check_proper(self._binding)
        if switches_labels(self._binding, self._given):
            raise ModelError(
                f"{self.name} has no marginal likelihood here, as its classes can change places. "
                "Give each class a prior that keeps it apart, or compare by DIC or LOO."
            )
        density = Density(self._binding, self._prior)
        estimate, se = log_marginal(
            density, self._chains.coefficients, self._chains.loglik, self._generator(3)
        )
        return estimate + self._binding.constant, se

    def _criteria(self) -> str:
        return "" if np.isnan(self.dic) else f"; DIC {self.dic:.2f}, pD {self.pd:.2f}"

    def _footing(self) -> list[str]:
        slopes = [
            slope_line(row)
            for row in self._table(self._coefficients, 0.95)
            if self._binding.spec.has_density and DENSITY in row["term"]
        ]
        return slopes + super()._footing()

    def _statuses(self, table: Quantities) -> Array:
        return self._determination.statuses(table)


def _scored(name: str, score: predictive.Score) -> Series:
    figures = (score.total, score.se, score.counts @ score.penalty, score.counts @ score.doubtful)
    return Series(figures, [name, "se", f"p_{name}", "doubtful"])
