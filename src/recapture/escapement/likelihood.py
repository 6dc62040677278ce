"""The likelihood of a season, from its rates."""

from typing import Any

import jax.numpy as jnp

from recapture.escapement import paths, snorkel
from recapture.escapement.paths import Rates
from recapture.escapement.snorkel import Swims
from recapture.escapement.tallies import Tallies


def log_likelihood(rates: Rates, tallies: Tallies, swims: Swims) -> Any:
    found = paths.paths_of(rates, tallies.carcass_days)
    classes = paths.classes_of(found, tallies, swims.days)
    of_fates = paths.log_probability(found, classes, tallies)
    if not len(swims.days):
        return of_fates
    onward = paths.on_days(paths.on_days(found.live, swims.days).swapaxes(1, 2), swims.days)
    by_sex = paths.moments(
        classes, tallies.counts, paths.by_kind(tallies), onward.swapaxes(1, 2)[:, None]
    )
    alive = (jnp.sum(own, axis=0) for own in by_sex)
    return of_fates + snorkel.log_probability(swims, rates, *alive)
