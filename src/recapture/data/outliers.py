"""Numbers far outside the rest of their column: slips of typing, and codes for a missing value.

The test is a gap test, after Dixon (1950). The few largest values are outliers if the gap below
them is wide beside the distance from the median to the next value down; likewise the few smallest.
Sizes are compared on the log scale, where an honest long tail has no such gap and a misplaced
decimal point does. Values are only named, and never changed.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from recapture.data.histories import Source
from recapture.errors import listing
from recapture.io.faults import MOST_SHOWN
from recapture.io.sheets.sheet import map_cells, names_an_id
from recapture.io.tables.column_roles import has_role
from recapture.support import text
from recapture.support.arrays import Array

_FEWEST = 5  # ordinary values, against which another can be judged
_LEAST_RATIO = 3  # of an outlier to its neighbour; a digit too many or too few makes it about 10
_NINES = (9, 99, 99.9, 999, 999.9, 9999, 99999, 999999)
_LARGE_COUNT = 9  # animals, in a file that otherwise has a row for each
_IF_MISSING = "If it means a missing value, leave the cell blank."


def note_outliers(
    name: str, values: Array, source: Source, places: Array, notes: list[str]
) -> None:
    """Add notes that name the lines of a column's outliers and missing-value codes.

    Text and ids have none.
    """
    if values.dtype != float or has_role(name, "animal") or names_an_id(name):
        return
    coded = np.isin(values, _missing_value_codes(values[~np.isnan(values)]))
    far = _far_outside(np.where(coded, np.nan, values))
    others = values[~(coded | far | np.isnan(values))]

    def located(rows: Array) -> str:
        written = listing(map(text.exact, pd.unique(values[rows])), MOST_SHOWN)
        return f"{source.at(listing(pd.unique(places[rows]), MOST_SHOWN))}: {name} is {written}"

    if coded.any():
        notes.append(f"{located(coded)}, which is read as a number. {_IF_MISSING}")
    if far.any():
        notes.append(
            f"{located(far)}, far outside the other values, which run from "
            f"{text.label(others.min())} to {text.label(others.max())}. A slip there can change "
            f"every estimate, so check it. {_IF_MISSING}"
        )


def outlier_notes(notes: Iterable[str], names: Iterable[str]) -> list[str]:
    """The notes that `note_outliers` made on some covariates, or on their series mass1, mass2..."""
    about = "|".join(map(re.escape, names))
    pattern = re.compile(rf": ({about})[ _.]?\d* is .*{re.escape(_IF_MISSING)}$")
    return list(filter(pattern.search, notes)) if about else []


def note_covariate_outliers(
    covariates: Mapping[str, Array],
    histories: Array,
    source: Source,
    places: Array,
    notes: list[str],
) -> None:
    """Add notes on the outliers of each individual covariate.

    In a series mass1, mass2..., a 0 is passed over where the animal was missed, as is usual there.
    """
    numbered = {name: re.fullmatch(r"(.*\D)([1-9]\d{0,3})", name) for name in covariates}
    stems = Counter(match[1] for match in numbered.values() if match)
    for name, values in covariates.items():
        if (match := numbered[name]) and stems[match[1]] > 1 and values.dtype == float:
            values = np.where((values == 0) & _missed(histories, int(match[2])), np.nan, values)
        note_outliers(name, values, source, places, notes)


def _missed(histories: Array, occasion: int) -> Array:
    """Whether each history has no capture on an occasion, which counts from 1."""
    return map_cells(histories, lambda history: history[occasion - 1 : occasion] in "0.", bool)


def note_count_outliers(
    counts: Array, histories: Array, source: Source, places: Array, notes: list[str]
) -> None:
    """Add a note on counts that look like slips or codes.

    These are a large count among rows of single animals, and a 999, -99 or the like far beyond
    the other counts.
    """
    sizes = np.abs(counts)
    is_single = sizes == 1
    singles, several = int(is_single.sum()), int((sizes > 1).sum())
    # A summary of a few rare histories has counts of 1 too, but repeats no history.
    is_by_animal = 0 < several <= max(2, singles / 100) and (
        singles >= 30 or (singles >= 10 and pd.Series(histories[is_single]).duplicated().any())
    )
    nines = np.isin(sizes, [code for code in _NINES if code >= 999])
    if is_by_animal:
        far, usual = sizes >= _LARGE_COUNT, "nearly every other row is one animal"
    else:
        largest = sizes[~nines].max(initial=0)
        far = nines & (sizes > _LEAST_RATIO * largest) & ((~nines).sum() >= _FEWEST)
        usual = f"no other is above {text.count(largest)}"
        losses = -counts[(counts < 0) & (counts != -99)]
        if not far.any() and _LEAST_RATIO * losses.max(initial=0) < 99:
            far, usual = counts == -99, "a negative count means animals removed"
    if far.any():
        written = listing(map(text.exact, pd.unique(counts[far])), MOST_SHOWN)
        notes.append(
            f"{source.at(listing(places[far], MOST_SHOWN))}: the count is {written}, where "
            f"{usual}. Check that the row stands for so many animals."
        )


def far_from_median(values: Array) -> Array:
    """Mark the outliers among values whose zero means nothing, as dates or centred covariates."""
    ordered = np.sort(values[~np.isnan(values)])
    return (values >= _first_outlier(ordered, 3)) | (-values >= _first_outlier(-ordered[::-1], 3))


def _far_outside(values: Array) -> Array:
    """Mark the outliers, on the log scale if nearly all of the values have one sign."""
    if (values < 0).sum() > (values > 0).sum():
        values = -values
    ordered = np.sort(values[~np.isnan(values)])
    sizes = ordered[ordered > 0]
    if (ordered < 0).sum() > _most_outliers(len(ordered)):
        return far_from_median(values)
    if _is_indicator(ordered[np.abs(ordered) < _LARGE_COUNT]) and (
        (np.abs(ordered) >= _LARGE_COUNT).sum() <= 2
    ):
        return np.abs(values) >= _LARGE_COUNT
    logs, least = np.log(sizes), np.log(_LEAST_RATIO)
    logged = np.log(np.where(values > 0, values, np.nan))
    is_high = logged >= _first_outlier(logs, least_gap=least)
    # Ordinary values can come close to 0, so a small one must stand apart on the plain scale too.
    is_low = -logged >= _first_outlier(-logs[::-1], least_gap=least)
    is_low &= -values >= _first_outlier(-sizes[::-1])
    is_negative = (values < 0) & (-values >= _first_outlier(-ordered[::-1], 2))
    for side in (is_high, is_low):
        # Several values that lie apart, but well short of tenfold, are a class such as the young.
        if side.sum() > 2 and abs(np.median(logged[side]) - np.median(logs)) < np.log(7):
            side[:] = False
    return np.asarray(is_high | is_low | is_negative)


def _is_indicator(values: Array) -> bool:
    """Whether the values are all 0 or 1, with several of each."""
    zeros, ones = (values == 0).sum(), (values == 1).sum()
    return bool(zeros + ones == len(values) and min(zeros, ones) >= _FEWEST)


def _most_outliers(size: int) -> int:
    """The most outliers that a sample may have: more than this are a part of its distribution."""
    return min(max(size // 10, 1), 10 + size // 1000)


def _first_outlier(ordered: Array, strictness: float = 1, least_gap: float = 0) -> float:
    """The least of the outliers at the top of some sorted values; infinite if there are none."""
    size = len(ordered)
    for kept in range(max(size - _most_outliers(size), _FEWEST), size):
        gap = ordered[kept] - ordered[kept - 1]
        if gap > least_gap and gap > strictness * _widest_gap(ordered[:kept]):
            # Several rows that share one of a few values are a level, such as a site's area.
            is_shared = (ordered[kept:] == ordered[kept]).sum() > 2
            if not (is_shared and len(np.unique(ordered)) < 10):
                return float(ordered[kept])
    return np.inf


def _widest_gap(ordered: Array) -> float:
    """How far above the largest of some sorted values the next could lie by chance.

    The multiplier is set by simulation, so that under 1% of skewed samples of any size exceed it.
    """
    size = len(ordered)
    reach = ordered[-1] - ordered[size // 2]
    quartile_range = ordered[3 * size // 4] - ordered[size // 4]
    return float((0.8 + 25 / size) * max(reach, quartile_range, _least_step(ordered)))


def _least_step(ordered: Array) -> float:
    """The least difference between two values, as 1 is for counts."""
    steps = np.diff(ordered)
    return float(steps[steps > 0].min()) if steps.any() else 0.0


def _missing_value_codes(values: Array) -> list[float]:
    """Those of 9999, -9, -1, 0 and the like that do not belong with the column's other values."""
    nines = [sign * code for code in _NINES for sign in (1, -1)]
    present = np.intersect1d(values, [*nines, -1, 0])
    # A 9 or a 99 among ordinary values is one of them.
    others = np.sort(values[~np.isin(values, [code for code in nines if not 0 < code < 999])])
    return [code for code in present if _is_code(code, others[others != code], values)]


