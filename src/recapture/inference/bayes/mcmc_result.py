"""The base of every posterior: its draws, their summaries, and the convergence diagnostics."""

import inspect
import warnings
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pandas import DataFrame, MultiIndex

from recapture.core.bound_model import BoundModel
from recapture.core.quantities import Quantities
from recapture.data.data_set import Facts
from recapture.errors import ModelError, listing, option
from recapture.inference.bayes.chains import Chains
from recapture.inference.bayes.nuts import MOST_STEPS
from recapture.inference.bayes.priors.joint_prior import Prior
from recapture.inference.bayes.samplable import Samplable
from recapture.inference.bayes.settings import Settings
from recapture.inference.bayes.summaries import overlap, summarise
from recapture.inference.estimate_tables import Row
from recapture.inference.identifiability.status import Status
from recapture.inference.result import Result, Values, row_name
from recapture.support.arrays import Array, distinct_columns
from recapture.support.printing import Titled
from recapture.support.text import counted

_RHAT, _ESS = 1.01, 400  # the limits for convergence of Vehtari et al. (2021)
# Past these a run is not only poor but of no use: R-hat, effective size, and the share diverging.
_USELESS_RHAT, _USELESS_ESS, _USELESS_DIVERGING = 1.1, 50, 0.05
_FEWEST_DRAWS = 200  # With fewer, R-hat and the effective size can pass by chance.
_MOST_RERUNS = 3
OVERLAP = 0.35  # More prior-posterior overlap means weak identification (Garrett and Zeger 2000).
PRIOR_DRAWS = 4000


