"""A model's posterior, as draws."""

import inspect
import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pandas import DataFrame, MultiIndex, Series

from recapture.arrays import Array
from recapture.engine import cautions
from recapture.engine.derived import Derived
from recapture.engine.quantities import Quantities
from recapture.engine.unseen.kinds import log_likelihood_at
from recapture.errors import ModelError, listing, option
from recapture.formula.variables import DENSITY
from recapture.inference.bayes import predictive
from recapture.inference.bayes.bridge import log_marginal
from recapture.inference.bayes.density import Density
from recapture.inference.bayes.nuts import MOST_STEPS, Chains, Settings
from recapture.inference.bayes.prior import Prior
from recapture.inference.bayes.summaries import overlap, summarise
from recapture.inference.determination import Determination, Status
from recapture.inference.estimates import Row
from recapture.inference.identifiability import by_design
from recapture.inference.labels import switches_labels
from recapture.inference.marginal import carried
from recapture.inference.result import Result, Values, row_name

_RHAT, _ESS = 1.01, 400  # Vehtari et al. (2021)
_OVERLAP = 0.35  # Garrett and Zeger (2000)
_PRIOR_DRAWS = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """The result of `Model.sample`. In its tables, `estimate` and `se` are the mean and SD."""

    _given: dict[str, str]  # the user's priors
    _prior: Prior
    _settings: Settings
    _chains: Chains

    @property
    def seed(self) -> int:
        return self._settings.seed

    @property
    def priors(self) -> DataFrame:
        """Every prior that was used, and whether it was a default."""
        return self._prior.table

    @property
    def divergences(self) -> int:
        return int(self._chains.diverging.sum())

    @property
    def converged(self) -> bool:
        """Whether R-hat, ESS and divergences all pass."""
        return not self._faults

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

    def draws(self, what: str | None = None, at: Values | None = None) -> DataFrame:
        """Draws of cells (`N`, `phi[time=2]`), an expression, or all; by chain and draw."""
        shape = self._chains.loglik.shape
        columns = {
            row_name(table.keys[row]): self._values(table)[:, row]
            for table, rows in self._choose(what, at)
            for row in rows
        }
        return DataFrame(
            columns, MultiIndex.from_product(map(range, shape), names=["chain", "draw"])
        )

    def to_arviz(self) -> Any:
        """For ArviZ: each parameter, its coefficients, and the sampler's statistics."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # about its own next version
            import arviz

        variables, dims, coords = {}, {}, {}
        for table in (table for table in (*self._reported, *self._coefficients) if table.keys):
            name = table.keys[0]["parameter"] + ("_beta" if table in self._coefficients else "")
            values = self._values(table).reshape(*self._chains.loglik.shape, -1)
            variables[name] = (
                values[..., 0] if len(table.keys[0]) == len(table.keys) == 1 else values
            )
            if variables[name].ndim == 3:
                dims[name] = [f"{name}_cell"]
                coords[f"{name}_cell"] = [
                    row_name(keys).partition("[")[2][:-1] or "all" for keys in table.keys
                ]
        chains = self._chains
        stats = {"diverging": chains.diverging, "energy": chains.energy, "n_steps": chains.steps}
        groups: dict[str, Any] = {"posterior": variables, "sample_stats": stats}
        if "data" in inspect.signature(arviz.from_dict).parameters:  # ArviZ 1
            return arviz.from_dict(groups, dims=dims, coords=coords)
        return arviz.from_dict(**groups, dims=dims, coords=coords)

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
            row_name(r) for r in self._rows if r["overlap"] > _OVERLAP and r["status"] == Status.OK
        ]
        if loose:
            found.append(
                f"The posterior shares over {_OVERLAP:.0%} of its area with the prior for "
                f"{listing(loose, 8)}. The prior matters there, so try another to see how much."
            )
        return found

    @cached_property
    def _doubts(self) -> list[str]:
        return cautions.of_values(self._binding, self._flat)

    @cached_property
    def _faults(self) -> list[str]:
        rows = [
            r
            for r in (*self._rows, *self._table(self._coefficients, 0.95))
            if r["status"] != Status.FIXED and (r["se"] or "term" in r)  # A count may be known.
        ]
        worst = max(rows, key=lambda row: np.nan_to_num(row["rhat"], nan=np.inf))
        least = min(rows, key=lambda row: np.nan_to_num(row["ess"]))
        faults = []
        if self.divergences:
            faults.append(
                f"{self.divergences} transitions diverged, so the draws may be biased. Raise "
                f"{option('target_accept')} toward 0.99, or simplify the model or tighten its "
                "priors."
            )
        if not worst["rhat"] < _RHAT:
            faults.append(
                f"The chains disagree: R-hat is {worst['rhat']:.3f} for {row_name(worst)}. Raise "
                f"{option('draws')} and {option('warmup')}; if that fails, look for several modes."
            )
        if not least["ess"] >= _ESS:
            is_cut = (self._chains.steps >= MOST_STEPS).mean() > 0.1
            faults.append(
                f"The draws of {row_name(least)} are worth only {least['ess']:.0f} independent "
                "ones. "
                + (
                    "Trajectories were cut short; simplify the model."
                    if is_cut
                    else f"Raise {option('draws')}."
                )
            )
        return faults

    @cached_property
    def _determination(self) -> Determination:
        binding = self._binding
        sizes = np.full(binding.width - binding.size, binding.data.animals)
        jacobian = np.eye(binding.width)[:, binding.effects.others]
        known = by_design(binding.marginal)
        return carried(known, lambda own: np.append(binding.embedded(own), sizes), jacobian)

    @property
    def _flat(self) -> Array:
        return self._chains.coefficients.reshape(-1, self._binding.width)

    @property
    def _draws_for_animals(self) -> tuple[Array, Array]:
        return self._flat, self._chains.of_animals

    @property
    def _deviances(self) -> Array:
        return -2 * (self._chains.loglik + self._binding.constant)

    def _generator(self, purpose: int) -> np.random.Generator:
        """A stream for each purpose, so that no result depends on what was asked before."""
        return np.random.default_rng([self.seed, purpose])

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
        return self._binding.embedded(self._prior.draw(_PRIOR_DRAWS, self._generator(2)))

    def _prior_values(self, table: Quantities) -> Array:
        """NaN for what has no proper prior, as a conditional model's N has none."""
        sources = table.sources if isinstance(table, Derived) else [table]
        if not all(own.has_prior for own in sources):
            return np.full((_PRIOR_DRAWS, len(table.keys)), np.nan)
        with np.errstate(all="ignore"):
            return table.values(self._prior_draws)

    def _rows_of(self, table: Quantities, level: float) -> list[Row]:
        values = self._values(table)
        figures = summarise(values.reshape(*self._chains.loglik.shape, -1), level)
        figures |= {"overlap": overlap(self._prior_values(table), values)}
        status = self._determination.statuses(table)
        return [
            keys
            | {name: float(column[row]) for name, column in figures.items()}
            | {"status": str(status[row])}
            for row, keys in enumerate(table.keys)
        ]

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

    def _heading(self) -> list[str]:
        settings = self._settings
        return [
            self._title(),
            f"{settings.chains} chains of {settings.draws:,} draws, seed {self.seed}, "
            f"{self.divergences} divergences"
            + ("" if np.isnan(self.dic) else f"; DIC {self.dic:.2f}, pD {self.pd:.2f}")
            + ("" if self.converged else "; POOR RUN"),
        ]

    def _footing(self) -> list[str]:
        on: dict[tuple[str, bool], list[str]] = {}
        for anchor in self._prior.anchors:
            on.setdefault((str(anchor.prior), anchor.is_default), []).append(anchor.label)
        slopes = [
            f"Slope of {row['parameter']} on {row['term']}: {row['estimate']:.3g} "
            f"({row['lower']:.3g} to {row['upper']:.3g})"
            for row in self._table(self._coefficients, 0.95)
            if self._binding.spec.has_density and DENSITY in row["term"]
        ]
        return slopes + [
            f"{'Default prior' if is_default else 'Prior'} {prior} on {listing(labels, 30)}"
            for (prior, is_default), labels in on.items()
        ]


def _scored(name: str, score: predictive.Score) -> Series:
    figures = (score.total, score.se, score.counts @ score.penalty, score.counts @ score.doubtful)
    return Series(figures, [name, "se", f"p_{name}", "doubtful"])
