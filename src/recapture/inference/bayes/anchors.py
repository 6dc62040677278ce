"""Which things get priors, so that together they give one for all the coefficients.

Each prior is on an anchor: a cell, a parameter's typical value, a set of shares or a single
coefficient. The user's anchors come first, and defaults fill in the directions that remain.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.engine.abundance_design import number_caught
from recapture.engine.binding import Binding
from recapture.engine.predictor import Predictor
from recapture.engine.quantities import Coefficients, ParameterCells
from recapture.engine.reporting import TYPICAL, listing_of
from recapture.engine.selection import select, selector_for
from recapture.engine.specification import ABUNDANCE
from recapture.errors import ModelError
from recapture.formula.links import ATANH, IDENTITY, MLOGIT
from recapture.formula.notation import Selector, parameter_called, parse_selector
from recapture.formula.variables import TERM
from recapture.inference.bayes.anchor import Anchor, Request, label_of, with_prior
from recapture.inference.bayes.distributions import (
    FLAT_IN_LOG,
    UNIFORM,
    Distribution,
    Domain,
    parse_distribution,
)
from recapture.inference.bayes.shares import share_anchors, typical_shares
from recapture.inference.bayes.slopes import default_scales


def anchors_for(binding: Binding, given: Mapping[str, str]) -> list[list[Anchor]]:
    """For each parameter, anchors with as many rows as it has coefficients."""
    if not isinstance(given, Mapping):
        raise ModelError("Priors are a dict, such as {'p': 'beta(2,10)'}.")
    binding = binding.marginal
    names = [predictor.design.name for predictor in binding.predictors]
    requests: dict[str, list[Request]] = {name: [] for name in names}
    for written, distribution in given.items():
        cells = parse_selector(written)
        if cells.parameter == ABUNDANCE.name and not binding.frame.marked:
            _check_abundance(binding, cells)
        name = parameter_called(cells.parameter.removeprefix(TYPICAL), names)
        requests[name].append((replace(cells, parameter=name), parse_distribution(distribution)))
    return [_anchors(binding, p, requests[p.design.name]) for p in binding.predictors]


def _check_abundance(binding: Binding, cells: Selector) -> None:
    if binding.spec.has_density:
        raise ModelError("With density, N is derived. Put a prior on initial instead.")
    if not binding.frame.has_abundance:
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
            anchors[row] = with_prior(anchors[row], request)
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
    build = share_anchors if design.link is MLOGIT else _value_anchors
    anchors: list[Anchor] = []
    for position in np.argsort(first):
        own = [request for request, groups in chosen if position in groups]
        if is_saturated or any(request[0].where for request in own):
            anchors += build(binding, table, free[group == position], own)
    if not is_saturated and not anchors and design.shares and design.shares.has_remainder:
        return typical_shares(binding, predictor, table, [r for r in requests if not r[0].where])
    if not is_saturated and not anchors and _has_intercept(predictor):
        anchors += build(binding, table, free, [r for r in requests if not r[0].where], True)
    elif not is_saturated and any(not request[0].where for request in requests):
        raise ModelError(
            f"The prior on all of {design.name} is for its typical value, which needs an intercept "
            "and no prior on any of its cells. Give priors for cells or terms instead."
        )
    return anchors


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
        label_of(table, rows, is_typical), matrix, offset, cells.link, Domain.PROBABILITY, UNIFORM
    )
    predictor = next(p for p in binding.predictors if p.design.name == keys["parameter"])
    if predictor.parameter is ABUNDANCE:
        cell = {v.key: v.encode(keys[v.key]) for v in predictor.design.variables}
        caught = number_caught(binding.data, cell)
        anchor = replace(anchor, domain=Domain.POSITIVE, prior=FLAT_IN_LOG, floor=caught)
    elif not predictor.parameter.is_probability:
        domain = {IDENTITY: Domain.REAL, ATANH: Domain.CORRELATION}.get(cells.link, Domain.POSITIVE)
        anchor = replace(anchor, domain=domain, prior=_default_prior(predictor, domain))
    yield with_prior(anchor, requests[-1]) if requests else anchor


def _default_prior(predictor: Predictor, domain: Domain) -> Distribution:
    """For what is no probability: the parameter's own, or else a wide one about its guess."""
    if predictor.parameter.prior:
        return parse_distribution(predictor.parameter.prior)
    if domain is Domain.REAL:
        name, values = "normal", (predictor.guess, 10 * predictor.unit)
    else:
        name, values = "lognormal", (np.log(predictor.guess), 1.5)
    return Distribution(name, tuple(float(f"{value:.4g}") for value in values))
