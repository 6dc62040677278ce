"""Model averaging of estimates.

For fits with Akaike weights w, the average and its unconditional variance are those of Burnham and
Anderson (2004):

    mean = sum of w * estimate
    variance = sum of w * (se^2 + (estimate - mean)^2)

For posteriors, the average is the mixture of the models' draws in the proportions w.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from recapture.assessment.comparable import has_classes, have_one_unit, joint_variables
from recapture.core.bound_model import LikelihoodModel
from recapture.core.cell_tables import listing_of, wanted_values
from recapture.core.predictor import Predictor
from recapture.core.quantities import Quantities
from recapture.design.cells import Variable
from recapture.design.links import LOGIT
from recapture.errors import ModelError, listing
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.estimate_tables import Estimates, Row
from recapture.inference.identifiability.status import Status
from recapture.inference.mle.fit import Fit
from recapture.inference.result import row_name
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value

_NEGLIGIBLE = 1e-3  # Models with no estimate of a cell are ignored, up to this total weight.
_LIGHT, _MUCH = 0.1, 0.3  # shares of the total weight, and of the average


class Average(NamedTuple):
    """One parameter's model-averaged rows, and the models that make any of them unreliable."""

    rows: list[Row]
    faults: dict[str, Array]  # by warning, a mask (model x row) of where a model spoils a row


_INFINITE = (
    "The average of {rows} is infinite, as there is no upper limit in {models}. Leave that out to "
    "average the others."
)
_CONFOUNDED = (
    "There is no average of {rows}, which cannot be determined in {models}. Leave that out to "
    "average the others."
)
_OUTLYING = (
    "The average of {rows} rests on {models}, which has little weight but a far larger estimate. "
    "See whether the average stands without it."
)


def warnings_of(fits: Sequence[Any], averages: Sequence[Average]) -> list[str]:
    """Warnings of averages that are infinite, confounded or dominated by an outlying model."""
    names, messages = np.array(text.told_apart([fit.name for fit in fits])), []
    for warning in (_INFINITE, _CONFOUNDED, _OUTLYING):
        affected = [average for average in averages if warning in average.faults]
        if not affected or not (spoils := np.hstack([a.faults[warning] for a in affected])).any():
            continue
        every = [row for average in affected for row in average.rows]
        rows = (every[position] for position in np.flatnonzero(spoils.any(axis=0)))
        models = listing(names[spoils.any(axis=1)].tolist())
        messages.append(warning.format(rows=listing(map(row_name, rows), 4), models=models))
    return messages


class _SharedParameter(NamedTuple):
    """A parameter that every model has.

    Its rows are listed at the cells of one model, the `host`, whose predictor is the `lead`.
    `predictors` has one for each model, and `variables` are all that it varies by in any.
    """

    host: LikelihoodModel
    lead: Predictor
    predictors: list[Predictor]
    variables: list[Variable]


def _shared(bounds: Sequence[LikelihoodModel], name: str) -> _SharedParameter | None:
    """The parameter across the models, or None if it cannot be averaged.

    It cannot if some model lacks it, or if its hidden classes or units of time cannot be matched.
    """
    pairs = [(bound, p) for bound in bounds if (p := bound.predictor_called(name))]
    used = [variable for _, p in pairs for variable in p.design.variables]
    hosts = [pair for pair in pairs if has_classes(pair[1], used)]
    if len(pairs) < len(bounds) or not hosts or not have_one_unit(bounds[0], [p for _, p in pairs]):
        return None
    host = min(hosts, key=lambda pair: pair[1].coverage)
    owners, predictors = [bound for bound, _ in (host, *pairs)], [p for _, p in (host, *pairs)]
    return _SharedParameter(*host, [p for _, p in pairs], joint_variables(owners, predictors))


def averaged(
    fits: Sequence[Any], weights: Array, at: Mapping[str, Any], level: float
) -> Iterator[Average]:
    """The average of each parameter that all the models have, and then of their derived counts.

    A parameter has a row for every cell that any of the models tells apart. `fits` are fits or
    posteriors, and `at` gives values of covariates, as in `Fit.predict`.
    """
    bounds = [fit.bound for fit in fits]
    for bound in (bound for bound in bounds if bound.averaging_obstacle):
        raise ModelError(bound.averaging_obstacle)
    if len({bound.distribution for bound in bounds}) > 1:
        raise ModelError("These families have different distributions, so cannot be averaged.")
    average = _of_fits if isinstance(fits[0], Fit) else _of_posteriors
    shared = [s for p in bounds[0].reported_predictors if (s := _shared(bounds, p.design.name))]
    wanted = wanted_values(bounds[0], [v for s in shared for v in s.variables], at)
    for host, lead, predictors, variables in shared:
        listing = listing_of(host, lead, variables, wanted, is_borrowed=True)
        tables = [listing.table(b, p) for b, p in zip(bounds, predictors, strict=True)]
        yield average(fits, tables, weights, level)
    # Derived tables line up by position: N, then B and D. Only some models have a further one.
    for tables_alike in zip(*(bound.derived_tables() for bound in bounds), strict=False):
        yield average(fits, tables_alike, weights, level)


