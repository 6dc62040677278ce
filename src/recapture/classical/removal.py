"""Abundance from catches that fall as animals are removed."""

from collections.abc import Iterator

import numpy as np

from recapture.classical.size_rows import Row, size_row
from recapture.data.histories import Histories


def zippin(data: Histories, critical: float) -> Iterator[Row]:
    """Zippin (1956): with constant effort, the passes an animal escapes are geometric."""
    from scipy.optimize import brentq

    passes = data.occasions
    escapes, observed = np.arange(passes), np.average(data.first, weights=data.counts)
    if observed >= escapes.mean() - 1e-9:  # The catches do not decline.
        return
    miss = brentq(lambda q: np.average(escapes, weights=q**escapes) - observed, 0, 1, xtol=1e-15)
    estimate = data.animals / (1 - miss**passes)
    odds_never = estimate / data.animals - 1
    # Zippin's variance, as a sum of two parts that do not cancel when the decline is slight.
    spread = np.average((escapes - observed) ** 2, weights=miss**escapes)
    from_miss = (estimate * odds_never * passes) ** 2 / (data.animals * spread) if spread else 0
    yield size_row("Zippin", critical, estimate, estimate * odds_never + from_miss, data.animals)
