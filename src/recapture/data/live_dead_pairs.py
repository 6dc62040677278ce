"""Live-dead histories (MARK's LDLD format): recognising and checking them, and known fates.

Each occasion has a pair of symbols. The first is for capture. The second is for the interval
that follows: 1 if the animal was found dead, and 2 if it was re-sighted alive.
"""

from dataclasses import replace

import numpy as np

from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.data.histories import CAUGHT, MISSED, UNSAMPLED, Histories
from recapture.errors import DataError, option
from recapture.io import faults
from recapture.io.sheets.sheet import typo_hint
from recapture.support.arrays import Array

_FEWEST_DEATHS = 15  # apparent deaths: so many would hardly all fit the pattern of pairs by chance
_PAIRS = "Each occasion has two symbols: caught or not, then 1 if found dead before the next."


def in_pairs(data: Histories) -> Histories:
    """Reinterpret histories as live-dead pairs, or refuse them if they cannot be pairs."""
    if data.live_dead:
        return data
    if data.of_detections or data.by_site or data.moments:
        raise DataError(
            f"{data.source.name} has one symbol for each of its occasions, and this model needs "
            f"live-dead pairs, as in 10 00 01. {_PAIRS} Put them in a column of histories, or a "
            f"pair in each occasion's column and read it with {option('live_dead')}."
        )
    width = data.symbols.shape[1]
    if width % 2:
        data.refuse(data.counts > 0, f"has {width} symbols, so it is not in pairs. {_PAIRS}")
    if (data.intervals != 1).any() or len(data.occasion_covariates):
        raise DataError(
            f"{data.source.name} was read as {width} occasions, with intervals or covariates to "
            f"match, but it has {width // 2} live-dead pairs. Read it with {option('live_dead')}."
        )
    return replace(data.with_twos(), live_dead=True, intervals=np.ones(width // 2))


def remarks_on_pairs(data: Histories) -> list[str]:
    """A warning if histories that were read as live captures look like live-dead pairs."""
    if data.live_dead or data.occasions % 2 or data.by_site or data.of_detections:
        return []
    is_dead = data.symbols[:, 1::2] == DEAD
    ends_there = (data.last % 2 == 1) & (is_dead.sum(axis=1) == 1)
    if (data.first % 2).any() or (is_dead.any(axis=1) != ends_there).any():
        return []
    if data.counts @ (ends_there & (data.last < data.occasions - 1)) < _FEWEST_DEATHS:
        return []
    return [
        "These histories look like live-dead pairs: no animal is first caught in an even place, or "
        "seen after a 1 there. If so, use known-fate, recovery, burnham or barker."
    ]


def check_pairs(data: Encounters) -> None:
    """Refuse impossible live-dead histories, such as those with a capture after a death."""
    between, times = data.between, np.arange(data.occasions)
    unknown = ~np.isin(between, (MISSED, DEAD, RESIGHTED, UNSAMPLED))
    is_dead, seen = between == DEAD, data.reported | data.caught
    died = np.where(is_dead.any(axis=1), is_dead.argmax(axis=1), data.occasions)[:, None]
    is_early = ~data.caught.any(axis=1, keepdims=True) | (times <= data.first[:, None])
    impossible = {
        "has a symbol in the second place of a pair that is not 0, 1 (found dead), 2 (seen alive) "
        "or a dot.": unknown,
        f"has an animal recovered or re-sighted before its release. {_PAIRS}": data.reported
        & is_early,
        f"has an animal die twice. {_PAIRS}": is_dead & (times > died),
        f"has an animal seen after its death. {_PAIRS}": (seen & (times > died))
        | (data.caught & (times == died)),
        "has a negative count, which means removed at the last capture, but the animal was found "
        "after that.": data.reported & data.removed[:, None] & (times > data.last[:, None]),
        "has an animal found in an interval of length 0. Put it after the session's last "
        "occasion.": data.reported & (data.leading_intervals == 0),
    }
    with faults.collecting():
        for problem, cells in impossible.items():
            _report(data, cells.any(axis=1), problem)


def _report(data: Encounters, rows: Array, problem: str) -> None:
    """Report the marked rows as faults. Whatever follows `problem`'s first sentence is advice."""
    statement, _, advice = problem.partition(". ")

    def worded(row: int) -> str:
        history = data.history(row)
        return f"history '{history}'{typo_hint(history)} {statement.removesuffix('.')}."

    faults.report(data.source, data.places, rows, worded, advice)


def as_known_fates(data: Encounters) -> Encounters:
    """Recode known-fate pairs (10 survived, 11 died, 00 not watched) as captures.

    An animal counts as caught on every occasion on which it is known to be alive, and as removed
    if it is censored before the end. An interval in which it was not watched, between two in which
    it was, is marked as not sampled.
    """
    watched, is_dead = data.caught[:, :-1], data.between[:, 1:] == DEAD
    meaning = "Known fates are 10 for survived, 11 for died and 00 for not watched."
    odd = (data.caught & (data.symbols != CAUGHT)) | (data.between == RESIGHTED)
    if odd.any():
        data.refuse(odd.any(axis=1), f"has an unknown symbol. {meaning}")
    if (is_dead & ~watched).any():
        data.refuse((is_dead & ~watched).any(axis=1), f"has a death while not watched. {meaning}")
    times, died = np.arange(data.occasions), is_dead.any(axis=1)
    last_alive = data.last + ~died
    alive = (times >= data.first[:, None]) & (times <= last_alive[:, None])
    gaps = np.pad((alive & ~data.caught & (times < data.last[:, None]))[:, :-1], ((0, 0), (1, 0)))
    return replace(
        data,
        symbols=np.where(alive, CAUGHT, MISSED),
        between=np.where(gaps, UNSAMPLED, MISSED).astype(np.uint8),
        removed=~died & (last_alive < times[-1]),
        is_tracked=True,
    )
