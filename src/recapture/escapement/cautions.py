"""Reasons to doubt an escapement that no diagnostic of the chains would show."""

from collections.abc import Iterator

import numpy as np

from recapture.arrays import Array
from recapture.data.surveys.layout import CAPTURE
from recapture.errors import listing
from recapture.escapement.binding import Binding
from recapture.escapement.specification import POOL_END
from recapture.escapement.tallies import UNMARKED, P, R
from recapture.inference.bayes.anchor import Anchor

_LOOSE = 0.3  # the SD of the log of the escapement
_STILL_RUNNING = 0.33  # the last catch, as a share of the largest


def is_anchored(binding: Binding) -> bool:
    """Whether anything in the data, or a fixed value, tells what share of the fish are seen."""
    tallies, swims = binding.tallies, binding.swims
    is_found = (tallies.kinds != UNMARKED) & (tallies.fates < len(tallies.carcass_days))
    tags_seen = (
        binding.surveys._facts()["recaptures"],
        (tallies.counts * is_found).sum() + tallies.successes[R].sum(),
        swims.counts[:, ::2].sum() + swims.radio_seen.sum(),
    )
    fixed = (binding.rates[name].fixed for name in ("p", "r") if name in binding.rates)
    return any(tags_seen) or any((own > 0).any() for own in fixed)


def cautions(
    binding: Binding, anchors: list[Anchor], values: Array, totals: Array
) -> Iterator[str]:
    if not is_anchored(binding):
        yield (
            "No tagged fish was seen again, so the data cannot tell many fish seldom seen from few "
            "seen often. The escapement rests on the priors, above all of efficiency and phi."
        )
    elif np.log(totals).std() > _LOOSE:
        yield "The data hold the escapement only loosely. Try other priors, to see their effect."
    arrivals = [
        row for row, own in enumerate(binding.unknowns) if own.keys["parameter"] == "arrivals"
    ]
    if sum("time" in binding.unknowns[row].keys for row in arrivals) > 1:
        yield (
            "A prior of its own on each day's arrivals is a strong prior on their total: uniform "
            "ones raise the escapement. Compare with the default arrivals."
        )
    bounded = (
        row
        for row, own in enumerate(anchors)
        if own.prior.name == "uniform" and own.link.name == "log"
    )
    cut = [
        anchors[row].label
        for row in bounded
        if np.median(np.exp(values[:, row])) > 0.8 * anchors[row].prior.values[1]
    ]
    if cut:
        yield f"The upper limit of the prior holds down {listing(cut, 5)}. Give a wider one."
    catches = binding.tallies.successes[P].sum(axis=0)[binding.surveys._days_of(CAPTURE)]
    if (
        len(catches)
        and catches[-1] > _STILL_RUNNING * catches.max()
        and POOL_END not in binding.spec.written
    ):
        yield (
            f"The last capture survey still caught {catches[-1]:g} fish, but the model has none "
            f"arrive or stay in the pool after {binding.surveys.dates[binding.pool_end - 1]}. If "
            f"the run went on, give a later date as {POOL_END}(...)."
        )
