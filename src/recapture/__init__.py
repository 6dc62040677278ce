"""Capture-recapture models composed from small components.

The names in `__all__` are the public interface. Everything else is private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from recapture.support import start_time  # noqa: F401  (It must be the first to be imported.)

if TYPE_CHECKING:
    from recapture import plots
    from recapture.assessment.check import Check, check
    from recapture.assessment.comparison import Comparison, compare
    from recapture.assessment.contingency.report import ContingencyTests, contingency_tests
    from recapture.assessment.likelihood_ratio import likelihood_ratio
    from recapture.classical.catalogue import closed_form_covariance, closed_forms
    from recapture.classical.covariates import covariate_summary
    from recapture.core.parameter import Parameter
    from recapture.counts.density.component import Density
    from recapture.counts.escapement.model import Escapement
    from recapture.counts.escapement.posterior import EscapementPosterior
    from recapture.counts.regression.model import CountModel
    from recapture.data.histories import Histories
    from recapture.data.season.surveys import Surveys
    from recapture.errors import DataError, ModelError, RecaptureError, RecaptureWarning
    from recapture.families.cjs import CJS
    from recapture.families.closed import Closed
    from recapture.families.composed import Model
    from recapture.families.jolly_seber import JollySeber, Pradel
    from recapture.families.live_dead import Barker, Burnham, KnownFate, Recovery
    from recapture.families.multistate import Multistate
    from recapture.families.partial import PartialStratification
    from recapture.families.registration import register
    from recapture.families.release import DetectionOnly, ReleaseRecapture
    from recapture.families.robust import RobustDesign
    from recapture.forecasting.forecast import Forecast, forecast
    from recapture.hmm.checking.residuals import expected
    from recapture.hmm.components.base import Observation, Transition
    from recapture.hmm.components.capture import Capture
    from recapture.hmm.components.category import Category
    from recapture.hmm.components.covariate import Covariate
    from recapture.hmm.components.emigration import Emigration
    from recapture.hmm.components.entry import Entry
    from recapture.hmm.components.growth import Growth
    from recapture.hmm.components.heterogeneity import Heterogeneity
    from recapture.hmm.components.loss import Loss
    from recapture.hmm.components.mixture import Mixture
    from recapture.hmm.components.movement import Movement
    from recapture.hmm.components.random_walk import RandomWalk
    from recapture.hmm.components.recoveries_and_resightings import Recoveries, Resightings
    from recapture.hmm.components.sessions import Sessions
    from recapture.hmm.components.subsample import Subsample
    from recapture.hmm.components.survival import Survival
    from recapture.hmm.components.vocabulary import Axis, When
    from recapture.hmm.reporting.probability_report import probability_report
    from recapture.inference.bayes.posterior import Posterior
    from recapture.inference.mle.fit import Fit
    from recapture.io.reading import read
    from recapture.io.season.reading import read_surveys
    from recapture.io.season.writing import write_template
    from recapture.io.writing import write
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
    from recapture.studies.sequential_tests import SequentialTests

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
    "CountModel",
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
    "register",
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
    "assessment.contingency.report": ("ContingencyTests", "contingency_tests"),
    "assessment.likelihood_ratio": ("likelihood_ratio",),
    "hmm.checking.residuals": ("expected",),
    "classical.catalogue": ("closed_form_covariance", "closed_forms"),
    "classical.covariates": ("covariate_summary",),
    "hmm.components.base": ("Observation", "Transition"),
    "hmm.components.capture": ("Capture",),
    "hmm.components.category": ("Category",),
    "hmm.components.covariate": ("Covariate",),
    "counts.regression.model": ("CountModel",),
    "families.registration": ("register",),
    "counts.density.component": ("Density",),
    "hmm.components.emigration": ("Emigration",),
    "hmm.components.growth": ("Growth",),
    "hmm.components.random_walk": ("RandomWalk",),
    "hmm.components.entry": ("Entry",),
    "hmm.components.heterogeneity": ("Heterogeneity",),
    "hmm.components.loss": ("Loss",),
    "hmm.components.mixture": ("Mixture",),
    "hmm.components.movement": ("Movement",),
    "hmm.components.recoveries_and_resightings": ("Recoveries", "Resightings"),
    "hmm.components.sessions": ("Sessions",),
    "hmm.components.subsample": ("Subsample",),
    "hmm.components.survival": ("Survival",),
    "hmm.components.vocabulary": ("Axis", "When"),
    "core.parameter": ("Parameter",),
    "data.histories": ("Histories",),
    "io.reading": ("read",),
    "io.season.reading": ("read_surveys",),
    "data.season.surveys": ("Surveys",),
    "io.season.writing": ("write_template",),
    "counts.escapement.model": ("Escapement",),
    "counts.escapement.posterior": ("EscapementPosterior",),
    "io.writing": ("write",),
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
    "inference.mle.fit": ("Fit",),
    "hmm.reporting.probability_report": ("probability_report",),
    "families.composed": ("Model",),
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
    "studies.sequential_tests": ("SequentialTests",),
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
