"""Model-free views of how an individual covariate bears on survival and detection.

The Kolmogorov-Smirnov test compares the animals known to have survived an interval with the rest
of those at risk. A moving window gives a rate as a curve in the covariate (SURPH manual, B.4.1).
Throughout, `time` is an interval, counted from 1.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.classical.passage import ReleaseCounts, ratio
from recapture.classical.survival import DETECTION, Cell, ClosedFormCJS
from recapture.data.histories import GROUP, Histories
from recapture.errors import DataError, suggestion
from recapture.io.reading import Table, as_histories
from recapture.support.arrays import Array

_MOST_ANIMALS = 50_000_000
_NARROWEST = 8
_WINDOWS = 2000


def varying_covariates(data: Histories) -> list[str]:
    """The names of the numeric covariates that differ within a group."""
    numeric = data.covariates.select_dtypes(float)
    return [
        name for name, col in numeric.items() if col.groupby(data.group_codes).nunique().max() > 1
    ]


def by_fate(data: Histories, name: str, time: int) -> tuple[Array, Array]:
    """A covariate's values for the animals at risk in an interval, split by fate.

    The first array is of those known to be alive at its end, and the second of the rest.
    """
    if name not in (names := varying_covariates(data)):
        raise DataError(f"There is no individual covariate '{name}'. {suggestion(name, names)}")
    if not 1 <= time < data.occasions or data.animals > _MOST_ANIMALS:
        raise DataError(
            f"Intervals run from 1 to {data.occasions - 1}, for up to {_MOST_ANIMALS:,} animals."
        )
    values = data.covariates[name].to_numpy()
    counts = np.round(data.counts).astype(int) * (data.at_risk[:, time] & ~np.isnan(values))
    is_alive = data.last >= time
    return np.repeat(values, counts * is_alive), np.repeat(values, counts * ~is_alive)


def kolmogorov_smirnov(alive: Array, unknown: Array) -> tuple[float, float]:
    """The two-sample statistic and its p-value, which is exact unless that would be slow."""
    from scipy.stats import ks_2samp

    if not (len(alive) and len(unknown)):
        return np.nan, np.nan
    test = ks_2samp(
        alive, unknown, method="asymp" if len(alive) + len(unknown) > 10_000 else "auto"
    )
    return test.statistic, test.pvalue


def moving_window(data: Histories, name: str, time: int, parameter: str) -> tuple[Array, Array]:
    """A model-free curve of S, p or lambda: the covariate's mean and the rate in each window.

    The window slides over the animals at risk, in order of the covariate. It holds a fifth of
    them, and shrinks to 8 at either end.
    """
    values = data.covariates[name].to_numpy()
    # An animal that is known to be at risk only because it was seen later is sure to survive.
    at_risk = data.at_risk[:, time] & (data.caught[:, time - 1] | (parameter == DETECTION))
    counts = np.round(data.counts).astype(int) * (at_risk & ~np.isnan(values))
    caught, later = data.caught[:, time], data.last > time
    # Animals that share a value enter a window together, so that their order cannot matter.
    level = np.unique(values[counts > 0], return_inverse=True)[1]
    edges = np.append(0, np.bincount(level, counts[counts > 0]).cumsum())
    size, widest = int(edges[-1]), max(int(edges[-1]) // 5, _NARROWEST)
    ends = np.unique(np.linspace(_NARROWEST, size + widest - _NARROWEST, _WINDOWS).round())
    start, stop = (ends - widest).clip(0, size), ends.clip(0, size)

    def total(per_row: Array) -> Array:
        running = np.append(0, np.bincount(level, (counts * per_row)[counts > 0]).cumsum())
        return np.interp(stop, edges, running) - np.interp(start, edges, running)

    if size < _NARROWEST:
        return np.empty(0), np.empty(0)
    if parameter == DETECTION:
        # Removed animals cannot be seen later, so those caught stand for more than are.
        kept = 1 - np.nan_to_num(ReleaseCounts.of(data).removal_shares[time])
        seen = total(caught & later)
        return total(values) / (stop - start), ratio(seen, seen + kept * total(~caught & later))
    closed = ClosedFormCJS(data)
    detection = dict(zip(closed.cells, closed.estimates, strict=True)).get(Cell(DETECTION, time), 1)
    return total(values) / (stop - start), ratio(total(caught), (stop - start) * detection)


def covariate_summary(data: Histories | Table) -> pd.DataFrame:
    """Summarise each individual covariate by interval, and test whether survivors differ in it.

    Use it to screen covariates before fitting. It covers the numeric covariates that vary within a
    group, over the animals known to be at large as each interval starts. A two-sample
    Kolmogorov-Smirnov test compares those known to be alive at its end with the rest, so a small
    p-value can come of either survival or detection. Of live-dead pairs it reads the live part.

    Args:
        data: The histories, or a path or DataFrame that `read` takes.

    Returns:
        A row for each `covariate`, `group` (if there are groups) and interval (`time`, from 1),
        with the numbers `at_risk` and `known_alive`, the covariate's `mean` and `sd`, and the
        test's statistic `ks` and `p_value`. With several covariates, `r_<name>` is the correlation
        with each. The table is empty if there is no such covariate.

    Examples:
        >>> rc.covariate_summary("examples/birds.csv").head(3).round(2)
          covariate   group  time  at_risk  known_alive   mean    sd    ks  p_value
        0      mass  female     1       25           14  59.88  4.59  0.23     0.81
        1      mass  female     2       39           18  60.23  4.08  0.32     0.23
        2      mass  female     3       43           30  60.21  4.99  0.54     0.01
    """
    histories = as_histories(data).live_part()
    return pd.DataFrame(
        [
            row
            for group, part in histories.by_group()
            for row in _rows(group, part, varying_covariates(histories))
        ]
    )


def _rows(group: str, data: Histories, names: list[str]) -> Iterator[dict[str, object]]:
    """One group's rows of `covariate_summary`."""
    for name in (name for name in names if name in varying_covariates(data)):
        for time in range(1, data.occasions):
            alive, unknown = by_fate(data, name, time)
            both = np.concatenate([alive, unknown])
            if len(both) < 2:
                continue
            statistic, p_value = kolmogorov_smirnov(alive, unknown)
            rows = np.repeat(
                np.arange(len(data.counts)),
                np.round(data.counts).astype(int) * data.at_risk[:, time],
            )
            correlations = data.covariates[names].iloc[rows].corr()[name] if len(names) > 1 else {}
            yield {
                "covariate": name,
                **({GROUP: group} if group else {}),
                "time": time,
                "at_risk": len(both),
                "known_alive": len(alive),
                "mean": both.mean(),
                "sd": both.std(ddof=1),
                "ks": statistic,
                "p_value": p_value,
                **{f"r_{other}": value for other, value in correlations.items()},
            }
