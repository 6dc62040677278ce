"""Reducing a season's records to the counts that the likelihood needs.

Where a tagged fish's path is known, it adds to binomial counts of successes and failures for each
daily rate. The unseen rest of its path puts it in a *class* of fish that are alike in:

- *kind*: unmarked, marked or radio-tagged;
- *origin*: the place and day at which the fish was last known;
- *fate*: the carcass survey that found it, if any.

Each sex has its own classes. The first are those of the unmarked fish, one for each fate.
"""

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from recapture.counts.escapement.specification import Variant
from recapture.data.season.fish import RECOVERED, REMOVED, Fish
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import CAPTURE, CARCASS
from recapture.support.arrays import Array

# The daily rates. HATCHERY and FITTING are the chances that an untagged fish is taken for the
# hatchery, or for a radio tag.
ARRIVALS, P, HATCHERY, FITTING, MOVE, PHI, R, FLUSH = DAILY = range(8)
UNMARKED, MARKED, RADIO = KINDS = range(3)
# Where a class starts: in the pool after a day's surveys; upstream, about to face that day's risk
# of death; or as a carcass just before the next day's surveys. Unmarked fish have one origin,
# after all of these.
POOL, UPSTREAM, DEAD = ORIGINS = range(3)
_PADDING = 16


class Tallies(NamedTuple):
    """A season's counts. Days count from 0."""

    successes: Any  # rate x sex x day
    failures: Any
    handled: Any  # sex x day: untagged fish taken from the pool, for any reason
    carcass_days: Any  # those of the carcass surveys, but for any on day 0
    kinds: Any  # sex x class, as are the next three
    origins: Any  # place * days + day, where the place is one of ORIGINS
    fates: Any  # the carcass survey; or one past the last, for never
    counts: Any  # the number of fish in the class
    in_pool: Any  # sex x day: fish known to be there that are in no class on that day
    alive: Any  # sex x day: fish known to be alive upstream, which all have radio tags


