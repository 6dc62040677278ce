"""What every result has: tables of estimates, and quantities derived from them."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import cached_property
from typing import Any

import pandas as pd

from recapture.core.bound_model import BoundModel
from recapture.core.derived import Derived
from recapture.core.quantities import Quantities
from recapture.core.selection import select, selector_for
from recapture.data.data_set import Facts
from recapture.design.notation import is_selector, parameter_called
from recapture.errors import RecaptureWarning
from recapture.inference.estimate_tables import FIGURES, Row, as_frame
from recapture.support import text
from recapture.support.printing import Plot, Titled
from recapture.support.public import PublicMembers

Values = Mapping[str, Any]  # the values of variables to predict at, as {"mass": [50, 70]}
Chosen = tuple[Quantities, Sequence[int]]  # a table, and the positions of some of its rows


class Result(PublicMembers, ABC):
    """The base of every fit and posterior.

    A subclass says which tables of quantities it reports, and how to put figures to a table's rows.
    Prediction, derived quantities, printing and JSON follow from those.
    """

    __public__ = "name model data converged warnings seed estimates coefficients predict derive"

    model: Any
    bound: BoundModel

    @property
    def name(self) -> str:
        """The model in the notation, with its defaults, fixed cells and links."""
        return self.bound.name

    @property
    def data(self) -> Any:
        """The data set that the model was fitted to."""
        return self.bound.given

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the search reached a maximum, or the chains passed their diagnostics."""

    @cached_property
    def notes(self) -> list[str]:
        """Warnings about the model on these data that hold whatever the estimates."""
        return self.bound.notes

    @abstractmethod
    def title(self) -> str:
        """The line that names the family and the model."""

    @abstractmethod
    def figures(self) -> Facts:
        """The summary figures, such as AICc, that its JSON has between the model and the tables."""

    @property
    @abstractmethod
    def reported_tables(self) -> list[Quantities]:
        """The quantities that `estimates` lists, apart from products of confounded cells."""

    @property
    @abstractmethod
    def coefficient_tables(self) -> list[Quantities]:
        """The quantities that `coefficients` lists."""

    @abstractmethod
    def tables_at(self, at: Values | None) -> list[Quantities]:
        """The reported quantities at given values of variables; for None, `reported_tables`."""

    @abstractmethod
    def rows_of(self, table: Quantities, level: float) -> list[Row]:
        """The labels and figures of each of a table's rows, with intervals at this level."""

    @abstractmethod
    def heading(self) -> list[str]:
        """The lines that are printed above the estimates."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]:
        """What to know before using the result, each as a message in plain words; often none."""

    @property
    @abstractmethod
    def is_usable(self) -> bool:
        """Whether its figures are estimates at all, so that it can be ranked and averaged."""

    @property
    def estimates(self) -> pd.DataFrame:
        """The estimates on their natural scale (MARK's real parameters), with 95% intervals.

        There is a row for each distinct cell, or value, of each parameter; for derived quantities
        such as abundance; and for identifiable products of confounded probabilities. The columns
        are `parameter`; labels such as `group` and `time`, blank in rows that do not vary by them;
        `estimate`, `se`, `lower` and `upper`; and `status`, which is "ok", "fixed", "boundary" or
        "confounded".

        A fit's standard errors are by the delta method, and its intervals are made on the link
        scale. A posterior gives the mean, SD and equal-tailed interval, and adds `median`,
        `hpd_lower`, `hpd_upper`, `rhat`, `ess` and `overlap`.
        """
        return as_frame(self.rows)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The coefficients on the link scale (MARK's betas), with 95% intervals.

        Rows are labelled by `parameter` and `term`. The other columns are those of `estimates`.
        """
        return as_frame(self.rows_of_tables(self.coefficient_tables, 0.95))

    def predict(
        self, parameter: str | None = None, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimates of one parameter, or of all, at chosen values of the covariates.

        Use it also to get the estimates with another level of confidence.

        Args:
            parameter: A parameter's name, such as "phi". By default, every estimate.
            at: One or more values for each of some variables, as `{"mass": [50, 70]}`. Factors that
                it leaves out take every level, and continuous covariates their mean.
            level: The level of the confidence or credible intervals.

        Returns:
            A row for each combination of values, with the columns of `estimates`: `parameter`, the
            labels, `estimate`, `se`, `lower`, `upper` and `status`, and any that a posterior adds.

        Examples:
            >>> fit.predict("phi", {"time": [2, 3]}, level=0.9).round(2)
              parameter  time  estimate    se  lower  upper status
            0       phi     2      0.72  0.06   0.61   0.82     ok
            1       phi     3      0.36  0.04   0.30   0.43     ok
        """
        tables = self.tables_at(at)
        if parameter is None:
            return as_frame(self.rows_of_tables([*tables, *self.products_among(tables)], level))
        by_name = {table.keys[0]["parameter"]: table for table in tables if table.keys}
        return as_frame(self.rows_of(by_name[parameter_called(parameter, by_name)], level))

    def derive(
        self, expression: str, at: Values | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """Estimate a function of the parameters, such as survival through the whole study.

        A posterior computes it draw by draw. A fit uses the delta method. Its interval is on the
        logit scale for what must be a probability, such as a product of them; on the log scale for
        sums and ratios of positive estimates; and otherwise symmetric.

        Args:
            expression: Arithmetic with `prod`, `sum`, `mean`, `log`, `exp` and `sqrt`, which must
                give one number. Rows are named as `phi[time=2]`, `phi[time=1:3]` or `N[c=M]`, and
                coefficients as `phi[term=mass]`. `prod(phi)` is over every interval, even where
                `phi` is constant.
            at: Values of covariates at which to take the estimates, as for `predict`.
            level: The level of the confidence or credible interval.

        Returns:
            One row, with the expression as `parameter`; `estimate`, `se`, `lower`, `upper` and
            `status`; and any columns that a posterior adds to `estimates`.

        Examples:
            >>> fit.derive("prod(phi)").round(3)  # survival from first to last
               parameter  estimate     se  lower  upper status
            0  prod(phi)     0.127  0.024  0.086  0.182     ok
            >>> constant.derive("-1 / log(phi)").round(2)  # the mean lifespan
                   parameter  estimate    se  lower  upper status
            0  -1 / log(phi)      2.17  0.16   1.86   2.49     ok
        """
        return as_frame(self.rows_of(self.derived_table(expression, self.tables_at(at)), level))

    def derived_table(self, expression: str, tables: Sequence[Quantities]) -> Derived:
        """An expression in these tables and the coefficients, with a warning if it seems a slip."""
        derived = Derived(expression, [*tables, *self.coefficient_tables])
        for caution in derived.cautions:
            warnings.warn(caution, RecaptureWarning, stacklevel=3)
        return derived

    def chosen_rows(self, what: str | None, at: Values | None = None) -> list[Chosen]:
        """The rows that a selector names, or the one row of an expression; for None, every row."""
        tables = self.tables_at(at)
        if what is None:
            return [(t, range(len(t.keys))) for t in (*tables, *self.products_among(tables))]
        if is_selector(what):
            return [select([*tables, *self.coefficient_tables], what)]
        return [(self.derived_table(what, tables), [0])]

    def rows_of_tables(self, tables: Sequence[Quantities], level: float) -> list[Row]:
        return [row for table in tables if table.keys for row in self.rows_of(table, level)]

    def products_among(self, tables: Sequence[Quantities]) -> list[Derived]:
        """The identifiable products of any confounded probabilities in these tables."""
        return []

    @cached_property
    def rows(self) -> list[Row]:
        """The rows of `estimates`."""
        return self.rows_of_tables(
            [*self.reported_tables, *self.products_among(self.reported_tables)], 0.95
        )

    def main_rows(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """The rows of a table of estimates that are printed, unless all are asked for."""
        return estimates

    @property
    def has_slopes(self) -> bool:
        """Whether a formula has a numeric covariate, so that its coefficients need printing."""
        return False

    def varies_by(self, name: str) -> bool:
        """Whether `name` is a variable that `predict` can be given values of."""
        return False

    def report_plots(self, level: float) -> list[Plot]:
        """The plots that a report on it shows."""
        return [Plot("Estimates", "estimates", (self,), {"level": level})]

    def report_details(self, level: float) -> list[Titled]:
        """Tables that end a report on it."""
        return []

    def document(self, estimates: pd.DataFrame) -> Facts:
        """The result's JSON, with this table as its estimates."""
        tables = {"estimates": estimates, "coefficients": self.coefficients}
        verdict = {"converged": self.converged, "warnings": self.warnings}
        return self.bound.facts() | self.figures() | verdict | tables

    def footing(self) -> list[str]:
        """The lines that are printed below the estimates, before any warnings."""
        return []

    def __getstate__(self) -> dict[str, Any]:
        """Pickle only the fields: what was cached is made again where it is needed."""
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __repr__(self) -> str:
        warned = [f"Warning: {warning}" for warning in self.warnings]
        table = text.plain_table(self.main_rows(self.estimates))
        return "\n".join([*self.heading(), "", table, *self.footing(), *warned])

    def _repr_html_(self) -> str:
        table, below = (
            text.html_table(self.main_rows(self.estimates)),
            (*self.footing(), *self.warnings),
        )
        return text.html_lines(*self.heading()) + table + text.html_lines(*below)


def row_name(row: Row) -> str:
    """The selector or expression that names a row of results."""
    if not is_selector(row["parameter"]) or "[" in row["parameter"]:
        return row["parameter"]
    return selector_for({key: value for key, value in row.items() if key not in FIGURES})


def warn_of(result: Result, remarks: Sequence[str]) -> None:
    """Raise each remark, and each of the result's notes, as a `RecaptureWarning`."""
    for remark in (*remarks, *result.notes):
        warnings.warn(f"{result.name}: {remark}", RecaptureWarning, stacklevel=3)
