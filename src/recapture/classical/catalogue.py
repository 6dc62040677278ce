"""The public tables of classical estimates, and which estimators go with which family."""

import warnings
from itertools import chain

import pandas as pd

from recapture.classical import abundance, release
from recapture.classical.closed import closed_population
from recapture.classical.jolly_seber import jolly_seber
from recapture.classical.status import ABOVE_ONE
from recapture.data.histories import Histories
from recapture.data.requirements import check_countable, check_not_in_pairs
from recapture.errors import ModelError, RecaptureWarning, suggestion
from recapture.io.reading import Table, as_histories
from recapture.support.confidence import critical_value

_OF_SURVIVAL = ("release", "cjs")
FAMILIES = ("partial", "detection", *_OF_SURVIVAL, "closed", "jolly-seber")
_KEYS = ("method", "parameter", "group", "category", "time")


def closed_forms(
    data: Histories | Table, family: str, *, level: float = 0.95, profile: bool = False
) -> pd.DataFrame:
    """The classical estimates that go with a family, which need no fitted model.

    Use them for a first look, or as a check on a fit. An estimator is left out where the data do
    not allow it. By family, they are:

    - `partial`: Petersen, Chapman and Schnabel, and for two occasions the moment estimates.
    - `release`, `cjs`: Cormack-Jolly-Seber (CJS) and Manly-Parr.
    - `detection`: Manly-Parr.
    - `closed`: Petersen and Chapman (two occasions), Schnabel, the jackknife, Chao and log-linear
      models; or Zippin, for a removal study.
    - `jolly-seber`: the Jolly-Seber estimates of M, N, phi, p and B.

    Those of `partial` pool the groups, and the rest are for each group. Survival is for a whole
    interval, and not for one unit of time as a fitted model's is. It can be above 1, with a
    warning.

    Args:
        data: The histories, or a path or DataFrame that `read` takes.
        family: One of the names above.
        level: The confidence level.
        profile: Whether the CJS intervals, and those of Jolly-Seber's phi and p, are by profile
            likelihood. Prefer these to Wald intervals near 1.

    Returns:
        A row for each estimate, with `method`, `parameter`, any of `group`, `category` and `time`
        that apply, `estimate`, `se`, `lower`, `upper` and `status`. The status is "ok", "boundary",
        "undefined", "above 1", "below 0" or "below catch". Manly-Parr adds the counts `detected`
        and `missed` and the share `removed`, the jackknife its `order`, and log-linear models
        `deviance` and `AIC`. Where the intervals are not all 1, `interval` gives each survival's.

    Examples:
        >>> rc.closed_forms(walleye, "partial")[["method", "category", "estimate", "se"]].round()
             method category  estimate       se
        0  Petersen      NaN  314795.0  36250.0
        1   Chapman      NaN  310678.0  35287.0
        2  Schnabel      NaN  314795.0  36844.0
        3   moments      NaN  210651.0  27390.0
        4   moments        F  142642.0  25047.0
        5   moments        M   68009.0  13466.0
    """
    table = unwarned_closed_forms(data, family, level, profile)
    if "status" in table and (table["status"] == ABOVE_ONE).any():
        warnings.warn(release.ABOVE_ONE_WARNING, RecaptureWarning, stacklevel=2)
    return table


def unwarned_closed_forms(
    data: Histories | Table, family: str, level: float = 0.95, profile: bool = False
) -> pd.DataFrame:
    """The table of `closed_forms`, without its warning about a survival above 1."""
    histories, critical = _checked(data, family, FAMILIES), critical_value(level)
    if family == "partial":
        methods = (abundance.two_sample, abundance.schnabel, abundance.moments)
        rows = [row for method in methods for row in method(histories, critical)]
    elif family == "closed":
        rows = list(closed_population(histories, critical))
    elif family == "jolly-seber":
        rows = list(jolly_seber(histories, critical, profile))
    else:
        survival = release.cormack_jolly_seber(histories, family, critical, profile)
        rows = list(
            chain(
                survival if family != "detection" else (),
                release.manly_parr(histories, family, critical),
            )
        )
    table = pd.DataFrame(rows, columns=None if rows else ["method", "parameter", "estimate", "se"])
    table = table.astype({name: "Int64" for name in ("time", "order") if name in table})
    last = ["status"] * (family == "closed") + ["interval"]
    middle = [name for name in table if name not in (*_KEYS, *last)]
    return table[[name for name in (*_KEYS, *middle, *last) if name in table]]


def closed_form_covariance(
    data: Histories | Table, family: str, *, correlation: bool = False
) -> pd.DataFrame:
    """The covariance matrix of the classical Cormack-Jolly-Seber estimates, by the delta method.

    Use it for the error of a function of the estimates in `closed_forms`, such as survival over
    several reaches.

    Args:
        data: The histories, or a path or DataFrame that `read` takes.
        family: "cjs" or "release", which differ in how they name and number the estimates.
        correlation: Whether to give correlations in place of covariances.

    Returns:
        A square table, whose rows and columns are named as in "phi[time=1]". With groups, their
        tables are stacked, and the rows are indexed by `group` and `cell`.

    Examples:
        >>> rc.closed_form_covariance(ringing, "cjs").iloc[:2, :2].round(4)
                     phi[time=1]  phi[time=2]
        phi[time=1]       0.0053      -0.0015
        phi[time=2]      -0.0015       0.0091
    """
    return release.covariance_table(_checked(data, family, _OF_SURVIVAL), family, correlation)


def _checked(data: Histories | Table, family: str, families: tuple[str, ...]) -> Histories:
    if family not in families:
        raise ModelError(
            f"There are no such closed forms for '{family}'. {suggestion(family, families)}"
        )
    histories = as_histories(data)
    check_not_in_pairs(histories)
    if needs_even_sampling(family):
        check_countable(histories)
    return histories


def needs_even_sampling(family: str) -> bool:
    """Whether a family's closed forms count an animal that was not sampled as missed."""
    return family != "partial"
