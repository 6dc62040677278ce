"""Choosing the quantities that have priors, which together give one for all the coefficients.

Each prior is on an anchor (see `joint_prior`): a cell, a parameter's typical value, a set of shares
or a single coefficient. The *typical* value is the mean of the cells on the link scale. The anchors
that the user named come first, and defaults fill in the directions that remain.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from recapture.core.bound_model import LikelihoodModel
from recapture.core.cell_tables import listing_of
from recapture.core.predictor import Predictor
from recapture.core.quantities import Coefficients, ParameterCells
from recapture.core.selection import select, selector_for
from recapture.design.keys import TERM, TYPICAL
from recapture.design.links import ATANH, IDENTITY, MLOGIT
from recapture.design.matrix import Column
from recapture.design.notation import parameter_called, parse_selector
from recapture.design.transforms import weighted_quantiles
from recapture.errors import ModelError
from recapture.inference.bayes.priors.distributions import (
    FLAT_IN_LOG,
    UNIFORM,
    Distribution,
    Domain,
    parse_distribution,
)
from recapture.inference.bayes.priors.joint_prior import Anchor, Request, label_of, with_prior
from recapture.inference.bayes.priors.shares import share_anchors, typical_shares
from recapture.support.arrays import Array, distinct_rows, spaced_indices

_SCALE = 2.5  # about the SD of the difference between the logits of two uniform probabilities
_IDENTITY_SCALE = 0.5  # in its place, for a probability with the identity link
_SAMPLED_ROWS = 200


def default_scales(bound: LikelihoodModel, predictor: Predictor) -> list[float]:
    """The standard deviation of each coefficient's normal prior.

    A slope's is for one standard deviation of the part of its covariate that the other terms do
    not explain. A contrast's grows only as far as slopes blur it. So an uncentred covariate or a
    polynomial, whose coefficients are large and cancel, is not pulled toward zero.
    """
    design = predictor.design
    space = bound.cell_space(predictor, design.cell_variables)
    cells = space.cells_of(spaced_indices(space.animals.size, _SAMPLED_ROWS))
    parts = [cells.only(design.variables).distinct()[0], predictor.witness_cells]
    for variable in (v for v in design.variables if v.of_class):
        # A modelled covariate's bins reach far past the animals, which would make the prior tight.
        seen = bound.variables.animals([variable.key])[variable]
        low, high = weighted_quantiles(seen, bound.variables.counts, np.array([0.04, 0.96]))
        parts = [part.take((low <= part[variable]) & (part[variable] <= high)) for part in parts]
    values = [design.at(part) for part in parts]
    matrix = np.vstack([v.rows for v in values])
    matrix = matrix[matrix.any(axis=1)]
    is_narrow = design.link is IDENTITY and predictor.parameter.is_probability
    return scales_of(
        design.columns, matrix, _IDENTITY_SCALE if is_narrow else _SCALE * predictor.unit
    )


def scales_of(columns: list[Column], matrix: Array, unit: float = _SCALE) -> list[float]:
    """The SDs that `default_scales` describes, from a design matrix, to two significant figures.

    `unit` is the SD for a plain contrast, or for a slope on a standardised covariate.
    """
    is_contrast = np.array([all(f.is_categorical for f, _ in column) for column in columns])
    scales = _inverse_residual_rms(matrix)
    scales[is_contrast] /= _inverse_residual_rms(matrix[:, is_contrast])
    return [float(f"{scale:.2g}") for scale in scales * unit]


def _inverse_residual_rms(matrix: Array) -> Array:
    """For each column, 1 over the root mean square of its residuals on the other columns."""
    inverse = np.linalg.inv(np.linalg.qr(matrix, mode="r"))
    return np.linalg.norm(inverse, axis=1) * np.sqrt(len(matrix))


def anchors_for(bound: LikelihoodModel, given: Mapping[str, str]) -> list[list[Anchor]]:
    """Each parameter's anchors, under the user's priors, with one row for each coefficient."""
    if not isinstance(given, Mapping):
        raise ModelError("Priors are a dict, such as {'p': 'beta(2,10)'}.")
    bound = bound.marginal
    names = [predictor.design.name for predictor in bound.predictors]
    requests: dict[str, list[Request]] = {name: [] for name in names}
    for written, distribution in given.items():
        cells = parse_selector(written)
        bound.check_prior_on(cells)
        name = parameter_called(cells.parameter.removeprefix(TYPICAL), names)
        requests[name].append((replace(cells, parameter=name), parse_distribution(distribution)))
    return [_anchors(bound, p, requests[p.design.name]) for p in bound.predictors]


def _anchors(bound: LikelihoodModel, predictor: Predictor, requests: list[Request]) -> list[Anchor]:
    """Choose one parameter's anchors, keeping each that is linearly independent of those before.

    Those that the user named are tried first, then the other cells, and then the coefficients.
    """
    name, size = predictor.design.name, len(predictor.design.columns)
    requests = sorted(requests, key=lambda request: len(request[0].where))
    of_terms = [request for request in requests if TERM in dict(request[0].where)]
    of_cells = [request for request in requests if request not in of_terms]
    offered = (
        [*_cell_anchors(bound, predictor, of_cells), *_term_anchors(bound, predictor, of_terms)]
        if size
        else []
    )
    if requests and not size:
        raise ModelError(f"{name} is fixed, so it takes no prior.")
    kept, basis = [], np.empty((0, size))
    units = 1 / np.abs(predictor.witnesses.matrix).max(axis=(0, 1), initial=1e-300)
    for anchor in sorted(offered, key=lambda anchor: not anchor.is_required):
        rest = anchor.rows * units
        rest = rest / np.linalg.norm(rest, axis=1, keepdims=True).clip(1e-300)
        _, strengths, axes = np.linalg.svd(rest - rest @ basis.T @ basis, full_matrices=False)
        if (strengths > 1e-8).sum() == len(rest):
            kept.append(anchor)
            basis = np.vstack([basis, axes])
        elif anchor.is_required:
            raise ModelError(
                f"{anchor.label} follows from the other things that have priors in "
                f"{name}({bound.formula(predictor.parameter)}), so it cannot have its own."
            )
    if any(not anchor.is_default for anchor in offered) and all(a.is_default for a in kept):
        raise ModelError(f"The prior on {name} applies to nothing. Give one for each term.")
    return [anchor for anchor in offered if any(anchor is other for other in kept)]


def _term_anchors(
    bound: LikelihoodModel, predictor: Predictor, requests: list[Request]
) -> list[Anchor]:
    """An anchor for each coefficient, with the user's prior or a normal one about 0."""
    table, size = Coefficients(predictor), len(predictor.design.columns)
    anchors = [
        Anchor(
            selector_for(keys),
            row[None],
            np.zeros(1),
            IDENTITY,
            Domain.REAL,
            Distribution("normal", (0, scale)),
        )
        for keys, row, scale in zip(
            table.keys, np.eye(size), default_scales(bound, predictor), strict=True
        )
    ]
    for request in requests:
        for row in select([table], str(request[0]))[1]:
            if table.is_baseline[row]:
                raise ModelError(
                    f"Put the prior on {predictor.design.name} or a cell, not the baseline."
                )
            anchors[row] = with_prior(anchors[row], request)
    # A prior on the typical value takes the place of the first coefficient: the intercept.
    return [*anchors[1:], anchors[0]]