def _is_code(code: float, others: Array, values: Array) -> bool:
    """Whether `code` stands for a missing value among `values`.

    `others` are the rest of the values, sorted, and hold no long run of nines.
    """
    is_alone_below_zero = code < 0 and not ((others < 0) & (others != -1)).any()
    if is_alone_below_zero and code <= -99:
        return True
    if len(others) < _FEWEST:
        return False
    times = (values == code).sum()
    if code > 0:
        gap = code - others[-1]
        # Skewed values can reach 99 by chance, but not twice with nothing near.
        is_far = gap > (1 if times > 1 else 3) * _widest_gap(others)
        is_narrow = others[0] > others[-1] / _LEAST_RATIO and gap > _widest_gap(others)
        return bool((is_far or is_narrow) and code > 1.2 * others[-1] and code > 9)
    if code == 0:  # Many zeros, or other values that come near 0, make it an ordinary value.
        sizes = others[others != -1]
        is_apart = len(np.unique(sizes)) >= _FEWEST and sizes[0] > 0
        return bool(
            is_apart and times < len(values) / 4 and sizes[0] > _widest_gap(-sizes[::-1]) * 1.5
        )
    if not is_alone_below_zero:
        return bool(others[0] - code > _widest_gap(-others[::-1]) * 3)
    if code < -1:
        return True
    # A -1 may continue a run of whole numbers, unless they pile up at 0 as counts do.
    zeros = (others == 0).sum()
    if (others % 1).any() or others[0] > 1:
        return bool(len(others) >= 20 or others[0] + 1 > _widest_gap(-others[::-1]))
    return bool(zeros >= max(len(others) / 5, _FEWEST) and times < zeros / 3)
