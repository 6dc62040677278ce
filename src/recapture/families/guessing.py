"""Tests of which family some histories look meant for, so that it can be offered first."""

from recapture.data.histories import Histories
from recapture.data.live_dead_pairs import remarks_on_pairs
from recapture.data.stray_symbols import stray_symbols


def are_in_pairs(data: Histories) -> bool:
    """Whether the histories were read as live-dead pairs, or look like them."""
    return data.live_dead or bool(remarks_on_pairs(data))


def have_states(data: Histories) -> bool:
    """Whether captures are written with several symbols, apart from likely slips."""
    return len(set(data.capture_symbols) - set(stray_symbols(data))) > 1


def have_categories(data: Histories) -> bool:
    """Whether some animals are U, and at least 95% of those recaught keep their letter."""
    strays = stray_symbols(data)
    if data.undetermined not in set(data.capture_symbols) - set(strays):
        return False
    changes = (data.caught & (data.symbols != data.first_symbols[:, None])).any(axis=1)
    for rows in strays.values():
        changes &= ~rows
    return bool(data.counts @ changes <= 0.05 * (data.counts @ (data.last > data.first)))
