"""Reasons to doubt an escapement that no diagnostic of the chains would show."""

from collections.abc import Iterator

import numpy as np

from recapture.counts.escapement.bound_model import BoundEscapement
from recapture.counts.escapement.specification import POOL_END
from recapture.counts.escapement.tallies import UNMARKED, P, R
from recapture.data.season.table_layout import CAPTURE
from recapture.errors import listing
from recapture.inference.bayes.priors.joint_prior import Anchor
from recapture.support.arrays import Array

_LOOSE = 0.3  # An SD of the log of the escapement above this draws a warning.
_STILL_RUNNING = 0.33  # A last catch above this share of the largest suggests that the run went on.


def is_detection_estimable(bound: BoundEscapement) -> bool:
    """Whether anything in the data, or a fixed value, tells what share of the fish are seen."""
    tallies, swims = bound.tallies, bound.swims
    is_found = (tallies.kinds != UNMARKED) & (tallies.fates < len(tallies.carcass_days))
    tags_seen = (
        bound.surveys.totals()["recaptures"],
        (tallies.counts * is_found).sum() + tallies.successes[R].sum(),
        swims.counts[:, ::2].sum() + swims.radio_seen.sum(),
    )
    fixed = (bound.rates[name].fixed for name in ("p", "r") if name in bound.rates)
    return any(tags_seen) or any((values > 0).any() for values in fixed)


def cautions(
    bound: BoundEscapement, anchors: list[Anchor], values: Array, totals: Array
) -> Iterator[str]:
    """Warn of weak data, of priors that drive the escapement, and of a run that was cut short.

    `values` are the draws, as draw x value, and `totals` the draws of the escapement.
    """
    if not is_detection_estimable(bound):
        yield (
            "No tagged fish was seen again, so the data cannot tell many fish seldom seen from few "
            "seen often. The escapement rests on the priors, above all of efficiency and phi."
        )
    elif np.log(totals).std() > _LOOSE:
        yield "The data hold the escapement only loosely. Try other priors, to see their effect."
    arrivals = [
        row for row, unknown in enumerate(bound.unknowns) if unknown.keys["parameter"] == "arrivals"
    ]
    if sum("time" in bound.unknowns[row].keys for row in arrivals) > 1:
        yield (
            "A prior of its own on each day's arrivals is a strong prior on their total: uniform "
            "ones raise the escapement. Compare with the default arrivals."
        )
    bounded = (
        row
        for row, anchor in enumerate(anchors)
        if anchor.prior.name == "uniform" and anchor.link.name == "log"
    )
    cut = [
        anchors[row].label
        for row in bounded
        if np.median(np.exp(values[:, row])) > 0.8 * anchors[row].prior.values[1]
    ]
    if cut:
        yield f"The upper limit of the prior holds down {listing(cut, 5)}. Give a wider one."
    catches = bound.tallies.successes[P].sum(axis=0)[bound.surveys.days_of(CAPTURE)]
    if (
        len(catches)
        and catches[-1] > _STILL_RUNNING * catches.max()
        and POOL_END not in bound.spec.written
    ):
        yield (
            f"The last capture survey still caught {catches[-1]:g} fish, but the model has none "
            f"arrive or stay in the pool after {bound.surveys.dates[bound.pool_end - 1]}. If "
            f"the run went on, give a later date as {POOL_END}(...)."
        )
