"""Models and their results as plain JSON values and arrays, and back.

Only what a search or sampler found is stored. All that follows from it is worked out again on
loading, so the format does not depend on the engine's insides.
"""

import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from recapture.core.registry import family_version, model_type_called
from recapture.data.data_set import DataSet, Facts
from recapture.errors import RecaptureWarning
from recapture.inference.bayes.chains import Chains
from recapture.inference.bayes.mcmc_result import MCMCResult
from recapture.inference.bayes.settings import Settings
from recapture.inference.mle.fit import Fit
from recapture.inference.mle.laplace import Search, searched
from recapture.inference.mle.optimiser import Optimum
from recapture.inference.result import Result
from recapture.support.arrays import Array


def stored(result: Result) -> tuple[Facts, dict[str, Array]]:
    """A fit or posterior as its facts (plain JSON values) and its named arrays."""
    model = result.model
    facts: Facts = {"version": family_version(model), "model": model.stored()}
    if isinstance(result, Fit):
        maximum = searched(result.maximum)
        facts |= {"kind": "fit", "coefficients": result.bound.coefficient_names}
        facts |= {"seed": int(result.seed), "c_hat": result.c_hat, "loglik": result.loglik}
        facts |= {"converged": result.converged, "remarks": result.remarks}
        return facts, {n: getattr(maximum, n) for n in ("coefficients", "earlier", "interior")}
    assert isinstance(result, MCMCResult)
    facts |= {
        "kind": result.stored_kind,
        "coefficients": result.stored_names(result.bound, result.joint_prior),
        "settings": {name: np.asarray(v).tolist() for name, v in asdict(result.settings).items()},
        "prior": result.given_priors,
        "priors_used": result.priors.to_dict("records"),
    }
    arrays = {name: values for name, values in result.chains._asdict().items() if values.size}
    return facts, arrays | result.further_arrays()


def model_type_in(facts: Facts) -> Any:
    """The class of a saved result's model.

    An escapement posterior stores no `family`, so its `kind` names the family.
    """
    return model_type_called(facts["model"].get("family", facts["kind"]), facts.get("version", 1))


def restored(facts: Facts, data: DataSet, array: Callable[[str], Array]) -> Result:
    """Rebuild a fit or posterior from what `stored` gave. `array` reads an array by name."""
    model = model_type_in(facts).restored(facts["model"])
    restore = _restored_fit if facts["kind"] == "fit" else _restored_posterior
    return restore(facts, model, model.bind(data), array)


def _check_coefficients(facts: Facts, names: list[Any], values: Array, size: int) -> None:
    if facts["coefficients"] != names or values.shape[-1] != size:
        raise ValueError("its coefficients are not those of its model")


def _restored_posterior(
    facts: Facts, model: Any, bound: Any, array: Callable[[str], Array]
) -> Result:
    kind, has_animals = model.posterior_type, getattr(bound, "has_draws_by_animal", False)
    prior, settings = kind.prior_on(bound, facts["prior"]), Settings(**facts["settings"])
    chains = Chains(*map(array, Chains._fields[: None if has_animals else -1]))
    _check_coefficients(facts, kind.stored_names(bound, prior), chains.coefficients, bound.width)
    shapes = {chains.coefficients.shape[:-1], *(values.shape for values in chains[1:-1])}
    if shapes != {(settings.chains, settings.draws)}:
        raise ValueError("its draws are not all there")
    return kind.restored(array, model, bound, facts["prior"], prior, settings, chains)


def _restored_fit(facts: Facts, model: Any, bound: Any, array: Callable[[str], Array]) -> Result:
    """Rebuild a fit at its saved coefficients, and warn if its log-likelihood differs."""
    _check_coefficients(facts, bound.coefficient_names, array("coefficients"), bound.marginal.size)
    search = Search(bound)
    top, interior = (search.optimiser.at(array(name)) for name in ("coefficients", "interior"))
    maximum = search.examined(Optimum(top, interior, array("earlier")))
    if not np.isclose(maximum.loglik, facts["loglik"], rtol=1e-9, atol=1e-4):
        warnings.warn(
            f"{bound.name} was saved with a log-likelihood of {facts['loglik']:.4f}, but "
            f"its estimates now give {maximum.loglik:.4f}. Fit it again.",
            RecaptureWarning,
            stacklevel=5,
        )
    maximum = replace(maximum, converged=maximum.converged and facts["converged"])
    fit = Fit(model, bound, maximum, tuple(facts["remarks"]), facts["seed"])
    return fit.with_c_hat(facts["c_hat"])
