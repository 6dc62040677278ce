"""The identifiable products of confounded probabilities, such as the last phi times the last p."""

from collections.abc import Iterator, Sequence
from itertools import combinations, compress
from math import comb

import numpy as np
from scipy.sparse.csgraph import connected_components

from recapture import text
from recapture.arrays import Array
from recapture.engine.binding import Binding
from recapture.engine.derived import Derived
from recapture.engine.quantities import Keys, Quantities
from recapture.engine.reporting import TYPICAL
from recapture.engine.selection import selector_for
from recapture.formula.clock import SESSION, TIME
from recapture.inference.determination import Determination, Freedom, Status

_MOST_SETS = 20_000  # of one size, to try


def identifiable_products(
    binding: Binding, known: Determination, tables: Sequence[Quantities]
) -> list[Derived]:
    """Products whose log stays level in every free direction."""
    freedoms = [Freedom(known.coefficients, known.basis, known.flat), known.redundant]
    tables = [table for table in tables if table.is_probability]
    if not any(freedom and freedom.directions.size for freedom in freedoms):
        return []
    is_confounded = np.concatenate([known.statuses(t) == Status.CONFOUNDED for t in tables])
    every = [(table, row) for table in tables for row in range(len(table.keys))]
    cells = [(t, row, _power(binding, t.keys[row])) for t, row in compress(every, is_confounded)]
    powers = np.array([power for _, _, power in cells])[:, None]
    found: dict[tuple[int, ...], None] = {}
    for freedom in filter(None, freedoms):
        slopes = np.concatenate([_log_slopes(table, freedom) for table in tables])
        found |= dict.fromkeys(_level_sets(powers * slopes[is_confounded]))
    least = [own for own in sorted(found) if not any(set(own) > set(other) for other in found)]
    products = (_product([cells[member] for member in members]) for members in least)
    return [product for product in products if known.statuses(product)[0] != Status.CONFOUNDED]


def _power(binding: Binding, keys: Keys) -> float:
    """Survival enters the likelihood raised to its interval's length."""
    names = (keys["parameter"], keys["parameter"].removeprefix(TYPICAL))
    own = next(p for p in binding.predictors if p.parameter.name in names)
    intervals = binding.data.intervals
    if not own.parameter.per_unit_time:
        return 1.0
    if TIME.key in keys:
        return float(intervals[keys[TIME.key] - 1])
    lengths = intervals[intervals > 0]
    return float(lengths[keys.get(SESSION, len(lengths)) - 1]) if len(lengths) else 0.0


def _log_slopes(table: Quantities, freedom: Freedom) -> Array:
    working, gradients = table.linearised(freedom.coefficients)
    with np.errstate(all="ignore"):
        scale = np.nan_to_num(table.slope(working) / table.natural(working), posinf=0, neginf=0)
    return np.asarray(scale[:, None] * gradients @ freedom.basis @ freedom.directions)


def _level_sets(slopes: Array) -> Iterator[tuple[int, ...]]:
    """Small sets of rows that sum to nothing, among rows that share directions."""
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
            fresh = [tuple(found) for found in sets[is_level].tolist() if not covered >= set(found)]
            covered.update(member for found in fresh for member in found)
            yield from fresh


def _product(cells: list[tuple[Quantities, int, float]]) -> Derived:
    first, *others = every = [table.keys[row] for table, row, _ in cells]
    powers = ["" if power == 1 else f"^{text.exact(power)}" for _, _, power in cells]
    name = "*".join(selector_for(keys) + power for keys, power in zip(every, powers, strict=True))
    shared = {
        k: v for k, v in first.items() if k != TIME.key and all(o.get(k, v) == v for o in others)
    }
    inputs = {f"x{i}": (table, [row]) for i, (table, row, _) in enumerate(cells)}
    source = "*".join(own + power for own, power in zip(inputs, powers, strict=True))
    return Derived(source, inputs, shared | {"parameter": name})
