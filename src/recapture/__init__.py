"""Capture-recapture models composed from small components.

The names in `__all__` are the public interface. Everything else is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from recapture import plots
    from recapture.assessment.check import Check, check
    from recapture.assessment.comparison import Comparison, compare
    from recapture.assessment.contingency import ContingencyTests, contingency_tests
    from recapture.assessment.likelihood_ratio import likelihood_ratio
    from recapture.assessment.residuals import expected
    from recapture.classical.catalogue import closed_form_covariance, closed_forms
    from recapture.classical.covariates import covariate_summary
    from recapture.components.base import Observation, Transition
    from recapture.components.capture import Capture
    from recapture.components.category import Category
    from recapture.components.covariate import Covariate
    from recapture.components.density import Density
    from recapture.components.emigration import Emigration
    from recapture.components.entry import Entry
    from recapture.components.growth import Growth
    from recapture.components.heterogeneity import Heterogeneity
    from recapture.components.loss import Loss
    from recapture.components.mixture import Mixture
    from recapture.components.movement import Movement
    from recapture.components.reports import Recoveries, Resightings
    from recapture.components.sessions import Sessions
    from recapture.components.subsample import Subsample
    from recapture.components.survival import Survival
    from recapture.components.vocabulary import Axis, Parameter, When
    from recapture.components.walk import RandomWalk
    from recapture.data.histories import Histories
    from recapture.data.reading import read
    from recapture.data.surveys.reading import read_surveys
    from recapture.data.surveys.season import Surveys
    from recapture.data.surveys.writing import write_template
    from recapture.data.writing import write
    from recapture.errors import DataError, ModelError, RecaptureError, RecaptureWarning
    from recapture.escapement.model import Escapement
    from recapture.escapement.posterior import EscapementPosterior
    from recapture.families.cjs import CJS
    from recapture.families.closed import Closed
    from recapture.families.jolly_seber import JollySeber, Pradel
    from recapture.families.live_dead import Barker, Burnham, KnownFate, Recovery
    from recapture.families.multistate import Multistate
    from recapture.families.partial import PartialStratification
    from recapture.families.release import DetectionOnly, ReleaseRecapture
    from recapture.families.robust import RobustDesign
    from recapture.forecasting.forecast import Forecast, forecast
    from recapture.inference.bayes.posterior import Posterior
    from recapture.inference.fit import Fit
    from recapture.inference.probabilities import probability_report
    from recapture.model import Model
    from recapture.output.report.writing import write_report
    from recapture.output.storage import load, save
    from recapture.planning.allocation import Allocation, allocate
    from recapture.planning.power import Power, power
    from recapture.planning.precision import Precision, precision, precision_curves
    from recapture.planning.scenario import Scenario
    from recapture.planning.study import simulation_study
    from recapture.planning.study_results import SimulationStudy
    from recapture.studies.anodev import anodev
    from recapture.studies.model_sets import fit_all
    from recapture.studies.paired import paired_release
    from recapture.studies.tables import SequentialTests

__version__ = "0.1.0"

__all__ = [
    "CJS",
    "Allocation",
    "Axis",
    "Barker",
    "Burnham",
    "Capture",
    "Category",
    "Check",
    "Closed",
    "Comparison",
    "ContingencyTests",
    "Covariate",
    "DataError",
    "Density",
    "DetectionOnly",
    "Emigration",
    "Entry",
    "Escapement",
    "EscapementPosterior",
    "Fit",
    "Forecast",
    "Growth",
    "Heterogeneity",
    "Histories",
    "JollySeber",
    "KnownFate",
    "Loss",
    "Mixture",
    "Model",
    "ModelError",
    "Movement",
    "Multistate",
    "Observation",
    "Parameter",
    "PartialStratification",
    "Posterior",
    "Power",
    "Pradel",
    "Precision",
    "RandomWalk",
    "RecaptureError",
    "RecaptureWarning",
    "Recoveries",
    "Recovery",
    "ReleaseRecapture",
    "Resightings",
    "RobustDesign",
    "Scenario",
    "SequentialTests",
    "Sessions",
    "SimulationStudy",
    "Subsample",
    "Surveys",
    "Survival",
    "Transition",
    "When",
    "allocate",
    "anodev",
    "check",
    "closed_form_covariance",
    "closed_forms",
    "compare",
    "contingency_tests",
    "covariate_summary",
    "expected",
    "fit_all",
    "forecast",
    "likelihood_ratio",
    "load",
    "paired_release",
    "plots",
    "power",
    "precision",
    "precision_curves",
    "probability_report",
    "read",
    "read_surveys",
    "save",
    "simulation_study",
    "write",
    "write_report",
    "write_template",
]

# Names are imported on first use, so that `recapture --help` need not wait for JAX or pandas.
_HOMES = {
    "assessment.check": ("Check", "check"),
    "assessment.comparison": ("Comparison", "compare"),
    "assessment.contingency": ("ContingencyTests", "contingency_tests"),
    "assessment.likelihood_ratio": ("likelihood_ratio",),
    "assessment.residuals": ("expected",),
    "classical.catalogue": ("closed_form_covariance", "closed_forms"),
    "classical.covariates": ("covariate_summary",),
    "components.base": ("Observation", "Transition"),
    "components.capture": ("Capture",),
    "components.category": ("Category",),
    "components.covariate": ("Covariate",),
    "components.density": ("Density",),
    "components.emigration": ("Emigration",),
    "components.growth": ("Growth",),
    "components.walk": ("RandomWalk",),
    "components.entry": ("Entry",),
    "components.heterogeneity": ("Heterogeneity",),
    "components.loss": ("Loss",),
    "components.mixture": ("Mixture",),
    "components.movement": ("Movement",),
    "components.reports": ("Recoveries", "Resightings"),
    "components.sessions": ("Sessions",),
    "components.subsample": ("Subsample",),
    "components.survival": ("Survival",),
    "components.vocabulary": ("Axis", "Parameter", "When"),
    "data.histories": ("Histories",),
    "data.reading": ("read",),
    "data.surveys.reading": ("read_surveys",),
    "data.surveys.season": ("Surveys",),
    "data.surveys.writing": ("write_template",),
    "escapement.model": ("Escapement",),
    "escapement.posterior": ("EscapementPosterior",),
    "data.writing": ("write",),
    "errors": ("DataError", "ModelError", "RecaptureError", "RecaptureWarning"),
    "families.cjs": ("CJS",),
    "families.closed": ("Closed",),
    "families.jolly_seber": ("JollySeber", "Pradel"),
    "families.live_dead": ("Barker", "Burnham", "KnownFate", "Recovery"),
    "families.multistate": ("Multistate",),
    "families.robust": ("RobustDesign",),
    "families.partial": ("PartialStratification",),
    "families.release": ("DetectionOnly", "ReleaseRecapture"),
    "inference.bayes.posterior": ("Posterior",),
    "forecasting.forecast": ("Forecast", "forecast"),
    "inference.fit": ("Fit",),
    "inference.probabilities": ("probability_report",),
    "model": ("Model",),
    "output.report.writing": ("write_report",),
    "output.storage": ("load", "save"),
    "planning.allocation": ("Allocation", "allocate"),
    "planning.power": ("Power", "power"),
    "planning.precision": ("Precision", "precision", "precision_curves"),
    "planning.scenario": ("Scenario",),
    "planning.study": ("simulation_study",),
    "planning.study_results": ("SimulationStudy",),
    "studies.model_sets": ("fit_all",),
    "studies.anodev": ("anodev",),
    "studies.paired": ("paired_release",),
    "studies.tables": ("SequentialTests",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return import_module(f"{__name__}.plots")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