class Tallier:
    """Builds a season's `Tallies` fish by fish, from as much telemetry as the variant uses."""

    def __init__(self, surveys: Surveys, variant: Variant) -> None:
        self._surveys, self._variant, self._days = surveys, variant, surveys.days
        self._shape = max(len(surveys.sexes), 1), surveys.days
        self._successes, self._failures = np.zeros((2, len(DAILY), *self._shape))
        self._handled, self._in_pool, self._alive = np.zeros((3, *self._shape))
        self._is_capture_day = np.isin(np.arange(surveys.days), surveys.days_of(CAPTURE))
        # The model starts with no carcasses in the river.
        self._carcass_days = np.setdiff1d(surveys.days_of(CARCASS), [0])
        self._classes = Counter[tuple[int, int, int, int]]()
        self.first_unsure = surveys.days  # the first day a radio tag may be upstream unheard
        recorded = {event for fish in surveys.fish for event in fish.events}
        self._tracks_deaths, self._tracks_flushes = "died" in recorded, "flushed" in recorded
        self._add_untagged()
        for fish in surveys.fish:
            self._add_tagged(fish)

    def _add_untagged(self) -> None:
        surveys, frames = self._surveys, self._surveys.frames
        captures, carcasses = (frames[t][frames[t]["tag"] == ""] for t in ("captures", "carcasses"))
        self._take(P, np.s_[:, :], surveys.by_sex_and_day(captures))
        self._take(HATCHERY, np.s_[:, :], surveys.by_sex_and_day(frames["hatchery"]))
        self._in_pool += self._handled
        found = surveys.by_sex_and_day(carcasses)[:, self._carcass_days]
        for sex, by_survey in enumerate(found):
            for fate, count in enumerate([*by_survey, 0]):
                self._classes[UNMARKED, sex, len(ORIGINS) * self._days, fate] = count

    def _take(self, rate: int, cells: tuple[Any, Any], counts: Array | int) -> None:
        """Count untagged fish taken from the pool by a rate: P, HATCHERY or FITTING.

        Fish face those in that order each day, so one that is taken has escaped the earlier ones.
        """
        self._handled[cells] += counts
        self._successes[rate][cells] += counts
        for earlier in range(P, rate):
            self._failures[earlier][cells] += counts

    def _add_tagged(self, fish: Fish) -> None:
        """Tally a tagged fish's known days in the pool, and then what became of it."""
        start, sex = self._surveys.first_day, self._surveys.sex_code(fish.sex)
        events = {event: day - start for event, day in fish.events.items()}
        captures, handled = ([day - start for day in on] for on in (fish.captures, fish.handled))
        first, last = handled[0], handled[-1]
        self._take(P if first in captures else FITTING, (sex, first), 1)
        is_tracked = fish.has_radio and self._variant > Variant.B
        heard = events.get("moved", events.get("lost", last)) if is_tracked else last
        until = last if REMOVED in events else int(np.clip(heard, last, self._days - 1))
        later = np.arange(first + 1, until + 1)
        is_caught = np.isin(later, captures)
        self._successes[P, sex, later] += is_caught
        self._failures[P, sex, later] += ~is_caught & self._is_capture_day[later]
        uses_moves = self._variant >= Variant.BCT
        counted = events["tagged"] if is_tracked and not uses_moves else until
        self._failures[MOVE, sex, first:counted] += 1
        has_moved = is_tracked and events.get("moved") == until
        self._in_pool[sex, first : until + (has_moved or REMOVED in events)] += 1
        if has_moved:
            self._successes[MOVE, sex, until] += uses_moves
            self._add_upstream(sex, events)
        elif REMOVED not in events:
            self._add_class(RADIO if fish.has_radio else MARKED, sex, POOL, until, events)

    def _add_upstream(self, sex: int, events: dict[str, int]) -> None:
        """Tally the days for which a radio-tagged fish is known to have lived upstream."""
        moved, end = events["moved"], self._days - 1
        if self._variant < Variant.BCTS or not self._tracks_deaths:
            return self._add_class(RADIO, sex, UPSTREAM, moved, events)
        # A fish that was found dead was alive at the latest on the day before.
        latest = events.get(RECOVERED, end + 1) - 1
        heard = events.get("lost", moved if {RECOVERED, "flushed"} & set(events) else end)
        until = int(np.clip(events.get("died", heard), moved, latest))
        self._alive[sex, moved + 1 : until + 1] += 1
        uses_deaths = self._variant is Variant.BCTSD
        self._successes[PHI, sex, moved:until] += uses_deaths
        if "died" not in events:
            self._add_class(RADIO, sex, UPSTREAM, until, events)
        elif until < end:
            self._failures[PHI, sex, until] += uses_deaths
            self._add_carcass(sex, until, events)
        return None

    def _add_carcass(self, sex: int, died: int, events: dict[str, int]) -> None:
        """Tally the surveys and flushing that a radio-tagged carcass is known to have faced."""
        end = self._days - 1
        if not self._tracks_flushes or self._variant < Variant.BCTSD:
            return self._add_class(RADIO, sex, DEAD, died, events)
        last = events.get(RECOVERED, events.get("flushed", end))
        is_lost = events.get("lost", -1) >= died and "flushed" not in events
        until = int(np.clip(min(events["lost"], last) if is_lost else last, died + 1, end))
        days = self._carcass_days
        searched = days[(days > died) & (days <= min(until - is_lost, last))]
        is_found = searched == events.get(RECOVERED)
        self._successes[R, sex, searched] += is_found
        self._failures[R, sex, searched] += ~is_found
        self._failures[FLUSH, sex, died + 1 : until] += 1
        self._successes[FLUSH, sex, until] += "flushed" in events and until < end
        return self._add_class(RADIO, sex, DEAD, until - 1, events) if is_lost else None

    def _add_class(
        self, kind: int, sex: int, origin: int, day: int, events: dict[str, int]
    ) -> None:
        """Add a fish to the class for the unseen rest of its path, from `origin` on `day`."""
        fate = int(np.searchsorted(self._carcass_days, events.get(RECOVERED, self._days)))
        self._classes[kind, sex, origin * self._days + day, fate] += 1
        if kind == RADIO and origin != DEAD:
            self.first_unsure = min(self.first_unsure, day + 1)

    @cached_property
    def tallies(self) -> Tallies:
        """The counts, padded with empty classes so that similar seasons share a compiled kernel."""
        classes = sorted(self._classes)
        most = max(Counter(key[1] for key in classes).values())
        shape = self._shape[0], _PADDING * -(-most // _PADDING)
        kinds, origins, fates = described = np.zeros((3, *shape), np.int32)
        kinds[:], fates[:], counts = MARKED, len(self._carcass_days), np.zeros(shape)
        used = Counter[int]()
        for kind, sex, origin, fate in classes:
            described[:, sex, used[sex]] = kind, origin, fate
            counts[sex, used[sex]] = self._classes[kind, sex, origin, fate]
            used[sex] += 1
        daily = self._successes, self._failures, self._handled, self._carcass_days
        return Tallies(*daily, kinds, origins, fates, counts, self._in_pool, self._alive)
