"""The likelihood of the snorkel counts given all the other data, by a double Poisson approximation.

Swims see many of the same fish, so their counts are correlated. The counts' means and covariances
are exact. Each count is predicted linearly from those before it, and has Efron's (1986) double
Poisson distribution with that mean and variance. This is the likelihood's one approximation. A
count of radio-tagged fish whose number is known is binomial, exactly.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from recapture.counts.escapement.paths import DailyRates
from recapture.counts.escapement.specification import Variant
from recapture.counts.escapement.tallies import KINDS, MARKED, RADIO, UNMARKED, Tallier
from recapture.data.season.fish import PLACE
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import COUNTED, SNORKEL
from recapture.errors import DataError

_JITTER = 1e-3  # of a count's mean, added to its variance, which would be 0 if all were seen
_BEND = 10  # the sharpness of the softplus that keeps a predicted count above 0


class Swims(NamedTuple):
    """The snorkel surveys. Each array's first axis is the swim.

    A swim has two or three counts: tagged fish; the rest, or all if tags were not looked for; and
    perhaps radio-tagged fish on their own.
    """

    days: Any
    counts: Any  # swim x count
    seen_as: Any  # swim x count x kind: 1 where that kind of fish belongs in the count
    misread_as: Any  # swim x count x kind: the change in `seen_as` if a tag is overlooked
    known: Any  # radio-tagged fish known to be alive
    radio_seen: Any  # how many of those were counted; 0 unless no others can be upstream
    radio_missed: Any


def swims_of(surveys: Surveys, tallier: Tallier, variant: Variant, starts_empty: bool) -> Swims:
    """Lay out a season's snorkel counts, and check those of radio-tagged fish against the events.

    If the model `starts_empty`, with no fish upstream on the first day, a count on that day is
    taken as one of the second day's unmarked fish.
    """
    rows, days = surveys.frames["snorkel"], surveys.days_of(SNORKEL)
    unmarked, marked, radio, total = (rows[name].to_numpy(float) for name in COUNTED)
    known, is_split = tallier.tallies.alive.sum(axis=0)[days], ~np.isnan(unmarked)
    has_radio = bool((~np.isnan(radio)).any())
    is_apart = is_split & has_radio & (variant >= Variant.BCTS)
    is_exact = is_apart & (days < tallier.first_unsure)
    for row in np.flatnonzero(is_exact & (radio > known))[:1]:
        raise DataError(
            f"{rows[PLACE].iloc[row]}: {radio[row]:g} radio-tagged fish were counted, but the "
            f"radio events have {known[row]:g} alive upstream then. A fish counts from the day "
            "after it moved to the day that it died. Check those dates, or use the variant BCT."
        )
    tagged = np.where(is_apart, np.nan_to_num(marked), total - unmarked)
    counts = np.column_stack([tagged, np.where(is_split, unmarked, total), radio])
    seen_as, misread_as = np.zeros((2, len(days), 3, len(KINDS)))
    seen_as[:, 1, UNMARKED] = 1
    seen_as[~is_split, 1] = 1
    seen_as[is_split, 0, MARKED] = 1
    seen_as[is_split & ~is_apart, 0, RADIO] = 1
    seen_as[is_apart & ~is_exact, 2, RADIO] = 1
    for kind in (MARKED,) if has_radio else (MARKED, RADIO):
        misread_as[is_split, 0, kind], misread_as[is_split, 1, kind] = -1, 1
    is_moved = starts_empty & (days == 0)
    seen_as[is_moved, :, MARKED:] = misread_as[is_moved] = 0
    counts = np.where(seen_as.any(axis=-1), counts, 0)
    used = np.s_[:, : 2 + (is_apart & ~is_exact).any()]
    exact = np.where(is_exact, [radio, known - radio], 0)
    return Swims(days + is_moved, counts[used], seen_as[used], misread_as[used], known, *exact)


def count_moments(
    swims: Swims, rates: DailyRates, mean: Any, covariance: Any
) -> tuple[Any, Any, Any]:
    """The mean and covariance of the counts, by binomial thinning of the fish alive upstream.

    Args:
        swims: The snorkel surveys.
        rates: The rates, of which `efficiency` and `misread` are used.
        mean: Kind x swim: the expected numbers alive, apart from `swims.known`.
        covariance: Kind x swim x swim: the covariance of those numbers.

    Returns:
        The mean and covariance of `swims.counts.ravel()`; and, as swim x count x kind, the chance
        that a live fish of each kind is in each count.
    """
    efficiency = jax.nn.sigmoid(rates.efficiency)[:, None, None]
    seen = efficiency * (swims.seen_as + jax.nn.sigmoid(rates.misread) * swims.misread_as)
    alive = mean.T + swims.known[:, None] * (jnp.arange(len(KINDS)) == RADIO)
    expected = (seen * alive[:, None]).sum(axis=-1).ravel()
    # A fish is in only one of a day's counts.
    shared = covariance - alive.T[..., None] * jnp.eye(len(alive))
    by_kind = jnp.moveaxis(seen, -1, 0)
    pairs = by_kind[..., None, None] * shared[:, :, None, :, None] * by_kind[:, None, None]
    pairs = pairs.sum(axis=0).reshape(2 * expected.shape)
    expected = expected + 1e-9
    return expected, pairs + jnp.diag(expected * (1 + _JITTER)), seen


def log_probability(swims: Swims, rates: DailyRates, mean: Any, covariance: Any) -> Any:
    """The log probability of the snorkel counts, up to a constant.

    `mean` and `covariance` are those of the fish alive, as for `count_moments`.
    """
    expected, covariance, _ = count_moments(swims, rates, mean, covariance)
    counts, root = swims.counts.ravel(), jnp.linalg.cholesky(covariance, symmetrize_input=False)
    sds = jnp.diagonal(root)  # of each count, given those before it
    linear = counts - sds * solve_triangular(root, counts - expected, lower=True)
    predicted = expected * jax.nn.softplus(_BEND * jnp.maximum(linear / expected, -30)) / _BEND
    precision = expected / sds**2
    deviance = counts * jnp.log(jnp.maximum(counts, 1) / predicted) - counts + predicted
    yes = jax.nn.log_sigmoid(rates.efficiency)
    exact = swims.radio_seen @ yes + swims.radio_missed @ (yes - rates.efficiency)
    return (jnp.log(precision) / 2 - precision * deviance).sum() + exact
