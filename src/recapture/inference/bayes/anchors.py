"""Which things get priors, so that together they give one for all the coefficients.

Each prior is on an anchor: a cell, a parameter's typical value, a set of shares or a single
coefficient. The user's anchors come first, and defaults fill in the directions that remain.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.engine.binding import Binding, Predictor
from recapture.engine.derived import select, selector_for
from recapture.engine.quantities import Coefficients, ParameterCells
from recapture.engine.reporting import listing_of
from recapture.engine.resolving import number_caught
from recapture.engine.specification import ABUNDANCE
from recapture.errors import ModelError, listing
from recapture.formula.links import IDENTITY, LOGIT, MLOGIT, Link
from recapture.formula.notation import Selector, parameter_called, parse_selector
from recapture.formula.variables import STATE, TERM
from recapture.inference.bayes.distributions import (
    FLAT_IN_LOG,
    UNIFORM,
    Distribution,
    Domain,
    parse_distribution,
)
from recapture.inference.bayes.slopes import default_scales

Request = tuple[Selector, Distribution]


@dataclass(frozen=True)
class Anchor:
    """`link(value - floor) = rows @ coefficients + offsets`. A Dirichlet has several rows."""

    label: str
    rows: Array
    offsets: Array
    link: Link
    domain: Domain
    prior: Distribution
    floor: float = 0.0
    is_default: bool = True
    is_required: bool = False  # The user named it, so it cannot give way to another.


def anchors_for(binding: Binding, given: Mapping[str, str]) -> list[list[Anchor]]:
    """For each parameter, anchors with as many rows as it has coefficients."""
    if not isinstance(given, Mapping):
        raise ModelError("Priors are a dict, such as {'p': 'beta(2,10)'}.")
    names = [predictor.design.name for predictor in binding.predictors]
    requests: dict[str, list[Request]] = {name: [] for name in names}
    for written, distribution in given.items():
        cells = parse_selector(written)
        if cells.parameter == ABUNDANCE.name and not binding.frame.marked:
            _check_abundance(cells, ABUNDANCE.name in names)
        name = parameter_called(cells.parameter, names)
        requests[name].append((replace(cells, parameter=name), parse_distribution(distribution)))
    return [_anchors(binding, p, requests[p.design.name]) for p in binding.predictors]


def _check_abundance(cells: Selector, is_parameter: bool) -> None:
    if not is_parameter:
        raise ModelError("The likelihood is conditional, so N is derived and takes no prior.")
    if {"c", "category"} & set(dict(cells.where)):
        raise ModelError(f"{cells} is N times lambda. Put priors on those.")


def _anchors(binding: Binding, predictor: Predictor, requests: list[Request]) -> list[Anchor]:
    name, size = predictor.design.name, len(predictor.design.columns)
    requests = sorted(requests, key=lambda request: len(request[0].where))
    of_terms = [request for request in requests if TERM in dict(request[0].where)]
    of_cells = [request for request in requests if request not in of_terms]
    offered = (
        [*_cell_anchors(binding, predictor, of_cells), *_term_anchors(binding, predictor, of_terms)]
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
                f"{name}({binding.spec.formula(predictor.parameter)}), so it cannot have its own."
            )
    if any(not anchor.is_default for anchor in offered) and all(a.is_default for a in kept):
        raise ModelError(f"The prior on {name} applies to nothing. Give one for each term.")
    return [anchor for anchor in offered if any(anchor is other for other in kept)]


def _with_prior(anchor: Anchor, request: Request) -> Anchor:
    cells, distribution = request
    try:
        prior = distribution.suited_to(anchor.domain)
        if prior.name == "dirichlet":
            raise ModelError("a Dirichlet is for shares that sum to 1.")
        if prior.shape(anchor.domain).high <= anchor.floor and anchor.floor:
            raise ModelError(f"{anchor.floor:g} animals were caught.")
    except ModelError as error:
        raise ModelError(f"In the prior {cells}={distribution}: {error}") from None
    return replace(anchor, prior=prior, is_default=False, is_required=bool(cells.where))


def _term_anchors(binding: Binding, predictor: Predictor, requests: list[Request]) -> list[Anchor]:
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
            table.keys, np.eye(size), default_scales(binding, predictor), strict=True
        )
    ]
    for request in requests:
        for row in select([table], str(request[0]))[1]:
            if table.is_baseline[row]:
                raise ModelError(
                    f"Put the prior on {predictor.design.name} or a cell, not the baseline."
                )
            anchors[row] = _with_prior(anchors[row], request)
    # A prior on the typical value takes the place of the first coefficient: the intercept.
    return [*anchors[1:], anchors[0]]


def _cell_anchors(binding: Binding, predictor: Predictor, requests: list[Request]) -> list[Anchor]:
    design = predictor.design
    table = listing_of(binding, predictor, design.variables, binding.rows, {}).table(
        binding, predictor
    )
    cells, free = table.cells, np.flatnonzero(~table.is_fixed)
    flat = np.column_stack([cells.matrix.reshape(len(cells.own), -1), cells.offset])[free]
    first, group = distinct_rows(flat.T, len(free))
    chosen = [(request, _named(table, request, free, group)) for request in requests]
    chosen.sort(key=lambda pair: -len(pair[1]))  # The one that names fewest cells prevails.
    coefficients = cells.matrix[free[first]].any(axis=2).sum()
    is_saturated = coefficients == len(design.columns) and not any(
        not v.is_listed for v in design.variables
    )
    build = _share_anchors if design.link is MLOGIT else _value_anchors
    anchors: list[Anchor] = []
    for position in np.argsort(first):
        own = [request for request, groups in chosen if position in groups]
        if is_saturated or any(request[0].where for request in own):
            anchors += build(binding, table, free[group == position], own)
    if not is_saturated and not anchors and design.shares and design.shares.has_remainder:
        return _typical_shares(binding, predictor, table, [r for r in requests if not r[0].where])
    if not is_saturated and not anchors and _has_intercept(predictor):
        anchors += build(binding, table, free, [r for r in requests if not r[0].where], True)
    elif not is_saturated and any(not request[0].where for request in requests):
        raise ModelError(
            f"The prior on all of {design.name} is for its typical value, which needs an intercept "
            "and no prior on any of its cells. Give priors for cells or terms instead."
        )
    return anchors


def _typical_shares(
    binding: Binding, predictor: Predictor, table: ParameterCells, requests: list[Request]
) -> list[Anchor]:
    """One for each origin, if the formula lets them all be chosen freely."""
    origin, free = predictor.parameter.remainder, np.flatnonzero(~table.is_fixed)
    origins = np.array([table.keys[row].get(origin or "", "") for row in free])
    sets = [free[origins == own] for own in dict.fromkeys(origins)]
    defaults = [own for rows in sets for own in _share_anchors(binding, table, rows, [], True)]
    rows = np.vstack([np.empty((0, len(predictor.design.columns))), *(a.rows for a in defaults)])
    if len(defaults) == len(sets) and np.linalg.matrix_rank(rows) == len(rows):
        return [
            own for rows in sets for own in _share_anchors(binding, table, rows, requests, True)
        ]
    if requests:
        name, term = predictor.design.name, predictor.design.coefficient_names[0]
        raise ModelError(
            f"In {name}({binding.spec.formula(predictor.parameter)}) the shares are tied together, "
            f"so give priors to its coefficients, as {name}[term={term}]=normal(-1,1). They are "
            "log odds against the remainder."
        )
    return []


def _named(table: ParameterCells, request: Request, free: Array, group: Array) -> set[int]:
    groups = set(group[np.isin(free, select([table], str(request[0]))[1])].tolist())
    if not groups:
        raise ModelError(f"{request[0]} is fixed, so it takes no prior.")
    return groups


def _has_intercept(predictor: Predictor) -> bool:
    """Whether all cells can move together, so that a typical value means something."""
    rows = predictor.rows[0]
    rows = rows / np.abs(rows).max(axis=0)
    return bool(np.allclose(rows @ np.linalg.lstsq(rows, np.ones(len(rows)))[0], 1))


def _label(table: ParameterCells, rows: Array, is_typical: bool) -> str:
    """Names the cells by the keys that they share."""
    first = table.keys[rows[0]]
    shared = {k: v for k, v in first.items() if all(table.keys[row][k] == v for row in rows)}
    if is_typical:
        shared = {key: own for key, own in shared.items() if key in ("parameter", STATE)}
    return selector_for(shared) + " (typical)" * is_typical


def _value_anchors(
    binding: Binding,
    table: ParameterCells,
    rows: Array,
    requests: Sequence[Request],
    is_typical: bool = False,
) -> Iterator[Anchor]:
    cells, keys = table.cells, table.keys[rows[0]]
    matrix, offset = cells.matrix[rows].mean(axis=0), cells.offset[rows].mean(axis=0)
    anchor = Anchor(
        _label(table, rows, is_typical), matrix, offset, cells.link, Domain.PROBABILITY, UNIFORM
    )
    predictor = next(p for p in binding.predictors if p.design.name == keys["parameter"])
    if predictor.parameter is ABUNDANCE:
        cell = {v.key: v.encode(keys[v.key]) for v in predictor.design.variables}
        caught = number_caught(binding.data, cell)
        anchor = replace(anchor, domain=Domain.POSITIVE, prior=FLAT_IN_LOG, floor=caught)
    elif not predictor.parameter.is_probability:
        domain = Domain.REAL if cells.link is IDENTITY else Domain.POSITIVE
        anchor = replace(anchor, domain=domain, prior=_default_prior(predictor, domain))
    yield _with_prior(anchor, requests[-1]) if requests else anchor


def _default_prior(predictor: Predictor, domain: Domain) -> Distribution:
    """For what is no probability: the parameter's own, or else a wide one about its guess."""
    if predictor.parameter.prior:
        return parse_distribution(predictor.parameter.prior)
    if domain is Domain.REAL:
        name, values = "normal", (predictor.guess, 10 * predictor.unit)
    else:
        name, values = "lognormal", (np.log(predictor.guess), 1.5)
    return Distribution(name, tuple(float(f"{value:.4g}") for value in values))


def _share_anchors(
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
    anchor = Anchor(_label(table, rows, is_typical), matrix, offset, IDENTITY, Domain.REAL, flat)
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
        _label(table, own, False), sign * matrix, sign * offset, LOGIT, Domain.PROBABILITY, UNIFORM
    )
    yield _with_prior(single, requests[-1])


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
