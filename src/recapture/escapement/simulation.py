"""A season simulated fish by fish. It shares nothing with the likelihood, which it is to check.

Its daily rates follow freshets and noise that no formula describes exactly, as a river's would.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from recapture.arrays import Array
from recapture.data.surveys.reading import read_surveys
from recapture.data.surveys.season import Surveys
from recapture.errors import ModelError

RIVER = ("p", "move", "phi", "flush", "r", "efficiency", "misread")  # These can be made constant.

_SEXES, _START = np.array(["F", "M"]), pd.Timestamp("2024-09-10")
_EFFICIENCY = {"low": -1.1, "medium": -0.5, "high": -0.2, "unknown": -0.4}  # logits
_OCEAN, _POOL, _ALIVE, _DEAD, _GONE = range(5)


@dataclass(frozen=True)
class River:
    """Days count from 0. Rates are sex x day."""

    discharge: Array
    arrivals: Array  # the share of each sex that is first in the pool on each day
    rates: dict[str, Array]
    visibility: Array
    pool_end: int
    surveys: dict[str, Array]


def _spaced(days: int, first: float, last: float, share: float) -> Array:
    """Days between two points of the season, as many as a share of it."""
    count = max(3, round(share * days))
    return np.unique(((days - 1) * np.linspace(first, last, count)).round().astype(int))


def river(days: int, constants: Mapping[str, float], generator: np.random.Generator) -> River:
    time, pool_end = np.linspace(0, 1, days), round(0.745 * (days - 1))
    since = np.arange(days)[:, None] - [*generator.integers(2, pool_end - 1, 2), pool_end - 1]
    flood = np.where(since >= 0, 0.6 ** since.clip(0), 0) @ [*generator.uniform(1, 4, 2), 12]
    high, male = np.log1p(flood), np.array([[0], [1]])

    def noise(sd: float) -> Array:
        return generator.normal(0, sd, days) + generator.normal(0, sd / 2, (2, days))

    peak = generator.normal(0.3, 0.04) - 0.06 * male
    pulses = np.exp(-(((time - peak) / 0.15) ** 2) / 2 + noise(0.5)) * (time < 0.68)
    pulses[:, 0] *= 3  # They have been gathering.
    ranks = flood + generator.uniform(0, 1.2, days)
    visibility = np.select([ranks > 1.8, ranks > 0.9], ["low", "medium"], "high")
    visibility = np.where(generator.random(days) < 0.1, "unknown", visibility)
    seen = np.array([_EFFICIENCY[own] for own in visibility]) + generator.normal(0, 0.25, days)
    logits = {
        "p": -2.52 - 0.3 * male + noise(0.35),
        "move": -2.45 + 0.35 * male + 0.9 * high + noise(0.25),
        "phi": 2.5 - 0.2 * male - 1.4 * time + noise(0.15),
        "flush": -0.2 + 0.6 * high + generator.normal(0, 0.3, days),
        "r": -2.2,
        "efficiency": seen,
        "misread": -2.0,
    }
    rates = {n: np.full((2, days), constants.get(n, expit(own))) for n, own in logits.items()}
    rates["move"][:, pool_end:] = 1
    surveys = {
        "capture": _spaced(days, 0, 0.66, 19 / 48),
        "snorkel": _spaced(days, 0.04, 1, 20 / 48),
        "carcass": _spaced(days, 0.2, 1, 14 / 48),
    }
    shares = pulses / pulses.sum(axis=1, keepdims=True)
    return River((8 * (1 + flood)).round(1), shares, rates, visibility, pool_end, surveys)


class Run:
    """The fish of a season, and what the crews write down as they live and die."""

    def __init__(
        self, river: River, size: int, radios: int, generator: np.random.Generator
    ) -> None:
        self.river, self._generator, days = river, generator, len(river.discharge)
        self.sex = (generator.random(size) < 0.48).astype(int)
        cumulative = river.arrivals.cumsum(axis=1)
        chances = generator.random(size)
        arrived = np.where(self.sex, *(np.searchsorted(own, chances) for own in cumulative[::-1]))
        self.arrived, self._state = arrived, np.full(size, _OCEAN)
        self.tag, self.has_radio = np.zeros(size, int), np.zeros(size, bool)
        self.events = {name: np.full(size, -1) for name in ("moved", "died", "flushed")}
        self.rows: dict[str, list[tuple[Any, ...]]] = {
            name: [] for name in ("captures", "snorkel", "carcasses", "radio", "hatchery")
        }
        self.pool, self.alive = np.zeros((2, 2, days), int)
        self.taken, self.found = np.full((2, size), -1)
        share = river.arrivals.mean(axis=0).cumsum()[river.surveys["capture"]]
        self._radios_by = dict(
            zip(river.surveys["capture"], (radios * share / share[-1]).round(), strict=True)
        )
        for day in range(days):
            self._state[self.arrived == day] = _POOL
            self._survey(day)
            self._live(day)

    def _some(self, state: int, rate: str, day: int) -> Array:
        fish = np.flatnonzero(self._state == state)
        return fish[self._generator.random(len(fish)) < self.river.rates[rate][self.sex[fish], day]]

    def _survey(self, day: int) -> None:
        for counts, state in ((self.pool, _POOL), (self.alive, _ALIVE)):
            counts[:, day] = np.bincount(self.sex[self._state == state], minlength=2)
        if day in self.river.surveys["capture"]:
            self._seine(day)
        if day - round(0.24 * len(self.river.discharge)) in (0, 1):
            untagged = self._generator.permutation(
                np.flatnonzero((self._state == _POOL) & (self.tag == 0))
            )
            taken = untagged[: min(round(0.0194 * len(self.sex)), len(untagged) // 2)]
            self._state[taken], self.taken[taken] = _GONE, day
            counts = np.bincount(self.sex[taken], minlength=2)
            self.rows["hatchery"] += [(day, *own) for own in zip(_SEXES, counts, strict=True)]
        if day in self.river.surveys["snorkel"]:
            seen = self._some(_ALIVE, "efficiency", day)
            radio = self.has_radio[seen].sum()
            marks = ((self.tag[seen] > 0) & ~self.has_radio[seen]).sum()
            read = self._generator.binomial(marks, 1 - self.river.rates["misread"][0, day])
            self.rows["snorkel"].append(
                (day, self.river.visibility[day], len(seen) - radio - read, read, radio)
            )
        if day in self.river.surveys["carcass"]:
            found = self._some(_DEAD, "r", day)
            self._state[found], self.found[found] = _GONE, day
            self.rows["carcasses"] += [self._row(day, own) for own in found]

    def _seine(self, day: int) -> None:
        caught = self._some(_POOL, "p", day)
        new = caught[self.tag[caught] == 0]
        self.tag[new] = self.tag.max() + 1 + np.arange(len(new))
        self.rows["captures"] += [self._row(day, own) for own in caught]
        fitted = new[: int(self._radios_by[day] - self.has_radio.sum())]
        self.has_radio[fitted] = True
        self.rows["radio"] += [(*self._row(day, own), "tagged") for own in fitted]

    def _live(self, day: int) -> None:
        """From midday to midday. A fish can move and die in one day, but is flushed on a later."""
        self._happen("flushed", self._some(_DEAD, "flush", day), _GONE, day)
        self._happen("moved", self._some(_POOL, "move", day), _ALIVE, day)
        alive = np.flatnonzero(self._state == _ALIVE)
        self._happen("died", np.setdiff1d(alive, self._some(_ALIVE, "phi", day)), _DEAD, day)

    def _happen(self, event: str, fish: Array, state: int, day: int) -> None:
        self._state[fish], self.events[event][fish] = state, day
        self.rows["radio"] += [(*self._row(day, own), event) for own in fish[self.has_radio[fish]]]

    def _row(self, day: int, fish: int) -> tuple[int, str, str]:
        return day, f"T{self.tag[fish]}" if self.tag[fish] else "", _SEXES[self.sex[fish]]

    def surveys(self) -> Surveys:
        days, of_fish = len(self.river.discharge), ["date", "tag", "sex"]
        columns = {
            "captures": of_fish,
            "snorkel": ["date", "visibility", "unmarked", "marked", "radio"],
            "carcasses": of_fish,
            "radio": [*of_fish, "event"],
            "hatchery": ["date", "sex", "count"],
        }
        tables = {name: pd.DataFrame(self.rows[name], columns=own) for name, own in columns.items()}
        empty = {"capture": "captures", "carcass": "carcasses"}
        held = [
            (day, survey)
            for survey, own in self.river.surveys.items()
            for day in own
            if self.rows[empty.get(survey, survey)]
        ]
        tables["surveys"] = pd.DataFrame(sorted(held), columns=["date", "survey"])
        tables["conditions"] = pd.DataFrame(
            {"date": range(days), "discharge": self.river.discharge}
        )
        if not self.has_radio.any():
            del tables["snorkel"]["radio"]
        for table in tables.values():
            table["date"] = _START + pd.to_timedelta(table["date"].astype(int), "D")
        return replace(read_surveys(tables), name="A simulated season", _truth=self._truth())

    def _truth(self) -> pd.DataFrame:
        rows: list[tuple[Any, ...]] = [("escapement", None, None, len(self.sex))]
        rows += [("escapement", None, s, (self.sex == i).sum()) for i, s in enumerate(_SEXES)]
        for name, counts in (("pool", self.pool), ("alive", self.alive)):
            rows += [(name, day + 1, _SEXES[sex], n) for (sex, day), n in np.ndenumerate(counts)]
        table = pd.DataFrame(rows, columns=["parameter", "time", "sex", "simulated_value"])
        return table.astype({"time": "Int64"})


def simulate_run(
    constants: Mapping[str, float], days: int, size: int, radios: int, seed: int | None
) -> Run:
    limits = {"days": (days, 10, 200), "fish": (size, 50, 10**6), "radio tags": (radios, 0, size)}
    for name, (value, least, most) in limits.items():
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise ModelError(f"A simulated season has {least} to {most:,} {name}, not {value}.")
    generator = np.random.default_rng(seed)
    return Run(river(days, constants, generator), size, radios, generator)
