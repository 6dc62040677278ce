"""Precision and bias by expected values (Devineau, Choquet and Lebreton 2006)."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from recapture import text
from recapture.data.reading import Names
from recapture.engine.derived import Derived
from recapture.errors import ModelError, RecaptureWarning
from recapture.families.base import Family
from recapture.formula.clock import Start
from recapture.inference.estimated import row_name
from recapture.inference.estimates import FIGURES, Row
from recapture.inference.fit import Fit
from recapture.model import Model
from recapture.planning.scenario import Scenario
from recapture.planning.tables import keyed_table
from recapture.planning.truth import Truth
from recapture.reports import Report

FEW_RECAPTURES = 20
FORMATS = dict.fromkeys(("truth", "bias"), text.rounded) | {
    "cv": "{:.1%}".format,
    "size": "{:,.0f}".format,
}


@dataclass(frozen=True, eq=False, repr=False)
class Precision(Report):
    """The result of `precision`. `fit` is the model's fit to the expected counts."""

    scenario: Scenario
    fit: Fit
    _rows: list[Row] = field(default_factory=list)

    @property
    def estimates(self) -> pd.DataFrame:
        """What each estimate tends to in large samples, with its `truth`, `bias`, `se` and `cv`."""
        return keyed_table(self._rows, FIGURES, _figures)

    @property
    def warnings(self) -> list[str]:
        return [*self.fit.data.notes, *few_recaptures(self.fit), *self.fit.warnings]

    def size_for(self, what: str, *, se: float) -> int:
        """The animals to mark, in the scenario's proportions, to estimate something to an SE.

        Args:
            what: A cell or an expression, as `S[time=1]` or `prod(S)`. Of several cells, the
                least precise decides.
        """
        if not 0 < se < math.inf:
            raise ModelError(f"A standard error is above 0, not {se}.")
        ((table, rows),) = self.fit._choose(what)
        if any(own.is_count for own in (table.sources if isinstance(table, Derived) else [table])):
            raise ModelError(
                f"{what} is a number of animals, so it is effort that makes it precise, and not a "
                "larger population. See how its SE falls as p rises: give p(effect) and --effect "
                "(precision_curves in Python)."
            )
        errors = self.fit._estimate(table).se[list(rows)]
        if not (errors > 0).all():
            cell = row_name(table.keys[rows[int((errors > 0).argmin())]])
            raise ModelError(f"{cell} is fixed, confounded or on a boundary, so it has no SE.")
        return math.ceil(self.scenario.size * (errors.max() / se) ** 2 - 1e-6)

    def _parts(self) -> list[Any]:
        return [
            f"{self.fit.model.family}: {self.fit.name}\nBy expected values, for "
            f"{text.count(round(self.scenario.size))} animals",
            (self.estimates, FORMATS),
        ]


def _figures(row: Row) -> Row:
    estimate, truth = row["estimate"], row["truth"]
    # Differences this small are where the search stopped.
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
    """Fit a model to a scenario's expected counts.

    Args:
        model: By default the scenario's, without its true values.
        derive: Expressions to report too, such as `prod(S)`.
    """
    fit = fitted(for_expected_counts(chosen_model(scenario, model))[0], scenario.expected())
    expressions = [derive] if isinstance(derive, str) else list(derive)
    for expression in expressions:
        fit._derived(expression, fit._reported)  # for its warnings
    return Precision(scenario, fit, Truth(scenario._plan).rows(fit, expressions, 0.95))


def precision_curves(
    scenario: Scenario | Callable[[float], Scenario],
    model: Model | str | None = None,
    *,
    effects: Sequence[float] | None = None,
    sizes: Sequence[float] | None = None,
    derive: Names = (),
) -> pd.DataFrame:
    """The estimates of `precision` for each `effect` and `size`, which are as for `power`."""
    check_lists(effects, sizes, callable(scenario))
    tables, notes = [], dict[str, None]()
    for effect in [None] if effects is None else effects:
        planned = scenario(effect or 0) if callable(scenario) else scenario
        for size in [None] if sizes is None else np.atleast_1d(sizes).tolist():
            found = precision(
                planned if size is None else planned.with_size(size), model, derive=derive
            )
            keys = ({} if effect is None else {"effect": effect}) | {
                "size": size or found.scenario.size
            }
            table = found.estimates.rename(columns={key: f"{key}_" for key in keys})
            tables.append(table.assign(**keys)[[*keys, *table]])
            notes |= dict.fromkeys(found.warnings)
    for note in notes:
        warnings.warn(note, RecaptureWarning, stacklevel=2)
    return pd.concat(tables, ignore_index=True)


def check_lists(
    effects: Sequence[float] | None, sizes: Sequence[float] | None, has_function: bool
) -> None:
    if (effects is not None and len(effects) > 0) != has_function:
        raise ModelError("Effects go with a scenario or a null model that is a function of one.")
    if sizes is not None and not np.size(sizes):
        raise ModelError("Give at least one size.")


def few_recaptures(fit: Fit, scale: float = 1) -> list[str]:
    data = fit._binding.data
    count = scale * (data.counts @ data.seen_again)
    if not 0 < count < FEW_RECAPTURES or data.is_tracked:
        return []
    return [
        f"Only {count:.2g} animals are expected to be seen again, so these large-sample figures "
        "may be far off. Check them with a simulation study."
    ]


def chosen_model(scenario: Scenario, model: Model | str | None) -> Model:
    """Text is a model of the scenario's family."""
    if isinstance(model, str) and isinstance(own := getattr(scenario, "model", None), Family):
        return type(own)(model)
    if not isinstance(scenario, Scenario) or not isinstance(model, Model | None):
        raise ModelError("Give a Scenario, and then a model such as rc.CJS('phi(t) p(.)').")
    return model or scenario.model


def for_expected_counts(*models: Model) -> list[Model]:
    """Conditional where they can be. N!/(N-n)! adds a term that does not grow with the study, and
    on expected counts that would pass for a bias or an effect.
    """
    specs = [model._spec for model in models]
    if any(s.start is Start.CAPTURE or s.conditional is False or s.mentions("N") for s in specs):
        return list(models)
    return [model._conditional() for model in models]


def fitted(model: Model, data: Any, must_be_free: bool = True) -> Fit:
    fit = model._fitted(data, None, 0)
    if must_be_free and not fit._binding.size:
        raise ModelError(f"Everything in {fit.name} is fixed. Give a model to fit, with formulas.")
    if not fit.converged:
        raise ModelError(f"{fit.name} did not converge on the expected counts. Simplify it.")
    return fit
