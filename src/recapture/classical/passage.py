"""The summary statistics of releases and recaptures (Burnham et al. 1987)."""

from typing import NamedTuple

import numpy as np

from recapture.data.histories import Histories
from recapture.support.arrays import Array


class ReleaseCounts(NamedTuple):
    """The numbers of animals released, recaptured and missed on each occasion."""

    released: Array  # R: caught and released
    seen_again: Array  # r: of those released, caught again later
    recaptured: Array  # m: caught before, and now
    missed: Array  # z: caught before and after, but not now
    passed: Array  # g: caught before, now and after
    removed: Array  # of those recaptured, not released

    @classmethod
    def of(cls, data: Histories, occasions: Array | None = None) -> "ReleaseCounts":
        """Count them on every occasion, or only on `occasions`, which count from 0."""
        times = np.arange(data.occasions)
        before, after = data.first[:, None] < times, data.last[:, None] > times
        caught, lost = data.caught, data.lost
        events = [caught & ~lost, caught & after, caught & before, ~caught & before & after]
        events += [caught & before & after, lost & before]
        return cls(
            *((data.counts @ event)[times if occasions is None else occasions] for event in events)
        )

    @property
    def removal_shares(self) -> Array:
        """The share of each occasion's recaptures that were removed; NaN if there were none."""
        return ratio(self.removed, self.recaptured)


def ratio(above: Array | float, below: Array) -> Array:
    """`above / below`, with NaN where `below` is 0."""
    return np.divide(
        above,
        below,
        out=np.full(np.broadcast(above, below).shape, np.nan, np.result_type(above, below, float)),
        where=below != 0,
    )
