"""What a simulation study found."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from recapture import text
from recapture.errors import listing
from recapture.inference.estimates import Row
from recapture.planning.performance import performance
from recapture.planning.tables import keyed_table
from recapture.reports import Report

KEPT = ("truth", "estimate", "se", "lower", "upper", "status")

_ROUNDED = ("truth", "mean", "bias", "sd", "mean_se", "rmse", "bias_mcse")

_FORMATS = dict.fromkeys(_ROUNDED, text.rounded) | dict.fromkeys(
    ("coverage", "coverage_mcse"), "{:.1%}".format
)

_HIDDEN = ["sd_mcse", "mean_se_mcse", "rmse_mcse"]


@dataclass(frozen=True, eq=False, repr=False)
class SimulationStudy(Report):
    """The result of `simulation_study`."""

    seed: int
    level: float
    _names: tuple[str, ...]
    _entries: tuple[Row, ...]

    def _rows(self) -> list[tuple[int, Row]]:
        return [
            (entry["replicate"], {"model": name} | row)
            for position, name in enumerate(self._names)
            for entry in self._entries
            for row in entry["fits"][position].get("rows", ())
        ]

    @property
    def replicates(self) -> pd.DataFrame:
        """Every estimate of every replicate that was fitted."""
        rows = self._rows()
        table = keyed_table((row for _, row in rows), KEPT, lambda row: {k: row[k] for k in KEPT})
        table = table.astype(dict.fromkeys(KEPT[:-1], float))
        table.insert(0, "replicate", [replicate for replicate, _ in rows])
        return _model_first(table)

    @property
    def summary(self) -> pd.DataFrame:
        """For each model and estimate: `bias`, `sd`, `mean_se`, `rmse` and `coverage`, with their
        Monte Carlo errors, and how many replicates gave `estimates` and `intervals`.
        """
        by_cell: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
        for _, row in self._rows():
            by_cell[tuple(item for item in row.items() if item[0] not in KEPT)].append(row)
        rows = (dict(keys) | {"truth": performance(own)} for keys, own in by_cell.items())
        return _model_first(keyed_table(rows, (), lambda row: dict(row["truth"])))

    @property
    def failures(self) -> pd.DataFrame:
        """The replicates that a model could not be fitted to, and why. They are in no figure."""
        rows = [
            (name, entry["replicate"], fit["failure"])
            for entry in self._entries
            for name, fit in zip(self._names, entry["fits"], strict=True)
            if "failure" in fit
        ]
        return pd.DataFrame(rows, columns=["model", "replicate", "cause"])

    @property
    def failed(self) -> dict[str, int]:
        counts = Counter(self.failures["model"])
        return {name: counts[name] for name in self._names}

    @property
    def warnings(self) -> list[str]:
        found, total, summary = [], len(self._entries), self.summary
        for name, own in self.failures.groupby("model", sort=False):
            found.append(
                f"{name}: {len(own)} of {total} fits failed, and are left out, which may flatter "
                f"the rest. The commonest cause: {own['cause'].mode()[0].rstrip('.')}."
            )
        fitted = total - summary["model"].map(self.failed)
        few = summary[(summary["intervals"] < 0.98 * fitted) & (summary["intervals"] > 0)]
        if len(few):
            found.append(
                f"In some replicates {listing(dict.fromkeys(few['parameter']))} had no "
                "interval, being "
                "on a boundary or confounded. Coverage and mean_se are of the others."
            )
        return found

    def _parts(self) -> list[Any]:
        parts: list[Any] = [
            f"{len(self._entries):,} replicates, {100 * self.level:g}% intervals, seed {self.seed}"
        ]
        summary = self.summary.drop(columns=_HIDDEN)
        for name, failed in self.failed.items():
            own = summary[summary["model"] == name].drop(columns="model").dropna(axis=1, how="all")
            parts += [f"{name}: {failed} failed", *([(own, _FORMATS)] if len(own) else [])]
        return parts


def _model_first(table: pd.DataFrame) -> pd.DataFrame:
    return table[["model", *(name for name in table if name != "model")]]
