"""Priors on *shares*: probabilities that sum to 1, such as those of moving from one state.

A set of shares has a Dirichlet prior, which is flat by default. One of a pair may instead have any
prior for a probability.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.predictor import Predictor
from recapture.core.quantities import ParameterCells
from recapture.core.selection import select
from recapture.design.links import IDENTITY, LOGIT
from recapture.errors import ModelError, listing
from recapture.inference.bayes.priors.distributions import UNIFORM, Distribution, Domain
from recapture.inference.bayes.priors.joint_prior import Anchor, Request, label_of, with_prior
from recapture.support.arrays import Array


def typical_shares(
    bound: LikelihoodModel, predictor: Predictor, table: ParameterCells, requests: list[Request]
) -> list[Anchor]:
    """An anchor for the typical shares from each origin, such as each state that animals leave.

    If the formula ties the shares together, there are none, and a user's prior on them is refused.
    """
    origin, free = predictor.parameter.remainder, np.flatnonzero(~table.is_fixed)
    origins = np.array([table.keys[row].get(origin or "", "") for row in free])
    sets = [free[origins == start] for start in dict.fromkeys(origins)]
    defaults = [a for rows in sets for a in share_anchors(bound, table, rows, [], True)]
    rows = np.vstack([np.empty((0, len(predictor.design.columns))), *(a.rows for a in defaults)])
    if len(defaults) == len(sets) and np.linalg.matrix_rank(rows) == len(rows):
        return [a for rows in sets for a in share_anchors(bound, table, rows, requests, True)]
    if requests:
        name, term = predictor.design.name, predictor.design.coefficient_names[0]
        raise ModelError(
            f"In {name}({bound.formula(predictor.parameter)}) the shares are tied together, "
            f"so give priors to its coefficients, as {name}[term={term}]=normal(-1,1). They are "
            "log odds against the remainder."
        )
    return []


def share_anchors(
    bound: LikelihoodModel,
    table: ParameterCells,
    rows: Array,
    requests: Sequence[Request],
    is_typical: bool = False,
) -> Iterator[Anchor]:
    """The anchor of one set of shares, with the last of the `requests` as its prior.

    Its rows are log ratios to the first free share, averaged over the table's `rows`. There is no
    anchor if those differ in which shares are fixed.
    """
    cells, name = table.cells, table.keys[0]["parameter"]
    shares = next(p.design.shares for p in bound.predictors if p.design.name == name)
    assert shares is not None
    free = np.isnan(cells.fixed[rows])
    if (free != free[0]).any():
        return
    labels = tuple(label for label, is_free in zip(shares.labels, free[0], strict=True) if is_free)
    logs = [array[rows].mean(axis=0)[free[0]] for array in (cells.matrix, cells.offset)]
    matrix, offset = (log[1:] - log[0] for log in logs)
    flat = Distribution("dirichlet", (1,) * len(labels), labels)
    anchor = Anchor(label_of(table, rows, is_typical), matrix, offset, IDENTITY, Domain.REAL, flat)
    if not requests:
        yield anchor
        return
    named, prior = requests[-1]
    if prior.name == "dirichlet":
        weights = _in_order(prior, labels, bound.share_order)
        yield replace(
            anchor,
            prior=replace(flat, values=weights),
            is_default=False,
            is_required=bool(named.where),
        )
        return
    cell = np.intersect1d(select([table], str(named))[1], rows)
    if len(labels) != 2 or np.nansum(cells.fixed[rows[0]]) or len(set(cells.position[cell])) != 1:
        raise ModelError(
            f"{named} needs a prior such as "
            f"dirichlet({','.join(f'{label}=1' for label in labels)}). "
            "Another kind can be given only to one of two shares that sum to 1."
        )
    sign = -1 if cells.position[cell[0]] == free[0].argmax() else 1
    single = Anchor(
        label_of(table, cell, False),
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
    """A Dirichlet's weights in the order of `labels`. Unnamed weights follow `order`."""
    unnamed = (
        labels if len(set(prior.values)) == 1 else [label for label in order if label in labels]
    )
    names = prior.labels or tuple(unnamed)
    if sorted(names) != sorted(labels) or len(prior.values) != len(labels):
        raise ModelError(
            f"{prior} must name a weight for each of {listing(labels)}, as in {labels[0]}=2."
        )
    return tuple(prior.values[names.index(label)] for label in labels)
