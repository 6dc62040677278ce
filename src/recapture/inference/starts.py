"""The points that a search starts from after its first."""

from collections.abc import Iterator

import numpy as np

from recapture.arrays import Array
from recapture.components.movement import Move
from recapture.engine.binding import Binding
from recapture.inference.coordinates import Coordinates

_RESTLESS = 5.0  # the odds of each move against staying


def further_starts(binding: Binding, space: Coordinates, seed: int) -> Iterator[Array]:
    """Random points about the first start.

    Where hidden states give the likelihood several humps, they come in opposite pairs, so that
    every coefficient is tried on both sides. Animals that mostly stay and animals that mostly
    move can leave the same histories, and the first start takes them to stay: so the second
    takes them to move, and the rest favour neither.
    """
    generator, centre = np.random.default_rng(seed), space.origin.copy()
    spread = np.where(space.is_bounded, 0.25, 1.5)
    for moves in (p for p in binding.predictors if isinstance(p.step, Move)):
        restless = centre.copy()
        restless[moves.span], centre[moves.span] = moves.near(_RESTLESS), moves.near(1)
        yield restless
    sides = (1, -1) if any(step._starts > 1 for step in binding.components) else (1,)
    while True:
        step = generator.normal(0, spread)
        yield from (space.moved(centre, side * step) for side in sides)
