"""The base classes of all models, which bind to a data set, sample, and perhaps fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Generic, TypeVar

from recapture.backend.progress import waiting
from recapture.backend.threads import one_thread
from recapture.core.bound_model import BoundModel, LikelihoodModel
from recapture.data.data_set import DataSet, Facts
from recapture.errors import ModelError, listing
from recapture.inference.bayes.chains import Sampler
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.bayes.settings import SamplerDefaults, Settings, settings_for
from recapture.inference.mle.fit import Fit
from recapture.inference.mle.maximise import maximise
from recapture.inference.result import warn_of
from recapture.support.public import PublicMembers

PosteriorType = TypeVar("PosteriorType", bound=MCMCResult)


class BaseModel(PublicMembers, ABC, Generic[PosteriorType]):
    """A model apart from any data, which can be bound to a data set and sampled.

    A family's class must take its notation and options as `kind("phi(t)", fix={...})`.
    """

    __public__ = "family sample"

    family: ClassVar[str]  # its name in the registry
    posterior_type: type[PosteriorType]

    @abstractmethod
    def bind(self, data: Any) -> BoundModel:
        """The model on a data set, or on anything that its family reads without options."""

    @abstractmethod
    def __str__(self) -> str:
        """The model in the notation."""

    @property
    @abstractmethod
    def written_formulas(self) -> Mapping[str, str]:
        """The formulas that the user gave, by parameter, without any defaults."""

    @property
    def notation(self) -> str:
        """The text from which its family makes it again, with the same options."""
        return " ".join(f"{name}({formula})" for name, formula in self.written_formulas.items())

    @property
    def parameter_names(self) -> list[str]:
        """The parameters that take formulas, for the workbench's menus."""
        return []

    @abstractmethod
    def stored(self) -> Facts:
        """The model as plain data for a saved file, which never holds code."""

    @classmethod
    @abstractmethod
    def restored(cls, facts: Facts) -> "BaseModel[Any]":
        """The model that `stored` gave these facts for."""

    @staticmethod
    def with_formulas_reread(
        facts: Facts, reread: Callable[[str], str]
    ) -> tuple[Facts, Mapping[str, str]]:
        """Apply `reread` to each formula of a saved model, to migrate it.

        Gives the changed facts, and the formulas as they were.
        """
        written = facts["formulas"]
        return facts | {"formulas": {name: reread(f) for name, f in written.items()}}, written

    @property
    def reading_options(self) -> dict[str, Any]:
        """The options of `read` that the model implies, such as `live_dead`."""
        return {}

    def as_meant(self, data: Any) -> Any:
        """The data set as this model reads it, where its file could be read in several ways."""
        return data

    def sampler_defaults(self, bound: Any = None) -> SamplerDefaults:
        """The draws, warm-up and target acceptance rate to use where the user gives none."""
        return SamplerDefaults()

    def sample(
        self,
        data: Any,
        *,
        prior: Mapping[str, str] | None = None,
        seed: int | None = None,
        chains: int = 4,
        draws: int | None = None,
        warmup: int | None = None,
        target_accept: float | None = None,
    ) -> PosteriorType:
        """Draw from the posterior by MCMC, with the No-U-Turn sampler (NUTS).

        Use this to bring in prior knowledge, or for a model with latent values, which has no
        maximum-likelihood fit. A run that fails its diagnostics gives a `RecaptureWarning`.

        Unless you give `draws`, `warmup` or `target_accept`, a run that narrowly fails them goes on
        to twice the draws, or is made again with smaller steps, up to three times. The heading
        says so.

        Args:
            data: The family's data set, such as `Histories`, or a file or table that it can read
                without options.
            prior: Priors for parameters, cells or coefficients, as
                `{"p": "beta(2,10)", "N": "between(500,9000)"}`. The rest have defaults, which the
                result's `priors` lists. The distributions are `between(a,b)` (with probability
                95%), `beta(a,b)`, `logitnormal(mean,sd)`, `lognormal(mean,sd)`, `normal(mean,sd)`,
                `gamma(shape,rate)`, `uniform(a,b)`, `student_t(df,centre,scale)`,
                `half_cauchy(scale)` and `dirichlet(M=20,F=40)`.
            seed: The same seed gives the same draws on the same machine. If there is none, one is
                made and kept in the result.
            chains: The number of chains.
            draws: The number kept from each chain. By default 1,000, or 2,000 with density
                dependence.
            warmup: The number of iterations that tune each chain first, and are discarded. By
                default 500, or 300 for escapement.
            target_accept: The acceptance rate to tune for. Nearer to 1 means smaller steps, which
                cures divergences. By default 0.9, or 0.95 for a hierarchical model of capture
                histories.

        Returns:
            A `Posterior`, or an `EscapementPosterior` for `Escapement`.

        Examples:
            >>> result = rc.CJS("phi(t) p(.)").sample(ringing, seed=1)
            >>> result.draws("phi").shape
            (4000, 5)
            >>> result.predict("p")["estimate"].round(1).tolist()
            [0.6]
        """
        bound = self.bind(data)
        defaults = [self.sampler_defaults(bound)]
        settings = settings_for(defaults, seed, chains, draws, warmup, target_accept)
        is_default = draws is None and warmup is None and target_accept is None
        posterior = self.sampled(bound, prior or {}, settings, may_go_on=is_default)
        warn_of(posterior, [*posterior.faults, *posterior.doubts])
        return posterior

    def sampled(
        self,
        bound: BoundModel,
        prior: Mapping[str, str],
        settings: Settings,
        may_go_on: bool = False,
    ) -> PosteriorType:
        """Sample a model that is already bound, as `sample` does but without raising warnings."""
        kind = self.posterior_type
        with one_thread():
            joint = kind.prior_on(bound, prior)
            sampler = Sampler(kind.log_posterior(bound, joint), bound.name)
            while True:
                chains = sampler.run(settings)
                with waiting(f"Summarising {bound.name}"):
                    posterior = kind.of_chains(self, bound, dict(prior), joint, settings, chains)
                    further = posterior.next_settings() if may_go_on else None
                if further is None:
                    return posterior
                settings = further

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"


