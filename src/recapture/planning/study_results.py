"""The result of a simulation study: its replicates, their summary and the fits that failed."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from recapture.errors import listing
from recapture.inference.estimate_tables import Row
from recapture.planning.performance import performance
from recapture.planning.tables import keyed_table
from recapture.support import text
from recapture.support.printing import Printable

KEPT = ("truth", "estimate", "se", "lower", "upper", "status")  # the figures stored of each row

_ROUNDED = ("truth", "mean", "bias", "sd", "mean_se", "rmse", "bias_mcse")

_FORMATS = dict.fromkeys(_ROUNDED, text.rounded) | dict.fromkeys(
    ("coverage", "coverage_mcse"), "{:.1%}".format
)

_HIDDEN = ["sd_mcse", "mean_se_mcse", "rmse_mcse"]  # in the summary, but not printed


@dataclass(frozen=True, eq=False, repr=False)
class SimulationStudy(Printable):
    """How models performed on simulated data, as made by `simulation_study`.

    Print it for each model's summary.

    Attributes:
        seed: The seed of the simulations. Give it to `simulation_study` to repeat them.
        level: The confidence level of the intervals.

    Examples:
        >>> study = rc.Scenario(rc.CJS(), {"phi": 0.7, "p": 0.6}, occasions=6, releases=100)
        >>> results = rc.simulation_study(study, "phi(.) p(.)", replicates=5, seed=1)
        >>> len(results.replicates), results.failed
        (10, {'phi(.) p(.)': 0})
    """

    __public__ = "seed level replicates summary failures failed"

    seed: int
    level: float
    _names: tuple[str, ...]
    _entries: tuple[Row, ...]

    def _rows(self) -> list[tuple[int, Row]]:
        """Every stored estimate, as (its replicate's number, its row with the model's name)."""
        return [
            (entry["replicate"], {"model": name} | row)
            for position, name in enumerate(self._names)
            for entry in self._entries
            for row in entry["fits"][position].get("rows", ())
        ]

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for every estimate of every replicate that was fitted.

        The columns are `model`, `replicate`, the estimate's keys, `truth`, `estimate`, `se`,
        `lower`, `upper` and `status`.
        """
        rows = self._rows()
        table = keyed_table((row for _, row in rows), KEPT, lambda row: {k: row[k] for k in KEPT})
        table = table.astype(dict.fromkeys(KEPT[:-1], float))
        table.insert(0, "replicate", [replicate for replicate, _ in rows])
        return _model_first(table)

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each model and quantity, with its `truth` and the estimator's performance.

        `mean`, `bias`, `sd` and `rmse` are over all finite estimates, with those on a boundary.
        `mean_se` and `coverage` are over those that have an interval. `estimates` and `intervals`
        count the replicates that gave each. Columns ending in `_mcse` are Monte Carlo errors.
        """
        by_cell: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for _, row in self._rows():
            by_cell[tuple(item for item in row.items() if item[0] not in KEPT)].append(row)
        rows = (dict(keys) | {"truth": performance(cell)} for keys, cell in by_cell.items())
        return _model_first(keyed_table(rows, (), lambda row: dict(row["truth"])))

    @property
    def failures(self) -> pd.DataFrame:
        """The `model`, `replicate` and `cause` of each fit that failed and was left out."""
        rows = [
            (name, entry["replicate"], fit["failure"])
            for entry in self._entries
            for name, fit in zip(self._names, entry["fits"], strict=True)
            if "failure" in fit
        ]
        return pd.DataFrame(rows, columns=["model", "replicate", "cause"])

    @property
    def failed(self) -> dict[str, int]:
        """The number of replicates that could not be fitted, by model."""
        counts = Counter(self.failures["model"])
        return {name: counts[name] for name in self._names}

    @property
    def warnings(self) -> list[str]:
        """Warnings of fits that failed, and of estimates that often had no interval."""
        notes, total, summary = [], len(self._entries), self.summary
        for name, bad in self.failures.groupby("model", sort=False):
            notes.append(
                f"{name}: {len(bad)} of {total} fits failed, and are left out, which may flatter "
                f"the rest. The commonest cause: {bad['cause'].mode()[0].rstrip('.')}."
            )
        fitted = total - summary["model"].map(self.failed)
        few = summary[(summary["intervals"] < 0.98 * fitted) & (summary["intervals"] > 0)]
        if len(few):
            notes.append(
                f"In some replicates {listing(dict.fromkeys(few['parameter']))} had no "
                "interval, being "
                "on a boundary or confounded. Coverage and mean_se are of the others."
            )
        return notes

    def parts(self) -> list[Any]:
        parts: list[Any] = [
            f"{len(self._entries):,} replicates, {100 * self.level:g}% intervals, seed {self.seed}"
        ]
        summary = self.summary.drop(columns=_HIDDEN)
        for name, failed in self.failed.items():
            rows = summary[summary["model"] == name].drop(columns="model").dropna(axis=1, how="all")
            parts += [f"{name}: {failed} failed", *([(rows, _FORMATS)] if len(rows) else [])]
        return parts


def _model_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[["model", *(name for name in table if name != "model")]]
