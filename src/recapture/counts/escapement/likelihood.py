"""The likelihood of a season, as the product of two parts.

    L = P(captures, carcasses, radio tags) * P(snorkel counts | all of those)

The first is exact, and is in `paths`. The second is an approximation, and is in `snorkel`.
"""

from typing import Any

import jax.numpy as jnp

from recapture.counts.escapement import paths, snorkel
from recapture.counts.escapement.paths import DailyRates
from recapture.counts.escapement.snorkel import Swims
from recapture.counts.escapement.tallies import Tallies


def log_likelihood(rates: DailyRates, tallies: Tallies, swims: Swims) -> Any:
    """The log-likelihood of a season at the given rates, up to a constant, as a JAX function."""
    chain = paths.paths_of(rates, tallies.carcass_days)
    classes = paths.classes_of(chain, tallies, swims.days)
    of_fates = paths.log_probability(chain, classes, tallies)
    if not len(swims.days):
        return of_fates
    onward = paths.on_days(paths.on_days(chain.live, swims.days).swapaxes(1, 2), swims.days)
    by_sex = paths.moments(
        classes, tallies.counts, paths.by_kind(tallies), onward.swapaxes(1, 2)[:, None]
    )
    alive = (jnp.sum(moment, axis=0) for moment in by_sex)
    return of_fates + snorkel.log_probability(swims, rates, *alive)
