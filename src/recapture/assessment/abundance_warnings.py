"""A warning that models of capture heterogeneity fit alike, yet disagree on N (Link 2003)."""

from collections.abc import Sequence

import numpy as np

from recapture.design.keys import CATEGORY, TIME
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.support import text
from recapture.support.arrays import Array

_ALIKE = 4.0  # Models within this of the best one's criterion fit about equally well.
_APART = 1.2  # Estimates of N disagree if their ratio is above this.


def abundance_warnings(results: Sequence[LikelihoodResult], scores: Array) -> list[str]:
    """A warning, if heterogeneity models with similar scores give very different estimates of N."""
    chosen = [
        (result, score)
        for result, score in zip(results, scores, strict=True)
        if result.bound.has_heterogeneity
    ]
    least = min((score for _, score in chosen), default=0)
    sizes = [(_total_n(result), result.name) for result, score in chosen if score < least + _ALIKE]
    sizes = sorted(pair for pair in sizes if not np.isnan(pair[0]))
    if not sizes or sizes[-1][0] <= _APART * sizes[0][0]:
        return []
    (low, one), (high, other) = sizes[0], sizes[-1]
    return [
        f"{one} and {other} fit about equally well, but give N as {text.rounded(low)} and "
        f"{text.rounded(high)}. The data say little of the animals that are hardest to catch, and "
        "no one model's interval allows for that. Report the range."
    ]


def _total_n(result: LikelihoodResult) -> float:
    """The estimate, or posterior median, of total N; in a robust design, its mean over sessions."""
    rows = [row for row in result.rows if row["parameter"] == "N"]
    totals = [row for row in rows if not {TIME.key, CATEGORY, "group"} & set(row)]
    sizes: list[float] = [row["median" if "median" in row else "estimate"] for row in totals]
    return sum(sizes) / len(sizes)