def _cell_anchors(
    bound: LikelihoodModel, predictor: Predictor, requests: list[Request]
) -> list[Anchor]:
    """The anchors on a parameter's cells.

    If each distinct cell has its own coefficient, each has an anchor. Otherwise those that the user
    named have one; or, if there are none, the typical value has.
    """
    design = predictor.design
    table = listing_of(bound, predictor, design.variables, {}).table(bound, predictor)
    cells, free = table.cells, np.flatnonzero(~table.is_fixed)
    flat = np.column_stack([cells.matrix.reshape(len(cells.position), -1), cells.offset])[free]
    first, group = distinct_rows(flat.T, len(free))
    chosen = [(request, _named(table, request, free, group)) for request in requests]
    chosen.sort(key=lambda pair: -len(pair[1]))  # The one that names fewest cells prevails.
    coefficients = cells.matrix[free[first]].any(axis=2).sum()
    is_saturated = coefficients == len(design.columns) and not any(
        not v.is_listed for v in design.variables
    )
    build = share_anchors if design.link is MLOGIT else _value_anchors
    anchors: list[Anchor] = []
    for position in np.argsort(first):
        asked = [request for request, groups in chosen if position in groups]
        if is_saturated or any(request[0].where for request in asked):
            anchors += build(bound, table, free[group == position], asked)
    if not is_saturated and not anchors and design.shares and design.shares.has_remainder:
        return typical_shares(bound, predictor, table, [r for r in requests if not r[0].where])
    if not is_saturated and not anchors and _has_intercept(predictor):
        anchors += build(bound, table, free, [r for r in requests if not r[0].where], True)
    elif not is_saturated and any(not request[0].where for request in requests):
        raise ModelError(
            f"The prior on all of {design.name} is for its typical value, which needs an intercept "
            "and no prior on any of its cells. Give priors for cells or terms instead."
        )
    return anchors


