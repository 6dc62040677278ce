"""The identifiable products of confounded probabilities, such as the last phi times the last p.

A product is identifiable if the gradients of its factors' logs sum to 0 along every direction in
the null space. Sets of confounded cells are tried from the smallest up.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, compress
from math import comb

import numpy as np
from scipy.sparse.csgraph import connected_components

from recapture.core.bound_model import LikelihoodModel
from recapture.core.derived import Derived
from recapture.core.quantities import Quantities
from recapture.core.selection import selector_for
from recapture.design.keys import TIME
from recapture.inference.identifiability.status import Identifiability, NullSpace, Status
from recapture.support import text
from recapture.support.arrays import Array

_MOST_SETS = 20_000  # the most subsets of one size to try


def identifiable_products(
    bound: LikelihoodModel, verdict: Identifiability, tables: Sequence[Quantities]
) -> list[Derived]:
    """The smallest products of the tables' confounded probabilities that the data determine.

    Each factor has the power that it has in the likelihood, such as its interval's length.
    """
    spaces = [NullSpace(verdict.coefficients, verdict.basis, verdict.flat), verdict.redundant]
    tables = [table for table in tables if table.is_probability]
    if not any(space and space.directions.size for space in spaces):
        return []
    # A product of 1 is listed too, though it leaves its factors no freedom.
    by_design = replace(
        verdict, redundant=verdict.redundant and replace(verdict.redundant, unblocked=None)
    )
    is_confounded = np.concatenate([by_design.statuses(t) == Status.CONFOUNDED for t in tables])
    every = [(table, row) for table in tables for row in range(len(table.keys))]
    cells = [(t, row, bound.exponent_of(t.keys[row])) for t, row in compress(every, is_confounded)]
    powers = np.array([power for _, _, power in cells])[:, None]
    sets: dict[tuple[int, ...], None] = {}
    for space in filter(None, spaces):
        slopes = np.concatenate([_log_slopes(table, space) for table in tables])
        sets |= dict.fromkeys(_zero_sum_sets(powers * slopes[is_confounded]))
    minimal = [one for one in sorted(sets) if not any(set(one) > set(other) for other in sets)]
    products = (_product([cells[member] for member in members]) for members in minimal)
    return [product for product in products if verdict.statuses(product)[0] != Status.CONFOUNDED]


def _log_slopes(table: Quantities, space: NullSpace) -> Array:
    """The derivative of each row's log along each direction of a null space: row x direction."""
    working, gradients = table.linearised(space.coefficients)
    with np.errstate(all="ignore"):
        scale = np.nan_to_num(table.slope(working) / table.natural(working), posinf=0, neginf=0)
    return np.asarray(scale[:, None] * gradients @ space.basis @ space.directions)


def _zero_sum_sets(slopes: Array) -> Iterator[tuple[int, ...]]:
    """Small sets of rows that sum to 0, sought within clusters of rows that share directions."""
    sizes = np.linalg.norm(slopes, axis=1)
    linked = np.abs(slopes @ slopes.T) > 1e-4 * np.outer(sizes, sizes)
    _, cluster = connected_components(linked, directed=False)
    for label in np.unique(cluster):
        members = np.flatnonzero(cluster == label).tolist()
        covered: set[int] = set()
        for size in range(2, len(members) + 1):
            if comb(len(members), size) > _MOST_SETS or len(covered) == len(members):
                continue
            sets = np.array(list(combinations(members, size)))
            is_level = np.linalg.norm(slopes[sets].sum(axis=1), axis=1) < 1e-3 * sizes[sets].min(
                axis=1
            )
            fresh = [tuple(rows) for rows in sets[is_level].tolist() if not covered >= set(rows)]
            covered.update(member for rows in fresh for member in rows)
            yield from fresh


def _product(cells: list[tuple[Quantities, int, float]]) -> Derived:
    """The product of some (table, row, power), with the labels that its factors share."""
    first, *others = every = [table.keys[row] for table, row, _ in cells]
    powers = ["" if power == 1 else f"^{text.exact(power)}" for _, _, power in cells]
    name = "*".join(selector_for(keys) + power for keys, power in zip(every, powers, strict=True))
    shared = {
        k: v for k, v in first.items() if k != TIME.key and all(o.get(k, v) == v for o in others)
    }
    inputs = {f"x{i}": (table, [row]) for i, (table, row, _) in enumerate(cells)}
    source = "*".join(symbol + power for symbol, power in zip(inputs, powers, strict=True))
    return Derived(source, inputs, shared | {"parameter": name})
