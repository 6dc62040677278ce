"""What is known of each tagged salmon, gathered from all of a season's tables.

A fish is caught and tagged in the pool, moves upstream, dies, and is then either flushed out or
recovered as a carcass. A record that breaks this order is refused.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NoReturn

import pandas as pd

from recapture.errors import DataError, listing

DAY, PLACE = "day since 1970", "place in the file"
RECOVERED, REMOVED = "recovered", "removed"

_ORDER = ("tagged", "moved", "died", "flushed")
_DONE = {"tagged": "was radio-tagged", "moved": "moved upstream", "flushed": "was flushed"}
_DONE |= {RECOVERED: "was recovered", REMOVED: "was removed", "died": "died", "lost": "was lost"}


def date_of(day: int) -> str:
    """A day, counted from 1970, as YYYY-MM-DD."""
    return str(pd.Timestamp(int(day), unit="D").date())


@dataclass
class Fish:
    """One tagged fish: the days of its captures, and of its radio events, removal or recovery.

    Days count from 1970. An event happens after that day's surveys and before the next day's.
    `places` and the methods' `about` name a capture by its day, and an event by its name.
    """

    tag: str
    sexes: list[str] = field(default_factory=list)  # as each of its rows has it
    captures: list[int] = field(default_factory=list)
    events: dict[str, int] = field(default_factory=dict)
    places: dict[str | int, str] = field(default_factory=dict)  # in the files, for messages

    @property
    def sex(self) -> str:
        """The first sex that was recorded for it, or blank."""
        return next(filter(None, self.sexes), "")

    @property
    def handled(self) -> list[int]:
        """The days on which it was caught or radio-tagged."""
        return sorted({*self.captures, *([self.events["tagged"]] if self.has_radio else [])})

    @property
    def has_radio(self) -> bool:
        return "tagged" in self.events

    def refuse(self, about: str | int, problem: str) -> NoReturn:
        """Raise an error at the row of a capture or event."""
        raise DataError(f"{self.places[about]}: the fish {self.tag} {problem}")

    def worded(self, about: str | int) -> str:
        """A capture or event in words, as in "died on 2024-09-21"."""
        if isinstance(about, int):
            return f"was caught on {date_of(about)}"
        return f"{_DONE[about]} on {date_of(self.events[about])}"


def tagged_fish(frames: Mapping[str, pd.DataFrame], notes: list[str]) -> list[Fish]:
    """Build and check the record of every tagged fish, in order of first handling."""
    by_tag: dict[str, Fish] = {}
    repeats = []
    for day, tag, sex, event, place in _sightings(frames):
        fish = by_tag.get(tag) or by_tag.setdefault(tag, Fish(tag))
        fish.sexes.append(sex)
        if not event:
            repeats += [place] * (day in fish.captures)
            fish.captures += [day] * (day not in fish.captures)
        elif event in fish.events:
            fish.refuse(event, f"{fish.worded(event)}, and again at {place}. Correct one.")
        else:
            fish.events[event] = day
        fish.places.setdefault(event or day, place)
    if repeats:
        notes.append(
            f"{repeats[0]}: a fish caught twice in a day counts once ({len(repeats)} such rows)."
        )
    for fish in by_tag.values():
        _check(fish)
        events = fish.events
        # With no move, a fish is lost in the pool; but not if it was dead by then.
        dead = (events[event] for event in ("died", "flushed", RECOVERED) if event in events)
        if "moved" not in events and events.get("lost", -math.inf) >= min(dead, default=math.inf):
            del events["lost"]
    everyone = sorted(by_tag.values(), key=lambda fish: (fish.handled[0], fish.tag))
    if mixed := [fish.tag for fish in everyone if len(set(fish.sexes) - {""}) > 1]:
        notes.append(f"The sex differs between rows for {listing(mixed)}; the first is used.")
    return everyone


def _sightings(frames: Mapping[str, pd.DataFrame]) -> list[tuple[int, str, str, str, str]]:
    """Every row about a tagged fish, by day: (day, tag, sex, event, place).

    The event is blank for a capture.
    """
    captures, radio, carcasses = (frames[name] for name in ("captures", "radio", "carcasses"))
    parts = [
        captures.assign(event=""),
        captures[captures["removed"].astype(bool)].assign(event=REMOVED),
        radio,
        carcasses.assign(event=RECOVERED),
    ]
    rows = [
        (int(day), tag, sex, event, place)
        for part in parts
        for day, tag, sex, event, place in part[[DAY, "tag", "sex", "event", PLACE]].itertuples(
            index=False
        )
        if tag
    ]
    return sorted(rows, key=lambda row: row[0])


def _check(fish: Fish) -> None:
    """Refuse a fish whose captures and events cannot all have happened, or not in that order."""
    events = fish.events
    for event in (name for name in (*_ORDER, "lost") if name in events and not fish.has_radio):
        fish.refuse(event, f"{fish.worded(event)}, but has no radio event 'tagged'.")
    if not fish.handled:
        fish.refuse(RECOVERED, "was never released: no capture or radio event has that tag.")
    in_pool: list[tuple[str | int, int]] = [(day, day) for day in fish.captures]
    in_pool += [("tagged", events["tagged"])] if fish.has_radio else []
    steps = [max(in_pool, key=lambda step: step[1])]
    steps += [(step, events[step]) for step in (*_ORDER[1:], RECOVERED) if step in events]
    for (before, earlier), (after, later) in pairwise(steps):
        # A carcass lies upstream at the earliest on the day after its last in the pool.
        if later < earlier + (after == RECOVERED and before == steps[0][0]):
            fish.refuse(
                after,
                f"{fish.worded(after)}, but it {fish.worded(before)} ({fish.places[before]}).",
            )
    last_in_pool = events.get("moved", steps[0][1])
    pairs: list[tuple[str, str | int]] = [(RECOVERED, "flushed")]
    pairs += [
        (REMOVED, step) for step, day in steps if step in _ORDER or day > events.get(REMOVED, day)
    ]
    pairs += [(RECOVERED, "moved")] * (events.get(RECOVERED, last_in_pool + 1) <= last_in_pool)
    pairs += [("lost", "tagged")] * ("lost" in events and events["lost"] < events["tagged"])
    for one, other in pairs:
        if one in events and other in fish.places:
            fish.refuse(
                one, f"{fish.worded(one)}, but it {fish.worded(other)} ({fish.places[other]})."
            )