class FittableModel(BaseModel[Posterior]):
    """A model with a likelihood that can be maximised."""

    __public__ = "fit"

    posterior_type = Posterior

    @abstractmethod
    def bind(self, data: Any) -> LikelihoodModel:
        """The model on a data set, with its likelihood. It takes whatever `data_set` does."""

    @abstractmethod
    def data_set(self, data: Any) -> DataSet:
        """A data set as it is; or a file or table, read as this kind of model needs."""

    def fit(self, data: Any, *, starts: int | None = None, seed: int = 0) -> Fit:
        """Fit the model by maximum likelihood.

        Shared random effects are integrated out by Laplace's method. A search that does not
        converge, or finds several maxima, gives a `RecaptureWarning`. Read the result's `warnings`
        too, which also name any estimates that are confounded or on a boundary.

        Args:
            data: `Histories`, or anything that `read` takes without options. A `CountModel` takes
                its table.
            starts: How many starting points to search from. By default as many as seem needed: one
                for a well-behaved model, and more where there may be local maxima.
            seed: The seed of the random starting points that follow the first.

        Returns:
            A `Fit`, which prints as a table of estimates.

        Examples:
            >>> rc.CJS("phi(.) p(.)").fit(ringing)
            cjs: phi(.) p(.)
            -2 log L 1391.526, 2 parameters, AICc 1395.543
            <BLANKLINE>
            parameter  estimate      se   lower   upper  status
            ---------  --------  ------  ------  ------  ------
            phi          0.6309  0.0215  0.5878  0.6720  ok
            p            0.6036  0.0315  0.5406  0.6633  ok
        """
        fit = self.fitted(data, starts, seed)
        warn_of(fit, fit.remarks)
        return fit

    def fitted(self, data: Any, starts: int | None, seed: int) -> Fit:
        """Fit the model as `fit` does, but without raising warnings."""
        bound = self.bind(data)
        if bound.latent_terms:
            raise ModelError(
                f"{bound.name} depends on {listing(bound.latent_terms)}, which nobody sees, so it "
                "has no maximum-likelihood fit here. Use sample."
            )
        with one_thread(), waiting(f"Fitting {bound.name}"):
            maximum, remarks = maximise(bound, starts, seed)
        return Fit(self, bound, maximum, tuple(remarks), seed)
