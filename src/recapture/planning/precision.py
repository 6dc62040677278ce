"""Precision and bias by expected values (Devineau, Choquet and Lebreton 2006).

The model is fitted to the expected counts of all histories under the true values. Its estimates are
then what real ones tend to in large samples, and its standard errors are those to expect.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from recapture.core.derived import Derived
from recapture.errors import ModelError, RecaptureWarning
from recapture.families.composed import Model
from recapture.families.named import NamedModel
from recapture.hmm.binding import bound_hmm
from recapture.hmm.history_terms import Start
from recapture.inference.estimate_tables import FIGURES, Row
from recapture.inference.mle.fit import Fit
from recapture.inference.result import row_name
from recapture.io.reading import Names
from recapture.planning.scenario import Scenario
from recapture.planning.tables import keyed_table
from recapture.planning.truth import TrueValues
from recapture.support import text
from recapture.support.printing import Printable

FEW_RECAPTURES = 20  # With fewer, large-sample figures get a warning.
FORMATS = dict.fromkeys(("truth", "bias"), text.rounded) | {
    "cv": "{:.1%}".format,
    "size": "{:,.0f}".format,
}


@dataclass(frozen=True, eq=False, repr=False)
class Precision(Printable):
    """The precision and bias to expect of a planned study, as made by `precision`.

    Attributes:
        scenario: The planned study.
        fit: The model's fit to the expected counts.

    Examples:
        >>> truth = {"phi": 0.7, "p": 0.6}
        >>> study = rc.Scenario(rc.CJS("phi(.) p(.)"), truth, occasions=6, releases=100)
        >>> rc.precision(study).estimates[["parameter", "truth", "se"]].round(3)
          parameter  truth     se
        0       phi    0.7  0.020
        1         p    0.6  0.028
    """

    __public__ = "scenario fit estimates size_for"

    scenario: Scenario
    fit: Fit
    _rows: list[Row] = field(default_factory=list)

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each quantity, with the `estimate` that it tends to in large samples.

        The other columns are its keys, `truth`, `bias`, `se`, `cv` and `status`. `truth` is blank
        unless all the true cells that the row covers agree.
        """
        return keyed_table(self._rows, FIGURES, _figures)

    @property
    def warnings(self) -> list[str]:
        """Warnings of the fit, of few recaptures, and of expected counts that were sampled."""
        return [*self.fit.data.notes, *few_recaptures(self.fit), *self.fit.warnings]

    def size_for(self, what: str, *, se: float) -> int:
        """The sample size needed to estimate a quantity with a given standard error.

        It takes the SE to fall with the square root of the size. That is not so of N or another
        number of animals, which is refused: vary `p` with `precision_curves` instead.

        Args:
            what: A cell or an expression, as `S[time=1]` or `prod(S)`. Of several cells, the least
                precise decides.
            se: The standard error to reach.

        Returns:
            The number of animals to catch or mark in all, in the scenario's proportions.

        Examples:
            >>> truth = {"phi": 0.7, "p": 0.6}
            >>> study = rc.Scenario(rc.CJS("phi(.) p(.)"), truth, occasions=6, releases=100)
            >>> rc.precision(study).size_for("phi", se=0.01)
            2039
        """
        if not 0 < se < math.inf:
            raise ModelError(f"A standard error is above 0, not {se}.")
        ((table, rows),) = self.fit.chosen_rows(what)
        if any(t.is_count for t in (table.sources if isinstance(table, Derived) else [table])):
            raise ModelError(
                f"{what} is a number of animals, so it is effort that makes it precise, and not a "
                "larger population. See how its SE falls as p rises: give p(effect) and --effect "
                "(precision_curves in Python)."
            )
        errors = self.fit.estimates_of(table).se[list(rows)]
        if not (errors > 0).all():
            cell = row_name(table.keys[rows[int((errors > 0).argmin())]])
            raise ModelError(f"{cell} is fixed, confounded or on a boundary, so it has no SE.")
        return math.ceil(self.scenario.size * (errors.max() / se) ** 2 - 1e-6)

    def parts(self) -> list[Any]:
        return [
            f"{self.fit.model.family}: {self.fit.name}\nBy expected values, for "
            f"{text.count(round(self.scenario.size))} animals",
            (self.estimates, FORMATS),
        ]


def _figures(row: Row) -> Row:
    estimate, truth = row["estimate"], row["truth"]
    # A difference this small is the optimiser's tolerance, and not bias.
    bias = 0.0 if abs(estimate - truth) < 1e-6 * max(abs(truth), 1) else estimate - truth
    cv = row["se"] / estimate if estimate > 0 and "term" not in row else math.nan
    return {
        "truth": truth,
        "estimate": estimate,
        "bias": bias,
        "se": row["se"],
        "cv": cv,
        "status": row["status"],
    }


