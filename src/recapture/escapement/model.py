"""`Escapement`: the integrated model of a salmon run."""

import secrets
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from recapture.data.surveys.opening import Season
from recapture.data.surveys.reading import as_surveys
from recapture.data.surveys.season import Surveys
from recapture.errors import ModelError, listing
from recapture.escapement.binding import Binding
from recapture.escapement.census import census
from recapture.escapement.density import Density, prior_of
from recapture.escapement.posterior import EscapementPosterior
from recapture.escapement.priors import with_requests
from recapture.escapement.simulation import RIVER, simulate_run
from recapture.escapement.specification import FAMILY, parse
from recapture.formula.notation import parameter_called, to_number
from recapture.inference.bayes.nuts import Settings, run_chains
from recapture.inference.bayes.prior import Prior
from recapture.inference.estimated import warn_of
from recapture.threads import one_thread


class Escapement:
    """Salmon that arrive, wait in a pool, move upstream, die and are flushed out.

    Args:
        model: Any of: a variant (B, BC, BCT, BCTS or BCTSD; by default the last if there are radio
            tags); `thesis`, for the daily rates and priors of Premarathna (2018); formulas, as
            `move(sex + log(discharge))`; and `pool_end(2024-10-15)`.
        fix: Values for cells, as `{"move[time=35]": 1}`.
    """

    family: ClassVar[str] = FAMILY

    def __init__(self, model: str = "", *, fix: Mapping[str, float] | None = None) -> None:
        self._spec = parse(model, fix or {})

    def _prepared(self, data: Surveys | Season, prior: Mapping[str, str]) -> tuple[Binding, Prior]:
        binding = Binding(self._spec, as_surveys(data))
        if not binding.unknowns:
            raise ModelError(
                f"Everything in {binding.spec.label} is fixed; there is nothing to sample."
            )
        return binding, prior_of(with_requests(binding.unknowns, prior))

    def sample(
        self,
        data: Surveys | Season,
        *,
        prior: Mapping[str, str] | None = None,
        seed: int | None = None,
        chains: int = 4,
        draws: int | None = None,
        warmup: int | None = None,
        target_accept: float | None = None,
    ) -> EscapementPosterior:
        """Draw from the posterior. The arguments are those of `Model.sample`.

        By default `draws` is 1,000, `warmup` 300 and `target_accept` 0.98.
        """
        settings = Settings(
            secrets.randbelow(10**9) if seed is None else seed,
            chains,
            1000 if draws is None else draws,
            300 if warmup is None else warmup,
            0.98 if target_accept is None else target_accept,
        )
        binding, joint = self._prepared(data, given := dict(prior or {}))
        density = Density(binding, joint)
        with one_thread():
            found = run_chains(density, settings, binding.spec.label)
        values = found.coefficients.reshape(-1, binding.size)
        generator = np.random.default_rng([settings.seed, 1])
        counted = census(binding.rates_at(values), binding.tallies, binding.swims, generator)
        posterior = EscapementPosterior(self, binding, given, joint, settings, found, counted)
        warn_of(posterior, [*posterior._faults, *posterior._doubts])
        return posterior

    def simulate(
        self,
        values: Mapping[str, float] | None = None,
        *,
        occasions: int = 48,
        abundance: int = 5000,
        radio_tags: int | None = None,
        seed: int | None = None,
    ) -> Surveys:
        """Simulate a season fish by fish, by default of the size of the Burman River's in 2012.

        Args:
            values: Rates to hold constant, as `{"phi": 0.85}`; or write `phi(0.85)` in the model.
                The others change from day to day with the river.
            occasions: The number of days.
            radio_tags: By default 108 for 5,000 fish.
        """
        constants = {}
        for name, value in {**self._spec.written, **(values or {})}.items():
            constants[parameter_called(name, RIVER)] = number = to_number(value)
            if not 0 <= number <= 1:
                raise ModelError(
                    f"To simulate, give {listing(RIVER)} as constant probabilities, such as "
                    "phi(0.85), or leave them out."
                )
        if self._spec.fixes:
            raise ModelError("A simulated season has no fixed cells. Give constants, as phi(0.85).")
        radios = round(108 * abundance / 5000) if radio_tags is None else radio_tags
        return simulate_run(constants, occasions, abundance, radios, seed).surveys()

    def __str__(self) -> str:
        return self._spec.label

    def __repr__(self) -> str:
        return f"<Escapement {self}>"
