"""Models of unequal catchability can fit alike and yet disagree on N (Link 2003)."""

from collections.abc import Sequence

import numpy as np

from recapture import text
from recapture.arrays import Array
from recapture.components.base import find
from recapture.components.heterogeneity import VaryingCapture
from recapture.components.mixture import Mixture
from recapture.formula.clock import TIME
from recapture.formula.variables import CATEGORY
from recapture.inference.result import Result

_ALIKE = 4.0  # in the criterion, on the scale of a deviance
_APART = 1.2  # as a ratio


def disagreements(results: Sequence[Result], scores: Array) -> list[str]:
    chosen = [
        (result, score)
        for result, score in zip(results, scores, strict=True)
        if find(result._binding.components, (Mixture, VaryingCapture))
        and not result._binding.frame.marked
    ]
    least = min((score for _, score in chosen), default=0)
    sizes = [(_size(result), result.name) for result, score in chosen if score < least + _ALIKE]
    sizes = sorted(own for own in sizes if not np.isnan(own[0]))
    if not sizes or sizes[-1][0] <= _APART * sizes[0][0]:
        return []
    (low, one), (high, other) = sizes[0], sizes[-1]
    return [
        f"{one} and {other} fit about equally well, but give N as {text.rounded(low)} and "
        f"{text.rounded(high)}. The data say little of the animals that are hardest to catch, and "
        "no one model's interval allows for that. Report the range."
    ]


def _size(result: Result) -> float:
    """The total; in a robust design, its mean over the sessions."""
    rows = [row for row in result._rows if row["parameter"] == "N"]
    totals = [row for row in rows if not {TIME.key, CATEGORY, "group"} & set(row)]
    sizes: list[float] = [row["median" if "median" in row else "estimate"] for row in totals]
    return sum(sizes) / len(sizes)
