"""The process variance of a fitted parameter, its shrunken estimates, and their AICc.

`moments` has the method. This module takes the estimates from a fit, and goes back to its
likelihood for the AICc.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from recapture.backend.threads import one_thread
from recapture.core.cell_tables import Listing, listing_of
from recapture.core.quantities import ParameterCells
from recapture.core.selection import select, selector_for
from recapture.design.keys import TERM, TIME
from recapture.errors import ModelError, listing
from recapture.families.composed import Model
from recapture.inference.estimate_tables import as_frame
from recapture.inference.identifiability.status import Status
from recapture.inference.mle.fit import Fit, corrected_aic
from recapture.inference.mle.laplace import Search
from recapture.studies.moments import Moments
from recapture.support import text
from recapture.support.arrays import Array
from recapture.support.confidence import critical_value
from recapture.support.printing import Printable

_REQUEST = re.compile(r"([^(\[]*(?:\[.*?\])?)\s*(?:\((.*)\))?\s*")  # cells, and the mean's formula
_FEW = 10  # estimates, below which their variance is poorly known
_SLIGHT_PENALTY = 1e-8  # which holds the search still along a ridge


@dataclass(frozen=True, eq=False, repr=False)
class VarianceComponents(Printable):
    """How much a parameter truly varies, as `variance_components` returns it.

    Attributes:
        name: The model, with the parameter's mean.
        process: The mean's coefficients by `term`, then the process `variance` and `sd`. All are on
            the real scale, with `estimate`, `se`, `lower` and `upper`.
        estimates: For each cell, its `mle` and its shrunken `estimate`. `se` is the root mean
            squared error, from which `lower` and `upper` follow.
        loglik: The log-likelihood at the shrunken estimates, with the other parameters refitted.
        n_params: The effective number of shrunken estimates, plus the other parameters.
        aicc: The AICc of those two, to lay beside fits of the same data.
        qaicc: The same with the fit's c-hat.

    Examples:
        >>> rc.variance_components(fit, "phi").estimates[["time", "mle", "estimate"]].round(2)
           time   mle  estimate
        0     1  0.73      0.73
        1     2  0.72      0.72
        2     3  0.36      0.37
        3     4  0.75      0.74
        4     5  0.89      0.87
    """

    __public__ = "name process estimates loglik n_params aicc qaicc"

    name: str
    process: pd.DataFrame
    estimates: pd.DataFrame
    loglik: float
    n_params: float
    aicc: float
    qaicc: float
    remarks: tuple[str, ...]

    @property
    def warnings(self) -> list[str]:
        return list(self.remarks)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Its tables, by their names in `output.results.TITLES`."""
        fit = {"model": self.name, "n_params": round(self.n_params, 3), "loglik": self.loglik}
        fit |= {"aicc": self.aicc} | ({} if self.qaicc == self.aicc else {"qaicc": self.qaicc})
        tables = self.process, self.estimates, pd.DataFrame([fit])
        return dict(zip(("process", "shrunken", "shrunken_fit"), tables, strict=True))

    def parts(self) -> list[Any]:
        formats = text.TEST_FORMATS | {"mle": text.rounded}
        return [(table, formats) for table in self.tables().values()]


def variance_components(fit: Fit, what: str, *, level: float = 0.95) -> VarianceComponents:
    """Tell a parameter's true variation from its sampling error, by the method of moments.

    This is the method of Burnham and White (2002), as in Program MARK. Unlike a `(1|t)` term, it
    works on the real scale, and assumes no distribution. It allows for the fit's c-hat.

    Args:
        fit: A fit in which each of the cells has a coefficient of its own, as with `phi(t)`.
        what: The parameter, as "phi", or some of its cells, as "phi[time=2:20]". For variation
            about a trend or a covariate and not about one mean, add a formula: "phi(T)".
        level: The confidence level.

    Returns:
        A `VarianceComponents`.

    Examples:
        >>> rc.variance_components(fit, "phi").process.round(3)
          parameter         term  estimate     se  lower  upper
        0       phi  (Intercept)     0.682  0.088  0.508  0.855
        1       phi     variance     0.035    NaN  0.011  0.314
        2       phi           sd     0.188    NaN  0.104  0.560
    """
    request = _REQUEST.fullmatch(what) if isinstance(what, str) else None
    if not (isinstance(fit, Fit) and isinstance(fit.model, Model) and request):
        raise ModelError("Variance components take a fit to histories, and a parameter such as S.")
    if fit.bound.effects.size or not fit.converged:
        raise ModelError("Variance components need a converged fit with no shared random effects.")
    table, cells, rows, remarks = _free_cells(fit, request[1])
    name, formula, z = table.keys[0]["parameter"], request[2] or ".", critical_value(level)
    terms, design = _mean_design(fit, name, formula, cells, rows)
    working, gradients = (a[rows] for a in table.linearised(fit.maximum.coefficients))
    root = table.slope(working)[:, None] * gradients @ fit.maximum.covariance_root
    mle, covariance = table.natural(working), fit.c_hat * root @ root.T

    moments = Moments(mle, covariance, design)
    variance = moments.variance(level)
    to_beta, of_beta = moments.regression(variance[0])
    means = zip(terms, to_beta @ mle, np.sqrt(np.diag(of_beta)), strict=True)
    process = [(term, beta, se, beta - z * se, beta + z * se) for term, beta, se in means]
    for term, (value, low, high) in (("variance", variance), ("sd", np.sqrt(variance))):
        process.append((term, value, np.nan, low, high))

    least, most = (0, 1) if table.is_probability else table.natural(np.array([-np.inf, np.inf]))
    shrinkage = moments.shrinkage(variance[0])
    shrunken = (shrinkage @ mle).clip(least + 1e-9, most - 1e-9)
    errors = np.sqrt(np.diag(shrinkage @ covariance @ shrinkage.T) + (shrunken - mle) ** 2)
    lower, upper = (shrunken + np.outer([-z, z], errors)).clip(least, most)
    labels = as_frame(table.keys[row] for row in rows).dropna(axis=1, how="all")

    loglik = _loglik_given(fit, gradients, table.link(shrunken) - working)
    n_params = fit.n_params - len(rows) + float(np.trace(shrinkage))
    figures = pd.DataFrame(process, columns=[TERM, "estimate", "se", "lower", "upper"])
    figures.insert(0, "parameter", name)
    return VarianceComponents(
        f"{fit.name}, shrunk to {request[1].strip()}({formula})",
        figures,
        labels.assign(mle=mle, estimate=shrunken, se=errors, lower=lower, upper=upper),
        loglik,
        n_params,
        corrected_aic(loglik, n_params, fit.sample_size),
        corrected_aic(loglik / fit.c_hat, n_params, fit.sample_size),
        tuple(remarks),
    )


