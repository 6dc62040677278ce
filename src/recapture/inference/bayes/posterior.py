"""`Posterior`: the MCMC draws of a model that has a likelihood, and its criteria for comparison."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pandas import Series

from recapture.core.bound_model import LikelihoodModel
from recapture.core.derived import Derived
from recapture.core.quantities import Quantities
from recapture.data.data_set import Facts
from recapture.errors import ModelError, listing
from recapture.inference.bayes import information_criteria as predictive
from recapture.inference.bayes.bridge_sampling import log_marginal
from recapture.inference.bayes.chains import Chains
from recapture.inference.bayes.hierarchical import HierarchicalLogPosterior
from recapture.inference.bayes.log_posterior import LogPosterior
from recapture.inference.bayes.mcmc_result import (
    OVERLAP,
    PRIOR_DRAWS,
    MCMCResult,
    check_something_unknown,
    slope_line,
)
from recapture.inference.bayes.priors.assignment import anchors_for
from recapture.inference.bayes.priors.joint_prior import Prior
from recapture.inference.bayes.samplable import Samplable
from recapture.inference.bayes.settings import Settings
from recapture.inference.identifiability.examination import by_design
from recapture.inference.identifiability.status import Identifiability, Status
from recapture.inference.label_switching import ClassOrder, switches_labels
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.inference.mle.laplace import lifted
from recapture.inference.result import row_name
from recapture.support.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(MCMCResult, LikelihoodResult):
    """The posterior of a model, as `sample` returns it.

    Its tables are like those of a `Fit`, and are computed draw by draw. Their columns are:

    - `estimate`, `se`, `median`: the posterior mean, SD and median.
    - `lower`, `upper`: the equal-tailed credible interval.
    - `hpd_lower`, `hpd_upper`: the highest posterior density (shortest) interval.
    - `rhat`, `ess`: the rank-normalised R-hat and the bulk effective sample size.
    - `overlap`: the area shared with the prior. Above 0.35, the data have said little.
    - `status`: "confounded" if no data of this design could determine the cell.

    Look at `converged` and `warnings` before using it. `compare` ranks several posteriors.

    Attributes:
        model: The model that was sampled.

    Examples:
        >>> posterior.predict("p")[["parameter", "estimate", "lower", "upper"]].round(1)
          parameter  estimate  lower  upper
        0         p       0.6    0.5    0.6
    """

    __public__ = "loglik dic pd dic_pv pv waic loo marginal_likelihood"

    given_priors: dict[str, str]
    joint_prior: Prior
    settings: Settings
    chains: Chains

    stored_kind: ClassVar[str] = "posterior"

    @staticmethod
    def prior_on(bound: LikelihoodModel, given: Mapping[str, str]) -> Prior:
        check_something_unknown(bound, bound.size)
        return Prior(anchors_for(bound, given))

    @staticmethod
    def log_posterior(bound: LikelihoodModel, prior: Prior) -> Samplable:
        return (HierarchicalLogPosterior if bound.is_hierarchical else LogPosterior)(bound, prior)

    @classmethod
    def of_chains(cls, *fields: Any) -> Self:
        model, bound, given, prior, settings, chains = fields
        if switches_labels(bound, given):
            draws, fixed = chains.coefficients.reshape(-1, bound.size), bound.effects.others
            draws[:, fixed] = ClassOrder(bound.marginal).ordered(draws[:, fixed])
            chains = chains._replace(coefficients=draws.reshape(chains.coefficients.shape))
        return cls(model, bound, given, prior, settings, chains)

    @staticmethod
    def stored_names(bound: LikelihoodModel, prior: Prior) -> list[Any]:
        return bound.coefficient_names

    def typical_draws(self, size: int = 200, among: Array | None = None) -> Array:
        """`size` evenly spaced draws of the coefficients, or rows of `among`."""
        draws = self.coefficient_draws if among is None else among
        return np.asarray(draws[np.linspace(0, len(draws) - 1, size).astype(int)])

    def figures(self) -> Facts:
        criteria = {name: getattr(self, name) for name in ("loglik", "dic", "pd", "dic_pv", "pv")}
        return LikelihoodResult.figures(self) | {"aicc": None} | criteria | super().figures()

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood at the posterior mean of the coefficients."""
        return self.bound.loglik_at(self.coefficient_draws.mean(axis=0)) + self.bound.constant

    @property
    def pd(self) -> float:
        """The effective number of parameters, pD, of Spiegelhalter et al. (2002).

        It is the mean deviance, less the deviance at the mean of the coefficients. Where cells are
        confounded or skewed that mean fits badly, so each animal's mean likelihood is used in its
        place; or `pv`, in a confounded model whose animals have no likelihoods of their own.
        """
        return self._pd_at_mean if self._invariant_pd is None else self._invariant_pd

    @property
    def _pd_at_mean(self) -> float:
        return 2 * self.loglik + float(self._deviances.mean())

    @cached_property
    def _invariant_pd(self) -> float | None:
        """A pD that no coding of the parameters changes; None where the pD at the mean is sound."""
        bound, at_mean = self.bound, self._pd_at_mean
        is_confounded = self.n_params < bound.marginal.size
        if np.isnan(at_mean) or (bound.latent_terms and not is_confounded):
            return None
        if bound.latent_terms:  # No animal has a likelihood of its own.
            return self.pv
        expected = min(self.pv, self.n_params + bound.effects.size)
        if not (is_confounded or _falls_short(at_mean, expected)):
            return None
        chains = self.chains
        invariant = predictive.effective_parameters(
            bound.pointwise(), chains.coefficients, chains.loglik
        )
        return invariant if is_confounded or _falls_short(at_mean, invariant) else None

    @property
    def pd_notes(self) -> list[str]:
        """A note that pD is not the usual one at the mean, if it is not."""
        if self._invariant_pd is None:
            return []
        source = (
            "the deviance's variance"
            if self.bound.latent_terms
            else "each animal's mean likelihood"
        )
        return [
            f"pD and DIC are from {source}, since cells are confounded or skewed. At the mean of "
            f"the coefficients, pD would be {self._pd_at_mean:.2f}."
        ]

    @property
    def pv(self) -> float:
        """Effective number of parameters, as half the deviance's variance (Gelman et al. 2004)."""
        return float(self._deviances.var(ddof=1) / 2)

    @property
    def dic(self) -> float:
        """The deviance information criterion: the mean deviance plus `pd`. Smaller is better."""
        return float(self._deviances.mean()) + self.pd

    @property
    def dic_pv(self) -> float:
        """The deviance information criterion with `pv` in place of `pd`."""
        return float(self._deviances.mean()) + self.pv

    def waic(self) -> Series:
        """The widely applicable information criterion (WAIC), on the deviance scale.

        It estimates how well the model would predict a new animal's history, given its first
        capture or, in a closed population, given that it was caught. Smaller is better. Prefer
        `loo` if any animals are doubtful.

        Returns:
            A Series of `waic`, its standard error `se`, the effective number of parameters
            `p_waic`, and `doubtful`: the number of animals whose log-likelihood has a posterior
            variance over 0.4.

        Examples:
            >>> score = posterior.waic()
            >>> score.index.tolist()
            ['waic', 'se', 'p_waic', 'doubtful']
            >>> print(score["waic"].round(-1), score["p_waic"].round())
            1350.0 6.0
        """
        return _as_series("waic", predictive.waic(self._pointwise))

    def loo(self) -> Series:
        """Leave-one-out cross-validation by Pareto-smoothed importance sampling (PSIS-LOO).

        One animal is left out at a time. It is on the deviance scale, like `waic`, and smaller is
        better. Use it in place of ArviZ's, which cannot weight a history by its count of animals.

        Returns:
            A Series of `loo`, its standard error `se`, the effective number of parameters `p_loo`,
            and `doubtful`: the number of animals whose Pareto k is over 0.7.

        Examples:
            >>> score = posterior.loo()
            >>> score.index.tolist()
            ['loo', 'se', 'p_loo', 'doubtful']
            >>> print(score["loo"].round(-1), score["p_loo"].round())
            1350.0 6.0
        """
        return _as_series("loo", predictive.loo(self._pointwise))

    def marginal_likelihood(self) -> Series:
        """The log marginal likelihood, by bridge sampling (Meng and Wong 1996).

        The difference between two models' is their log Bayes factor, which depends on the priors
        however much data there are. It is refused for a hierarchical model, under the improper
        default prior on N, for mixture classes that can change places, and where a link cuts a
        prior off at 0 and 1.

        Returns:
            A Series of `log_marginal` and its Monte Carlo error `se`.

        Examples:
            >>> evidence = posterior.marginal_likelihood()
            >>> print(evidence["log_marginal"].round(), evidence["se"] < 0.1)
            -681.0 True
        """
        return Series(self.log_marginal, ["log_marginal", "se"])

    @property
    def warnings(self) -> list[str]:
        """Reasons for doubt, such as poor chains, confounded cells, or a prior that dominates."""
        warnings = [*self.faults, *self.doubts, *self.notes]
        confounded = [row_name(row) for row in self.rows if row["status"] == Status.CONFOUNDED]
        if confounded:
            warnings.append(
                f"No data could determine {listing(confounded, 8)}: only the priors separate them."
                + (" Report their identifiable products." if self._products else "")
            )
        if self.pd < -0.5:
            warnings.append(
                "pD is negative: the mean of the draws fits worse than they do, as when there are "
                "several modes. Do not use this DIC; dic_pv and LOO do not rest on the mean."
            )
        loose = [
            row_name(r) for r in self.rows if r["overlap"] > OVERLAP and r["status"] == Status.OK
        ]
        if loose:
            warnings.append(
                f"The posterior shares over {OVERLAP:.0%} of its area with the prior for "
                f"{listing(loose, 8)}. The prior matters there, so try another to see how much."
            )
        return warnings

    @cached_property
    def doubts(self) -> list[str]:
        return [*self.bound.cautions(self.coefficient_draws), *self._long_tails()]

    def _long_tails(self) -> list[str]:
        """A warning if a heavy-tailed prior has left an SD above half its 95% interval's width."""
        if all(anchor.prior.has_variance for anchor in self.joint_prior.anchors):
            return []
        rows = [*self.rows, *self.rows_of_tables(self.coefficient_tables, 0.95)]
        long = [row_name(row) for row in rows if row["se"] > (row["upper"] - row["lower"]) / 2]
        advice = "so a mean and SD may not exist. Report the median and the interval."
        return [f"The prior's heavy tail remains in {listing(long)}, {advice}"] if long else []

    @cached_property
    def identifiability(self) -> Identifiability:
        """Which cells the design can determine, as found for the model without random effects."""
        bound = self.bound
        sizes = bound.latent_values_like()
        jacobian = np.eye(bound.width)[:, bound.effects.others]
        verdicts = by_design(bound.marginal)
        return lifted(
            verdicts,
            lambda draw: np.append(bound.with_zero_effects(draw), sizes),
            lambda _: jacobian,
        )

    @property
    def _draws_for_animals(self) -> tuple[Array, Array]:
        return self.coefficient_draws, self.chains.of_animals

    @property
    def _deviances(self) -> Array:
        return -2 * (self.chains.loglik + self.bound.constant)

    @cached_property
    def _drawn(self) -> dict[Quantities, Array]:
        """A cache of the reported tables' draws."""
        return {}

    def draws_of(self, table: Quantities) -> Array:
        if isinstance(table, Derived):
            return table.combine({source: self.draws_of(source) for source in table.sources})
        if table not in self._drawn:
            values = table.realised(self.coefficient_draws, self._generator(1))
            if table not in self.reported_tables:
                return values
            self._drawn[table] = values
        return self._drawn[table]

    @cached_property
    def _prior_draws(self) -> Array:
        return self.bound.with_zero_effects(self.joint_prior.draw(PRIOR_DRAWS, self._generator(2)))

    def prior_draws_of(self, table: Quantities) -> Array:
        """A table's draws from the prior; NaN for what has no proper one, as a conditional N."""
        sources = table.sources if isinstance(table, Derived) else [table]
        if not all(source.has_prior for source in sources):
            return np.full((PRIOR_DRAWS, len(table.keys)), np.nan)
        with np.errstate(all="ignore"):
            return table.values(self._prior_draws)

    @cached_property
    def _pointwise(self) -> predictive.Pointwise:
        return predictive.pointwise(self.bound.pointwise(), self.chains.coefficients)

    @cached_property
    def log_marginal(self) -> tuple[float, float]:
        """The log marginal likelihood and its Monte Carlo error."""
        self.joint_prior.check_proper(self.bound)
        if switches_labels(self.bound, self.given_priors):
            raise ModelError(
                f"{self.name} has no marginal likelihood here, as its classes can change places. "
                "Give each class a prior that keeps it apart, or compare by DIC or LOO."
            )
        target = LogPosterior(self.bound, self.joint_prior)
        estimate, se = log_marginal(
            target, self.chains.coefficients, self.chains.loglik, self._generator(3)
        )
        return estimate + self.bound.constant, se

    def _criteria(self) -> str:
        return "" if np.isnan(self.dic) else f"; DIC {self.dic:.2f}, pD {self.pd:.2f}"

    def heading(self) -> list[str]:
        return [*super().heading(), *self._units_line()]

    def footing(self) -> list[str]:
        slopes = [
            slope_line(row)
            for row in self.rows_of_tables(self.coefficient_tables, 0.95)
            if self.bound.is_headline_slope(row["term"])
        ]
        return [*slopes, *self.pd_notes, *super().footing()]

    def _statuses(self, table: Quantities) -> Array:
        return self.identifiability.statuses(table)


def _falls_short(pd: float, expected: float) -> bool:
    """Whether pD is below what is expected by more than Monte Carlo error and mild skew explain."""
    return pd < expected - max(1, expected / 10)


def _as_series(name: str, score: predictive.Score) -> Series:
    """A criterion's total, standard error, effective parameters and number of doubtful animals."""
    figures = (score.total, score.se, score.counts @ score.penalty, score.counts @ score.doubtful)
    return Series(figures, [name, "se", f"p_{name}", "doubtful"])
