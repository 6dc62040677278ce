"""Models and their results as plain JSON values and arrays, and back.

Only what a search or sampler found is stored. All that follows from it is worked out again on
loading, so the format does not depend on the engine's insides.
"""

import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.components.catalogue import PUBLIC
from recapture.data.histories import Histories
from recapture.engine.binding import Binding
from recapture.errors import ModelError, RecaptureWarning
from recapture.families import FAMILIES
from recapture.families.base import Family
from recapture.formula.variables import ROW
from recapture.inference.bayes.anchors import anchors_for
from recapture.inference.bayes.nuts import Chains, Settings
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.bayes.prior import Prior
from recapture.inference.bayes.sampled import Sampled
from recapture.inference.fit import Fit
from recapture.inference.marginal import Search, searched
from recapture.inference.search import Summit
from recapture.model import Model

_COMPONENTS = {kind.__name__: kind for kind in PUBLIC}

Facts = dict[str, Any]


def stored_chains(result: Sampled) -> tuple[Facts, dict[str, Array]]:
    settings = {name: np.asarray(own).item() for name, own in asdict(result._settings).items()}
    facts = {"settings": settings, "prior": result._given}
    arrays = {name: own for name, own in result._chains._asdict().items() if own.size}
    return facts | {"priors_used": result.priors.to_dict("records")}, arrays


def restored_chains(
    facts: Facts, array: Callable[[str], Array], has_animals: bool
) -> tuple[Settings, Chains]:
    names = Chains._fields[: None if has_animals else -1]
    settings, chains = Settings(**facts["settings"]), Chains(*map(array, names))
    shapes = {chains.coefficients.shape[:-1], *(values.shape for values in chains[1:-1])}
    if shapes != {(settings.chains, settings.draws)}:
        raise ValueError("its draws are not all there")
    return settings, chains


def check_coefficients(facts: Facts, names: list[Any], values: Array, size: int) -> None:
    if facts["coefficients"] != names or values.shape[-1] != size:
        raise ValueError("its coefficients are not those of its model")


def stored(result: Fit | Posterior) -> tuple[Facts, dict[str, Array]]:
    facts: Facts = {"model": _stored_model(result.model), "coefficients": _names(result._binding)}
    if isinstance(result, Posterior):
        of_chains, arrays = stored_chains(result)
        return facts | {"kind": "posterior"} | of_chains, arrays
    maximum = searched(result._maximum)
    facts |= {
        "kind": "fit",
        "seed": int(result.seed),
        "c_hat": result.c_hat,
        "loglik": result.loglik,
    }
    facts |= {"converged": result.converged, "remarks": result._remarks}
    return facts, {name: getattr(maximum, name) for name in ("coefficients", "earlier", "interior")}


def restored(facts: Facts, data: Histories, array: Callable[[str], Array]) -> Fit | Posterior:
    model = _restored_model(facts["model"])
    binding = model._bind(data)
    size = binding.width if facts["kind"] == "posterior" else binding.marginal.size
    check_coefficients(facts, _names(binding), array("coefficients"), size)
    if facts["kind"] == "posterior":
        settings, chains = restored_chains(facts, array, ROW in binding.variables.own_keys)
        return Posterior(
            model,
            binding,
            facts["prior"],
            Prior(anchors_for(binding, facts["prior"])),
            settings,
            chains,
        )
    climber = (search := Search(binding)).climber
    summit = Summit(
        climber.at(array("coefficients")), climber.at(array("interior")), array("earlier")
    )
    maximum = search.examined(summit)
    if not np.isclose(maximum.loglik, facts["loglik"], rtol=1e-9, atol=1e-4):
        warnings.warn(
            f"{binding.spec.label} was saved with a log-likelihood of {facts['loglik']:.4f}, but "
            f"its estimates now give {maximum.loglik:.4f}. Fit it again.",
            RecaptureWarning,
            stacklevel=4,
        )
    maximum = replace(maximum, converged=maximum.converged and facts["converged"])
    return Fit(model, binding, maximum, tuple(facts["remarks"]), facts["seed"]).with_c_hat(
        facts["c_hat"]
    )


def _names(binding: Binding) -> list[list[str]]:
    return [
        [p.design.name, term] for p in binding.predictors for term in p.design.coefficient_names
    ]


def _stored_model(model: Model) -> Facts:
    spec = model._spec
    for component in () if spec.family in FAMILIES else spec.components:
        if type(component) not in _COMPONENTS.values():
            raise ModelError(
                f"{type(component).__name__} is not one of recapture's own components, so "
                "cannot be saved."
            )
    return {
        "family": spec.family,
        "components": [type(component).__name__ for component in spec.components],
        "options": [component._options for component in spec.components],
        "choices": spec.choices,
        "formulas": dict(spec.formulas),
        "fix": {str(fix.cells): fix.value for fix in spec.fixes},
        "link": {name: link.name for name, link in spec.links.items()},
        "design": {name: table.to_dict("tight") for name, table in spec.designs.items()},
        "conditional": spec.conditional,
    }


def _restored_model(facts: Facts) -> Model:
    options = {name: facts[name] for name in ("fix", "link", "conditional")}
    options["design"] = {n: pd.DataFrame.from_dict(t, "tight") for n, t in facts["design"].items()}
    unused = {name: f"{name}({formula})" for name, formula in facts["formulas"].items()}
    if facts["family"] in FAMILIES:
        family: type[Family] = FAMILIES[facts["family"]]
        return family(" ".join([*unused.values(), *facts.get("choices", ())]), **options)
    kinds = [_COMPONENTS[name] for name in facts["components"]]
    components = []
    given: list[Facts] = facts.get("options") or [{}] * len(kinds)
    for kind, keywords in zip(kinds, given, strict=True):
        own = [unused.pop(name) for name in kind._names() if name in unused]
        components.append(kind(" ".join(own) or None, **keywords))
    return Model(*components, **options)
