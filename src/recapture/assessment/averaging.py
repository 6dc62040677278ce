"""Model-averaged estimates: with unconditional errors for fits, and a mixture for posteriors."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.arrays import Array
from recapture.assessment.comparable import has_classes, joint_variables, predictor_called
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import Quantities
from recapture.engine.reporting import listing_of, own_predictors, population, wanted_values
from recapture.errors import ModelError
from recapture.formula.cells import Variable
from recapture.formula.links import LOGIT
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.determination import Status
from recapture.inference.estimates import Estimates, Row
from recapture.inference.fit import Fit
from recapture.levels import critical_value

_NEGLIGIBLE = 1e-3  # Models with no estimate of a cell are passed over up to this much weight.


class _Shared(NamedTuple):
    """A parameter of every model, with the model whose cells it is listed at."""

    host: Binding
    lead: Predictor
    predictors: list[Predictor]
    variables: list[Variable]


def _shared(bindings: Sequence[Binding], name: str) -> _Shared | None:
    """None if the parameter is not in all, or if their hidden classes cannot be matched."""
    pairs = [(binding, p) for binding in bindings if (p := predictor_called(binding, name))]
    used = [variable for _, p in pairs for variable in p.design.variables]
    hosts = [pair for pair in pairs if has_classes(pair[1], used)]
    if len(pairs) < len(bindings) or not hosts:
        return None
    host = min(hosts, key=lambda pair: pair[1].layout.applies.mean())
    owners, predictors = [own for own, _ in (host, *pairs)], [own for _, own in (host, *pairs)]
    return _Shared(*host, [p for _, p in pairs], joint_variables(owners, predictors))


def averaged(
    fits: Sequence[Any], weights: Array, at: Mapping[str, Any], level: float
) -> Iterator[list[Row]]:
    """For each parameter that all the models have, at every cell that any of them tells apart."""
    bindings = [fit._binding for fit in fits]
    if any(binding.spec.has_density for binding in bindings):
        raise ModelError("Models with density cannot be averaged.")
    average = _of_fits if isinstance(fits[0], Fit) else _of_posteriors
    shared = [own for p in own_predictors(bindings[0]) if (own := _shared(bindings, p.design.name))]
    wanted = wanted_values(bindings[0], [v for own in shared for v in own.variables], at)
    for host, lead, predictors, variables in shared:
        listing = listing_of(host, lead, variables, host.pooled(variables), wanted)
        tables = [listing.table(b, p) for b, p in zip(bindings, predictors, strict=True)]
        yield average(fits, tables, weights, level)
    # The table of N comes first, then those of B and D. Only some models have one more.
    for tables_alike in zip(*map(population, bindings), strict=False):
        yield average(fits, tables_alike, weights, level)


def _aligned(tables: Sequence[Quantities]) -> tuple[Quantities, list[list[int]]]:
    """The rows that all the tables have, and where each has them."""
    positions = [{tuple(keys.items()): row for row, keys in enumerate(t.keys)} for t in tables]
    shared = [keys for keys in positions[0] if all(keys in own for own in positions)]
    rows = [[own[keys] for keys in shared] for own in positions]
    shown = copy.copy(tables[0])
    shown.keys, shown.link = list(map(dict, shared)), LOGIT if shown.is_probability else shown.link
    shown.floor, shown.least = (
        np.broadcast_to(v, len(positions[0]))[rows[0]] for v in (shown.floor, shown.least)
    )
    return shown, rows


def _of_fits(
    fits: Sequence[Fit], tables: Sequence[Quantities], weights: Array, level: float
) -> list[Row]:
    """The variance is that of Burnham and Anderson (2004)."""
    shown, rows = _aligned(tables)
    found = [fit._estimate(table) for fit, table in zip(fits, tables, strict=True)]
    values, errors, statuses = (
        np.array([getattr(own, name)[kept] for own, kept in zip(found, rows, strict=True)])
        for name in ("estimate", "se", "status")
    )
    known = weights[:, None] * np.isfinite(values)
    is_unknown = known.sum(axis=0) < 1 - _NEGLIGIBLE
    is_endless = weights @ (np.isfinite(values) | np.isposinf(values)) >= 1 - _NEGLIGIBLE
    shares = known / known.sum(axis=0).clip(1e-300)
    values = np.where(np.isfinite(values), values, 0)
    mean = (shares * values).sum(axis=0)
    se = np.sqrt((shares * (np.nan_to_num(errors) ** 2 + (values - mean) ** 2)).sum(axis=0))
    status = np.select(
        [
            is_unknown & ~is_endless,
            ~is_unknown & (se > 1e-12),
            (statuses == Status.FIXED).all(axis=0),
        ],
        [Status.CONFOUNDED.value, Status.OK.value, Status.FIXED.value],
        Status.BOUNDARY.value,
    )
    mean = np.where(is_unknown, np.where(is_endless, np.inf, np.nan), mean)
    return Estimates(shown, mean, np.where(status == Status.OK, se, np.nan), status).rows(level)


def _of_posteriors(
    posteriors: Sequence[Posterior], tables: Sequence[Quantities], weights: Array, level: float
) -> list[Row]:
    critical_value(level)
    shown, rows = _aligned(tables)
    triples = list(zip(posteriors, tables, rows, strict=True))
    draws = [posterior._values(table)[:, kept] for posterior, table, kept in triples]
    statuses = np.array([p._determination.statuses(table)[kept] for p, table, kept in triples])
    shares = np.concatenate(
        [np.full(len(d), w / len(d)) for d, w in zip(draws, weights, strict=True)]
    )
    pooled = np.concatenate(draws)
    mean, tails = shares @ pooled, [(1 - level) / 2, (1 + level) / 2, 0.5]
    quantiles = np.quantile(pooled, tails, axis=0, weights=shares, method="inverted_cdf")
    status = np.select(
        [
            weights @ (statuses == Status.CONFOUNDED) > _NEGLIGIBLE,
            (statuses == Status.FIXED).all(axis=0),
        ],
        [Status.CONFOUNDED.value, Status.FIXED.value],
        Status.OK.value,
    )
    figures = np.array([mean, np.sqrt(shares @ (pooled - mean) ** 2), *quantiles]).T.tolist()
    names = ("estimate", "se", "lower", "upper", "median")
    return [
        keys | dict(zip(names, own, strict=True)) | {"status": str(verdict)}
        for keys, own, verdict in zip(shown.keys, figures, status, strict=True)
    ]
