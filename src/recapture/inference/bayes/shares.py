"""The priors of probabilities that sum to 1."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import ParameterCells
from recapture.engine.selection import select
from recapture.errors import ModelError, listing
from recapture.formula.links import IDENTITY, LOGIT
from recapture.inference.bayes.anchor import Anchor, Request, label_of, with_prior
from recapture.inference.bayes.distributions import (
    UNIFORM,
    Distribution,
    Domain,
)


def typical_shares(
    binding: Binding, predictor: Predictor, table: ParameterCells, requests: list[Request]
) -> list[Anchor]:
    """One for each origin, if the formula lets them all be chosen freely."""
    origin, free = predictor.parameter.remainder, np.flatnonzero(~table.is_fixed)
    origins = np.array([table.keys[row].get(origin or "", "") for row in free])
    sets = [free[origins == own] for own in dict.fromkeys(origins)]
    defaults = [own for rows in sets for own in share_anchors(binding, table, rows, [], True)]
    rows = np.vstack([np.empty((0, len(predictor.design.columns))), *(a.rows for a in defaults)])
    if len(defaults) == len(sets) and np.linalg.matrix_rank(rows) == len(rows):
        return [own for rows in sets for own in share_anchors(binding, table, rows, requests, True)]
    if requests:
        name, term = predictor.design.name, predictor.design.coefficient_names[0]
        raise ModelError(
            f"In {name}({binding.spec.formula(predictor.parameter)}) the shares are tied together, "
            f"so give priors to its coefficients, as {name}[term={term}]=normal(-1,1). They are "
            "log odds against the remainder."
        )
    return []


def share_anchors(
    binding: Binding,
    table: ParameterCells,
    rows: Array,
    requests: Sequence[Request],
    is_typical: bool = False,
) -> Iterator[Anchor]:
    """One set of shares that sum to 1. Its rows are log ratios to the first that is free."""
    cells, name = table.cells, table.keys[0]["parameter"]
    shares = next(p.design.shares for p in binding.predictors if p.design.name == name)
    assert shares is not None
    free = np.isnan(cells.fixed[rows])
    if (free != free[0]).any():
        return
    labels = tuple(label for label, is_free in zip(shares.labels, free[0], strict=True) if is_free)
    logs = [array[rows].mean(axis=0)[free[0]] for array in (cells.matrix, cells.offset)]
    matrix, offset = (own[1:] - own[0] for own in logs)
    flat = Distribution("dirichlet", (1,) * len(labels), labels)
    anchor = Anchor(label_of(table, rows, is_typical), matrix, offset, IDENTITY, Domain.REAL, flat)
    if not requests:
        yield anchor
        return
    named, prior = requests[-1]
    if prior.name == "dirichlet":
        weights = _in_order(prior, labels, binding.data.category_order)
        yield replace(
            anchor,
            prior=replace(flat, values=weights),
            is_default=False,
            is_required=bool(named.where),
        )
        return
    own = np.intersect1d(select([table], str(named))[1], rows)
    if len(labels) != 2 or np.nansum(cells.fixed[rows[0]]) or len(set(cells.own[own])) != 1:
        raise ModelError(
            f"{named} needs a prior such as "
            f"dirichlet({','.join(f'{label}=1' for label in labels)}). "
            "Another kind can be given only to one of two shares that sum to 1."
        )
    sign = -1 if cells.own[own[0]] == free[0].argmax() else 1
    single = Anchor(
        label_of(table, own, False),
        sign * matrix,
        sign * offset,
        LOGIT,
        Domain.PROBABILITY,
        UNIFORM,
    )
    yield with_prior(single, requests[-1])


def _in_order(
    prior: Distribution, labels: tuple[str, ...], order: tuple[str, ...]
) -> tuple[float, ...]:
    unnamed = (
        labels if len(set(prior.values)) == 1 else [label for label in order if label in labels]
    )
    names = prior.labels or tuple(unnamed)
    if sorted(names) != sorted(labels) or len(prior.values) != len(labels):
        raise ModelError(
            f"{prior} must name a weight for each of {listing(labels)}, as in {labels[0]}=2."
        )
    return tuple(prior.values[names.index(label)] for label in labels)
