"""The snorkel counts, given everything else. This is the likelihood's one approximation.

Their means and covariances are exact. Each count is predicted linearly from those before it, and
has Efron's (1986) double Poisson distribution with that mean and variance. A count of radio-tagged
fish whose number is known is binomial, exactly.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from recapture.data.surveys.fish import PLACE
from recapture.data.surveys.layout import COUNTED, SNORKEL
from recapture.data.surveys.season import Surveys
from recapture.errors import DataError
from recapture.escapement.paths import Rates
from recapture.escapement.specification import Variant
from recapture.escapement.tallies import KINDS, MARKED, RADIO, UNMARKED, Tallier

_JITTER = 1e-3  # of a count's mean, added to its variance, which would be 0 if all were seen
_BEND = 10  # how sharply a prediction is kept above 0


class Swims(NamedTuple):
    """Each array starts with the survey, and most go on to its counts."""

    days: Any
    counts: Any
    seen_as: Any  # ... x kind: 1 where that kind of fish belongs in the count
    misread_as: Any  # and what a misread tag changes of that
    known: Any  # radio-tagged fish known to be alive
    radio_seen: Any  # of those, where they are all that there are
    radio_missed: Any


def swims_of(surveys: Surveys, tallier: Tallier, variant: Variant, starts_empty: bool) -> Swims:
    """With no fish upstream at the start, a first day's count is of the second day's fish."""
    rows, days = surveys._frames["snorkel"], surveys._days_of(SNORKEL)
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
    # The counts are: tagged fish, then the rest, then perhaps radio-tagged fish on their own.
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


def count_moments(swims: Swims, rates: Rates, mean: Any, covariance: Any) -> tuple[Any, Any, Any]:
    """From those of the fish alive, by kind. Also the chance that each kind is in each count."""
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


def log_probability(swims: Swims, rates: Rates, mean: Any, covariance: Any) -> Any:
    expected, covariance, _ = count_moments(swims, rates, mean, covariance)
    counts, root = swims.counts.ravel(), jnp.linalg.cholesky(covariance, symmetrize_input=False)
    spreads = jnp.diagonal(root)
    linear = counts - spreads * solve_triangular(root, counts - expected, lower=True)
    predicted = expected * jax.nn.softplus(_BEND * jnp.maximum(linear / expected, -30)) / _BEND
    precision = expected / spreads**2
    deviance = counts * jnp.log(jnp.maximum(counts, 1) / predicted) - counts + predicted
    yes = jax.nn.log_sigmoid(rates.efficiency)
    exact = swims.radio_seen @ yes + swims.radio_missed @ (yes - rates.efficiency)
    return (jnp.log(precision) / 2 - precision * deviance).sum() + exact