def _free_cells(fit: Fit, selector: str) -> tuple[ParameterCells, Listing, list[int], list[str]]:
    """The parameter's table and cells; the chosen rows that have estimates; and any warnings."""
    predictors = {p.design.name: p for p in fit.bound.reported_predictors}
    listings = {n: listing_of(fit.bound, p, p.design.variables, {}) for n, p in predictors.items()}
    table, chosen = select(
        [listings[n].table(fit.bound, p) for n, p in predictors.items()], selector
    )
    assert isinstance(table, ParameterCells)
    name, status = table.keys[0]["parameter"], fit.maximum.statuses(table)
    if not table.is_linear or table.is_count or np.any(table.floor):
        raise ModelError(f"Variance components are for rates, not for shares or numbers as {name}.")
    rows = [row for row in chosen if status[row] == Status.OK]
    if np.linalg.matrix_rank(table.linearised(fit.maximum.coefficients)[1][rows]) < len(rows):
        raise ModelError(
            f"In {fit.name}, the estimates of {name} share coefficients. Fit one for each cell, as "
            f"with {name}(t), or name cells that have their own, as {name}[group=F]."
        )
    remarks = []
    if edges := [selector_for(table.keys[row]) for row in chosen if status[row] == Status.BOUNDARY]:
        remarks.append(
            f"Estimates on a boundary have no variance, and are left out: {listing(edges, 8)}. "
            "The mean and the process variance may be biased without them."
        )
    if len(rows) < _FEW:
        remarks.append(f"With only {len(rows)} estimates, the process variance is poorly known.")
    return table, listings[name], rows, remarks


def _mean_design(
    fit: Fit, name: str, formula: str, cells: Listing, rows: list[int]
) -> tuple[list[str], Array]:
    """The names of the mean's coefficients, and their design matrix at some rows of the cells."""
    bound = fit.model.with_formulas({name: formula}).bind(fit.data)
    design = bound.predictor_called(name).design
    known = set(cells.cells.columns)
    is_known = all(
        v.key in known or (v.derive and {*v.of_animal, TIME.key} <= known) for v in design.variables
    )
    if design.random or design.offsets or not (design.columns and is_known):
        raise ModelError(
            f"The mean {name}({formula}) can have only what labels the estimates of {name} in "
            f"{fit.name}, a trend, and covariates of time. Write {name} alone for one mean."
        )
    matrix = design.at(cells.cells).matrix[rows, 0]
    if len(rows) < matrix.shape[1] + 2:
        raise ModelError(
            f"That leaves {text.counted(len(rows), 'estimate')} of {name}, too few for a variance "
            f"about {name}({formula}). Fixed, confounded and boundary cells do not count."
        )
    if np.linalg.matrix_rank(matrix) < matrix.shape[1]:
        raise ModelError(f"A term of the mean {name}({formula}) does not vary among these cells.")
    return design.coefficient_names, matrix


def _loglik_given(fit: Fit, gradients: Array, change: Array) -> float:
    """The greatest log-likelihood once some link-scale values have moved by `change`."""
    search = Search(fit.bound)
    basis, optimiser = search.space.basis, search.optimiser
    start = fit.maximum.coefficients + basis @ np.linalg.lstsq(gradients @ basis, change)[0]
    with one_thread():
        point, free = optimiser.at(start), null_space(gradients @ basis)
        point = optimiser.climb(point, _SLIGHT_PENALTY, free) if free.size else point
    return point.value + fit.bound.constant