class MCMCResult(Result):
    """The base of `Posterior` and `EscapementPosterior`.

    A subclass is a dataclass whose fields start with `model`, `bound`, `given_priors`,
    `joint_prior`, `settings` and `chains`.
    """

    __public__ = "priors divergences draws to_arviz"

    stored_kind: ClassVar[str]  # its name in a saved file
    given_priors: dict[str, str]  # the user's priors
    joint_prior: Prior
    settings: Settings
    chains: Chains

    @staticmethod
    @abstractmethod
    def prior_on(bound: Any, given: Mapping[str, str]) -> Prior:
        """The joint prior for a bound model: the user's priors, with defaults for the rest."""

    @staticmethod
    @abstractmethod
    def log_posterior(bound: Any, prior: Prior) -> Samplable:
        """What the sampler draws from."""

    @classmethod
    @abstractmethod
    def of_chains(cls, *fields: Any) -> Self:
        """Make the posterior of chains that have just been run, from its first six fields."""

    def further_arrays(self) -> dict[str, Array]:
        """The arrays that must be saved beside the chains, by name."""
        return {}

    @classmethod
    def restored(cls, array: Callable[[str], Array], *fields: Any) -> Self:
        """Remake a saved posterior from its first six fields. `array` reads a further array."""
        return cls(*fields)

    @staticmethod
    @abstractmethod
    def stored_names(bound: Any, prior: Prior) -> list[Any]:
        """The names that a saved file gives to the coefficients."""

    @property
    def coefficient_draws(self) -> Array:
        """The draws, as draw x coefficient, with the chains end to end."""
        return self.chains.coefficients.reshape(-1, self.bound.width)

    @property
    @abstractmethod
    def doubts(self) -> list[str]:
        """Warnings that no diagnostic of the chains would give."""

    def figures(self) -> Facts:
        return asdict(self.settings) | {"divergences": self.divergences, "priors": self.priors}

    def plotted_parameters(self) -> list[str]:
        """The parameters whose chains a report shows: the first four that have few free cells."""
        few = [table for table in self.reported_tables if 0 < (~table.is_fixed).sum() <= 12]
        return [table.keys[0]["parameter"] for table in few[:4]]

    @abstractmethod
    def draws_of(self, table: Quantities) -> Array:
        """A table's draws from the posterior, as draw x row."""

    @abstractmethod
    def prior_draws_of(self, table: Quantities) -> Array:
        """A table's draws from the prior, as draw x row; NaN where there are none."""

    @abstractmethod
    def _statuses(self, table: Quantities) -> Array:
        """The `Status` of each of a table's rows."""

    @property
    def seed(self) -> int:
        """The seed of the chains. Give it to `sample` to repeat the draws on the same machine."""
        return self.settings.seed

    @property
    def priors(self) -> DataFrame:
        """A row for each prior: what it is `on`, the `prior`, and whether it is a `default`."""
        return self.joint_prior.table

    @property
    def divergences(self) -> int:
        """The number of divergent transitions after the warm-up. Any may bias the draws."""
        return int(self.chains.diverging.sum())

    @property
    def converged(self) -> bool:
        """Whether R-hat is under 1.01 and ESS at least 400 throughout, with no divergences."""
        return not self.faults

    def draws(self, what: str | None = None, at: Values | None = None) -> DataFrame:
        """The posterior draws of some estimates, on their natural scale.

        Use them for your own summaries and plots, such as the probability that one rate exceeds
        another.

        Args:
            what: A parameter ("N"), some of its cells ("phi[time=2]"), or an expression
                ("prod(phi)"). By default, every estimate.
            at: Values of covariates, as for `predict`.

        Returns:
            A column for each cell, or one for the expression, indexed by `chain` and `draw`.

        Examples:
            >>> survival = posterior.draws("phi")
            >>> survival.shape
            (4000, 5)
            >>> print((survival["phi[time=3]"] < survival["phi[time=2]"]).mean().round(2))
            1.0
        """
        shape = self.chains.loglik.shape
        columns = {
            row_name(table.keys[row]): self.draws_of(table)[:, row]
            for table, rows in self.chosen_rows(what, at)
            for row in rows
        }
        return DataFrame(
            columns, MultiIndex.from_product(map(range, shape), names=["chain", "draw"])
        )

    def to_arviz(self) -> Any:
        """Convert the draws for ArviZ, to use its plots and diagnostics.

        Pointwise log-likelihoods are left out, as ArviZ could not weight them by the number of
        animals with each history. Use `Posterior.loo` and `Posterior.waic` for those criteria.

        Returns:
            An `InferenceData`, or from ArviZ 1 a `DataTree`. Its `posterior` has each parameter,
            such as `phi`, and its coefficients, as `phi_beta`. Its `sample_stats` has `diverging`,
            `energy` and `n_steps`.

        Examples:
            >>> posterior.to_arviz().posterior["phi"].shape  # chain x draw x cell
            (4, 1000, 5)
        """
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # about its own next version
            import arviz

        variables, dims, coords = {}, {}, {}
        for table in (
            table for table in (*self.reported_tables, *self.coefficient_tables) if table.keys
        ):
            name = table.keys[0]["parameter"] + (
                "_beta" if table in self.coefficient_tables else ""
            )
            values = self.draws_of(table).reshape(*self.chains.loglik.shape, -1)
            variables[name] = (
                values[..., 0] if len(table.keys[0]) == len(table.keys) == 1 else values
            )
            if variables[name].ndim == 3:
                dims[name] = [f"{name}_cell"]
                coords[f"{name}_cell"] = [
                    row_name(keys).partition("[")[2][:-1] or "all" for keys in table.keys
                ]
        chains = self.chains
        stats = {"diverging": chains.diverging, "energy": chains.energy, "n_steps": chains.steps}
        groups: dict[str, Any] = {"posterior": variables, "sample_stats": stats}
        if "data" in inspect.signature(arviz.from_dict).parameters:  # ArviZ 1
            return arviz.from_dict(groups, dims=dims, coords=coords)
        return arviz.from_dict(**groups, dims=dims, coords=coords)

    @property
    def monitored_rows(self) -> list[Row]:
        """The rows that must converge."""
        return [*self.rows, *self.rows_of_tables(self.coefficient_tables, 0.95)]

    @cached_property
    def _worst_rows(self) -> tuple[Row, Row]:
        """The row with the highest R-hat, and the row with the least effective sample size."""
        rows = [
            r
            for r in self.monitored_rows
            if r["status"] != Status.FIXED and not self._is_certain(r)
        ]
        worst = max(rows, key=lambda row: np.nan_to_num(row["rhat"], nan=np.inf))
        least = min(rows, key=lambda row: np.nan_to_num(row["ess"]))
        return worst, least

    def _is_certain(self, row: Row) -> bool:
        """Whether a row is a count that is the same in every draw, though the chains moved."""
        is_constant = np.isfinite(row["estimate"]) and np.isnan(row["se"]) and "term" not in row
        return bool(is_constant and np.ptp(self.chains.coefficients, axis=1).any())

    @property
    def is_usable(self) -> bool:
        worst, least = self._worst_rows
        return bool(
            worst["rhat"] < _USELESS_RHAT
            and least["ess"] >= _USELESS_ESS
            and self.chains.loglik.size >= _FEWEST_DRAWS
            and self.chains.diverging.mean() <= _USELESS_DIVERGING
        )

    @cached_property
    def faults(self) -> list[str]:
        """A warning, with its remedy, for each of divergences, R-hat and ESS that fails."""
        (worst, least), faults = self._worst_rows, []
        if self.divergences:
            faults.append(
                f"{counted(self.divergences, 'transition')} diverged, so the draws may be biased. "
                f"Raise {option('target_accept')} toward 0.99, or simplify the model or tighten "
                "its priors."
            )
        if not worst["rhat"] < _RHAT:
            faults.append(
                f"The chains disagree: R-hat is {worst['rhat']:.3f} for {row_name(worst)}. Raise "
                f"{option('draws')} and {option('warmup')}; if that fails, look for several modes."
            )
        if not least["ess"] >= _ESS:
            is_cut = (self.chains.steps >= MOST_STEPS).mean() > 0.1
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

    def next_settings(self) -> Settings | None:
        """Settings that may cure what this run's diagnostics found; None if no more will be tried.

        Divergences call for smaller steps, and a high R-hat or a small ESS for more draws. Chains
        that are far apart, or that diverge all the time, need another model and not another run.
        """
        settings, (worst, least) = self.settings, self._worst_rows
        if self.converged or not self.is_usable or len(settings.earlier_runs) == _MOST_RERUNS:
            return None
        run = {"draws": settings.draws, "target_accept": settings.target_accept}
        run |= {"divergences": self.divergences, "rhat": worst["rhat"], "ess": least["ess"]}
        is_short = not (worst["rhat"] < _RHAT and least["ess"] >= _ESS)
        rejected = (1 - settings.target_accept) / (5 if self.divergences else 1)
        return replace(
            settings,
            draws=settings.draws * (2 if is_short else 1),
            target_accept=min(round(1 - rejected, 6), 0.999),
            earlier_runs=(*settings.earlier_runs, run),
        )

    def _reruns(self) -> list[str]:
        """A line that says what the earlier runs found, if there were any."""
        runs = [
            f"{run['draws']:,} draws at target_accept {run['target_accept']:g} gave "
            f"{counted(run['divergences'], 'divergence')}, R-hat {run['rhat']:.3f} and ESS "
            f"{run['ess']:,.0f}"
            for run in self.settings.earlier_runs
        ]
        now = f"This run has target_accept {self.settings.target_accept:g}."
        return [f"Sampled further, as {'; then '.join(runs)}. {now}"] if runs else []

    def _generator(self, purpose: int) -> np.random.Generator:
        """A random stream for each purpose, so that no result depends on what was asked before."""
        return np.random.default_rng([self.seed, purpose])

    def rows_of(self, table: Quantities, level: float) -> list[Row]:
        values, before = self.draws_of(table), self.prior_draws_of(table)
        first, copy_of = distinct_columns(values, before)  # Many rows may share one estimate.
        figures = summarise(values[:, first].reshape(*self.chains.loglik.shape, -1), level)
        figures |= {"overlap": overlap(before[:, first], values[:, first])}
        status = self._statuses(table)
        return [
            keys
            | {name: float(column[copy_of[row]]) for name, column in figures.items()}
            | {"status": str(status[row])}
            for row, keys in enumerate(table.keys)
        ]

    def _criteria(self) -> str:
        """Text on any information criteria, to add to the heading."""
        return ""

    def heading(self) -> list[str]:
        settings = self.settings
        return [
            self.title(),
            f"{counted(settings.chains, 'chain')} of {settings.draws:,} draws, seed {self.seed}, "
            + counted(self.divergences, "divergence")
            + self._criteria()
            + ("" if self.converged else "; POOR RUN"),
            *self._reruns(),
        ]

    def footing(self) -> list[str]:
        on: dict[tuple[str, bool], list[str]] = {}
        for anchor in self.joint_prior.anchors:
            on.setdefault((str(anchor.prior), anchor.is_default), []).append(anchor.label)
        return [
            f"{'Default prior' if is_default else 'Prior'} {prior} on {listing(labels, 30)}"
            for (prior, is_default), labels in on.items()
        ]

    # A posterior that has no likelihood by which to be ranked or checked implements these two. Its
    # `report_plots` also takes `others`, the posteriors shown beside it.

    def headline(self, level: float) -> Titled:
        """The estimates by which it is shown beside other models."""
        raise NotImplementedError

    def checked(self, replicates: int, seed: int, by: Sequence[str]) -> Any:
        """Run its posterior predictive check."""
        raise NotImplementedError


def slope_line(row: Row) -> str:
    """A line of text with a slope's posterior mean and interval."""
    return (
        f"Slope of {row['parameter']} on {row['term']}: {row['estimate']:.3g} "
        f"({row['lower']:.3g} to {row['upper']:.3g})"
    )


def check_something_unknown(bound: BoundModel, unknowns: int) -> None:
    """Refuse to sample a model in which everything is fixed."""
    if not unknowns:
        raise ModelError(f"Everything in {bound.name} is fixed; there is nothing to sample.")