def _aligned(tables: Sequence[Quantities]) -> tuple[Quantities, list[list[int]]]:
    """A table of the rows that all the tables have, and those rows' positions in each."""
    positions = [{tuple(keys.items()): row for row, keys in enumerate(t.keys)} for t in tables]
    shared = [keys for keys in positions[0] if all(keys in row_of for row_of in positions)]
    rows = [[row_of[keys] for keys in shared] for row_of in positions]
    shown = copy.copy(tables[0])
    shown.keys, shown.link = list(map(dict, shared)), LOGIT if shown.is_probability else shown.link
    shown.floor, shown.least = (
        np.broadcast_to(v, len(positions[0]))[rows[0]] for v in (shown.floor, shown.least)
    )
    return shown, rows


def _of_fits(
    fits: Sequence[Fit], tables: Sequence[Quantities], weights: Array, level: float
) -> Average:
    """Weighted means of maximum-likelihood estimates, with unconditional standard errors.

    If models with more than negligible weight have no finite estimate of a row, its average is NaN
    where they leave it blank, and otherwise infinite.
    """
    shown, rows = _aligned(tables)
    per_model = [fit.estimates_of(table) for fit, table in zip(fits, tables, strict=True)]
    values, errors, statuses = (
        np.array([getattr(e, name)[kept] for e, kept in zip(per_model, rows, strict=True)])
        for name in ("estimate", "se", "status")
    )
    has_weight, is_infinite = weights[:, None] > 0, np.isposinf(values)
    is_blank, counted = np.isnan(values), weights[:, None] * np.isfinite(values)
    is_unknown = counted.sum(axis=0) < 1 - _NEGLIGIBLE
    is_defined = weights @ (np.isfinite(values) | is_infinite) >= 1 - _NEGLIGIBLE
    shares = counted / counted.sum(axis=0).clip(1e-300)
    values = np.where(np.isfinite(values), values, 0)
    mean = (shares * values).sum(axis=0)
    se = np.sqrt((shares * (np.nan_to_num(errors) ** 2 + (values - mean) ** 2)).sum(axis=0))
    status = np.select(
        [
            is_unknown & ~is_defined,
            ~is_unknown & (se > 1e-12),
            (statuses == Status.FIXED).all(axis=0, where=has_weight),
        ],
        [Status.CONFOUNDED.value, Status.OK.value, Status.FIXED.value],
        Status.BOUNDARY.value,
    )
    faults = {
        _INFINITE: has_weight & is_infinite & is_unknown & is_defined,
        _CONFOUNDED: has_weight & is_blank & is_unknown & ~is_defined,
        _OUTLYING: _outlying(shown, shares, values) & ~is_unknown,
    }
    mean = np.where(is_unknown, np.where(is_defined, np.inf, np.nan), mean)
    estimates = Estimates(shown, mean, np.where(status == Status.OK, se, np.nan), status)
    return Average(estimates.rows(level), faults)


def _outlying(table: Quantities, shares: Array, values: Array) -> Array:
    """A mask (model x row) of where a model with little weight makes up much of a count."""
    parts = shares * values
    return np.asarray(table.is_count & (shares < _LIGHT) & (parts > _MUCH * parts.sum(axis=0)))


def _of_posteriors(
    posteriors: Sequence[Posterior], tables: Sequence[Quantities], weights: Array, level: float
) -> Average:
    """Summaries of the mixture of the posteriors, in which each one's draws share its weight."""
    critical_value(level)
    shown, rows = _aligned(tables)
    triples = list(zip(posteriors, tables, rows, strict=True))
    draws = [posterior.draws_of(table)[:, kept] for posterior, table, kept in triples]
    statuses = np.array([p.identifiability.statuses(table)[kept] for p, table, kept in triples])
    shares = np.concatenate(
        [np.full(len(d), w / len(d)) for d, w in zip(draws, weights, strict=True)]
    )
    pooled = np.concatenate(draws)[shares > 0]  # Draws with no weight may not even be finite.
    shares = shares[shares > 0]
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
    summaries = [
        keys | dict(zip(names, figure, strict=True)) | {"status": str(verdict)}
        for keys, figure, verdict in zip(shown.keys, figures, status, strict=True)
    ]
    means = np.nan_to_num([of_model.mean(axis=0) for of_model in draws], posinf=0)
    return Average(summaries, {_OUTLYING: _outlying(shown, weights[:, None], means)})