def precision(
    scenario: Scenario, model: Model | str | None = None, *, derive: Names = ()
) -> Precision:
    """The precision and bias to expect of a planned study, found without simulation.

    The model is fitted to the scenario's expected counts (Devineau, Choquet and Lebreton 2006).
    This rests on large-sample theory, so where recaptures will be few, check it with
    `simulation_study`. A model with N is fitted by its conditional likelihood, unless it fixes N or
    has `conditional=False`.

    Args:
        scenario: The planned study and its true values.
        model: The model to fit, or its notation in the scenario's family. By default the
            scenario's, without its true values.
        derive: Expressions to report too, such as `prod(S)`.

    Returns:
        A `Precision`.

    Examples:
        >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
        >>> rc.precision(study, "phi(.) p(.)")
        cjs: phi(.) p(.)
        By expected values, for 500 animals
        <BLANKLINE>
        parameter   truth  estimate    bias      se    cv  status
        ---------  ------  --------  ------  ------  ----  ------
        phi        0.7000    0.7000  0.0000  0.0202  2.9%  ok
        p          0.6000    0.6000  0.0000  0.0276  4.6%  ok
    """
    fit = fit_to_expected(
        for_expected_counts(chosen_model(scenario, model))[0], scenario.expected()
    )
    expressions = [derive] if isinstance(derive, str) else list(derive)
    for expression in expressions:
        fit.derived_table(expression, fit.reported_tables)  # for its warnings
    return Precision(scenario, fit, TrueValues(scenario.plan).rows(fit, expressions, 0.95))


def precision_curves(
    scenario: Scenario | Callable[[float], Scenario],
    model: Model | str | None = None,
    *,
    effects: Sequence[float] | None = None,
    sizes: Sequence[float] | None = None,
    derive: Names = (),
) -> pd.DataFrame:
    """The results of `precision` over several sample sizes, or values of a true parameter.

    Args:
        scenario: The planned study, or a function that makes one from a number, the effect.
        model: The model to fit, as for `precision`.
        effects: The values to give that function.
        sizes: Numbers of animals caught or marked. By default, the scenario's.
        derive: Expressions to report too, such as `prod(S)`.

    Returns:
        The rows of `Precision.estimates` for each `effect` (if any) and `size`, which
        `plots.precision` draws.

    Examples:
        >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
        >>> rc.precision_curves(study, "phi(.) p(.)", sizes=[500, 2000]).round(3)
           size parameter  truth  estimate  bias     se     cv status
        0   500       phi    0.7       0.7   0.0  0.020  0.029     ok
        1   500         p    0.6       0.6   0.0  0.028  0.046     ok
        2  2000       phi    0.7       0.7   0.0  0.010  0.014     ok
        3  2000         p    0.6       0.6   0.0  0.014  0.023     ok
    """
    check_effects_and_sizes(effects, sizes, callable(scenario))
    tables, notes = [], dict[str, None]()
    for effect in [None] if effects is None else effects:
        planned = scenario(effect or 0) if callable(scenario) else scenario
        for size in [None] if sizes is None else np.atleast_1d(sizes).tolist():
            result = precision(
                planned if size is None else planned.with_size(size), model, derive=derive
            )
            keys = ({} if effect is None else {"effect": effect}) | {
                "size": size or result.scenario.size
            }
            table = result.estimates.rename(columns={key: f"{key}_" for key in keys})
            tables.append(table.assign(**keys)[[*keys, *table]])
            notes |= dict.fromkeys(result.warnings)
    for note in notes:
        warnings.warn(note, RecaptureWarning, stacklevel=2)
    return pd.concat(tables, ignore_index=True)


def check_effects_and_sizes(
    effects: Sequence[float] | None, sizes: Sequence[float] | None, has_function: bool
) -> None:
    """Refuse effects with no function to take them, a function with no effects, or empty sizes."""
    if (effects is not None and len(effects) > 0) != has_function:
        raise ModelError("Effects go with a scenario or a null model that is a function of one.")
    if sizes is not None and not np.size(sizes):
        raise ModelError("Give at least one size.")


def few_recaptures(fit: Fit, scale: float = 1) -> list[str]:
    """A warning, if few animals are seen again in a study `scale` times the size of the fit's."""
    data = bound_hmm(fit, "Plans").data
    count = scale * (data.counts @ data.seen_again)
    if not 0 < count < FEW_RECAPTURES or data.is_tracked:
        return []
    return [
        f"Only {count:.2g} animals are expected to be seen again, so these large-sample figures "
        "may be far off. Check them with a simulation study."
    ]


def chosen_model(scenario: Scenario, model: Model | str | None) -> Model:
    """The model to fit: the one given, notation in the scenario's family, or the scenario's own."""
    if isinstance(model, str) and isinstance(base := getattr(scenario, "model", None), NamedModel):
        return type(base)(model)
    if not isinstance(scenario, Scenario) or not isinstance(model, Model | None):
        raise ModelError("Give a Scenario, and then a model such as rc.CJS('phi(t) p(.)').")
    return model or scenario.model


def for_expected_counts(*models: Model) -> list[Model]:
    """The models with conditional likelihoods, if all of them can have one.

    The full likelihood's N!/(N-n)! adds a term that does not grow with the study, and on expected
    counts that would pass for a bias or an effect.
    """
    specs = [model.specification for model in models]
    if any(s.start is Start.CAPTURE or s.conditional is False or s.mentions("N") for s in specs):
        return list(models)
    return [model.as_conditional() for model in models]


def fit_to_expected(model: Model, data: Any, must_be_free: bool = True) -> Fit:
    """Fit a model to expected counts, and refuse a fit that did not converge.

    With `must_be_free`, a model with nothing to estimate is refused too.
    """
    fit = model.fitted(data, None, 0)
    if must_be_free and not fit.bound.size:
        raise ModelError(f"Everything in {fit.name} is fixed. Give a model to fit, with formulas.")
    if not fit.converged:
        raise ModelError(f"{fit.name} did not converge on the expected counts. Simplify it.")
    return fit
