"""Plots of results. Each returns a Matplotlib figure; keep one with `.savefig("name.pdf")`."""

from recapture.plots.chains import autocorrelation, prior_and_posterior, traces
from recapture.plots.checks import bootstrap, discrepancy, qq, residuals
from recapture.plots.closed_forms import against_closed_forms
from recapture.plots.covariates import covariate_distribution, covariate_fit
from recapture.plots.forecasts import forecast
from recapture.plots.parameters import covariate, estimates
from recapture.plots.planning import allocation, power, precision
from recapture.plots.profiles import profile
from recapture.plots.seasons import daily, p_values, timeline

__all__ = [
    "against_closed_forms",
    "allocation",
    "autocorrelation",
    "bootstrap",
    "covariate",
    "covariate_distribution",
    "covariate_fit",
    "daily",
    "discrepancy",
    "estimates",
    "forecast",
    "p_values",
    "power",
    "precision",
    "prior_and_posterior",
    "profile",
    "qq",
    "residuals",
    "timeline",
    "traces",
]