def _named(table: ParameterCells, request: Request, free: Array, group: Array) -> set[int]:
    """The groups of identical free cells that a request names."""
    groups = set(group[np.isin(free, select([table], str(request[0]))[1])].tolist())
    if not groups:
        raise ModelError(f"{request[0]} is fixed, so it takes no prior.")
    return groups


def _has_intercept(predictor: Predictor) -> bool:
    """Whether all cells can move together, so that a typical value means something."""
    rows = predictor.rows[0]
    rows = rows / np.abs(rows).max(axis=0)
    return bool(np.allclose(rows @ np.linalg.lstsq(rows, np.ones(len(rows)))[0], 1))


def _value_anchors(
    bound: LikelihoodModel,
    table: ParameterCells,
    rows: Array,
    requests: Sequence[Request],
    is_typical: bool = False,
) -> Iterator[Anchor]:
    """The anchor of one value: the mean of some cells on the link scale.

    Its prior is the last of the `requests`, or else the default for its kind of parameter.
    """
    cells, keys = table.cells, table.keys[rows[0]]
    matrix, offset = cells.matrix[rows].mean(axis=0), cells.offset[rows].mean(axis=0)
    anchor = Anchor(
        label_of(table, rows, is_typical), matrix, offset, cells.link, Domain.PROBABILITY, UNIFORM
    )
    predictor = next(p for p in bound.predictors if p.design.name == keys["parameter"])
    if (caught := bound.floor_of(predictor, keys)) is not None:
        anchor = replace(anchor, domain=Domain.POSITIVE, prior=FLAT_IN_LOG, floor=caught)
    elif not predictor.parameter.is_probability:
        domain = {IDENTITY: Domain.REAL, ATANH: Domain.CORRELATION}.get(cells.link, Domain.POSITIVE)
        anchor = replace(anchor, domain=domain, prior=_default_prior(predictor, domain))
    yield with_prior(anchor, requests[-1]) if requests else anchor


def _default_prior(predictor: Predictor, domain: Domain) -> Distribution:
    """The default for what is not a probability: the parameter's, or a wide one about its guess."""
    if predictor.parameter.prior:
        return parse_distribution(predictor.parameter.prior)
    if domain is Domain.CORRELATION:
        return Distribution("uniform", domain.value)
    if domain is Domain.REAL:
        name, values = "normal", (predictor.guess, 10 * predictor.unit)
    else:
        name, values = "lognormal", (np.log(predictor.guess), 1.5)
    return Distribution(name, tuple(float(f"{value:.4g}") for value in values))
