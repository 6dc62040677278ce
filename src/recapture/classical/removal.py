"""Zippin's (1956) estimate of abundance, from catches that fall as animals are removed.

With constant effort an animal escapes each of k passes with probability q, so the number that it
escapes before capture is a truncated geometric. Matching its mean gives q, and then, for n animals
caught, N = n / (1 - q^k).
"""

from collections.abc import Iterator

import numpy as np

from recapture.classical.size_rows import SizeRow, size_row
from recapture.data.histories import Histories


def zippin(data: Histories, critical: float) -> Iterator[SizeRow]:
    """Zippin's estimate of N. There is none if the catches do not decline."""
    from scipy.optimize import brentq

    passes = data.occasions
    escapes, observed = np.arange(passes), np.average(data.first, weights=data.counts)
    if observed >= escapes.mean() - 1e-9:  # The catches do not decline.
        return
    miss = brentq(lambda q: np.average(escapes, weights=q**escapes) - observed, 0, 1, xtol=1e-15)
    estimate = data.animals / (1 - miss**passes)
    odds_never = estimate / data.animals - 1
    # Zippin's variance, as a sum of two parts that do not cancel when the decline is slight.
    variance = np.average((escapes - observed) ** 2, weights=miss**escapes)
    from_miss = (estimate * odds_never * passes) ** 2 / (data.animals * variance) if variance else 0
    yield size_row("Zippin", critical, estimate, estimate * odds_never + from_miss, data.animals)
