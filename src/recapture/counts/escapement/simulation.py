"""An individual-based simulation of a season.

It shares no code with the likelihood, which it serves to check. Its daily rates follow freshets and
noise that no formula describes exactly, as a river's would.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from recapture.data.season.surveys import Surveys
from recapture.errors import ModelError
from recapture.io.season.reading import read_surveys
from recapture.support.arrays import Array

RIVER = ("p", "move", "phi", "flush", "r", "efficiency", "misread")  # These can be made constant.

_SEXES, _START = np.array(["F", "M"]), pd.Timestamp("2024-09-10")
_EFFICIENCY = {"low": -1.1, "medium": -0.5, "high": -0.2, "unknown": -0.4}  # logits
_OCEAN, _POOL, _ALIVE, _DEAD, _GONE = range(5)


@dataclass(frozen=True)
class River:
    """A simulated season's conditions, true rates and survey days. Days count from 0."""

    discharge: Array
    arrivals: Array  # the share of each sex that is first in the pool on each day
    rates: dict[str, Array]  # probabilities, as sex x day
    visibility: Array
    pool_end: int
    surveys: dict[str, Array]  # the days of each kind


def _spaced(days: int, first: float, last: float, share: float) -> Array:
    """Evenly spaced days from `first` to `last`, for `share` of all days. All are fractions."""
    count = max(3, round(share * days))
    return np.unique(((days - 1) * np.linspace(first, last, count)).round().astype(int))


def river(days: int, constants: Mapping[str, float], generator: np.random.Generator) -> River:
    """Draw a season's floods, arrivals, visibility and rates, but for the rates held constant."""
    time, pool_end = np.linspace(0, 1, days), round(0.745 * (days - 1))
    since = np.arange(days)[:, None] - [*generator.integers(2, pool_end - 1, 2), pool_end - 1]
    flood = np.where(since >= 0, 0.6 ** since.clip(0), 0) @ [*generator.uniform(1, 4, 2), 12]
    high, male = np.log1p(flood), np.array([[0], [1]])

    def noise(sd: float) -> Array:
        return generator.normal(0, sd, days) + generator.normal(0, sd / 2, (2, days))

    peak = generator.normal(0.3, 0.04) - 0.06 * male
    pulses = np.exp(-(((time - peak) / 0.15) ** 2) / 2 + noise(0.5)) * (time < 0.68)
    pulses[:, 0] *= 3  # Fish have been gathering in the pool before the first day.
    ranks = flood + generator.uniform(0, 1.2, days)
    visibility = np.select([ranks > 1.8, ranks > 0.9], ["low", "medium"], "high")
    visibility = np.where(generator.random(days) < 0.1, "unknown", visibility)
    seen = np.array([_EFFICIENCY[level] for level in visibility]) + generator.normal(0, 0.25, days)
    logits = {
        "p": -2.52 - 0.3 * male + noise(0.35),
        "move": -2.45 + 0.35 * male + 0.9 * high + noise(0.25),
        "phi": 2.5 - 0.2 * male - 1.4 * time + noise(0.15),
        "flush": -0.2 + 0.6 * high + generator.normal(0, 0.3, days),
        "r": -2.2,
        "efficiency": seen,
        "misread": -2.0,
    }
    rates = {n: np.full((2, days), constants.get(n, expit(logit))) for n, logit in logits.items()}
    rates["move"][:, pool_end:] = 1
    surveys = {
        "capture": _spaced(days, 0, 0.66, 19 / 48),
        "snorkel": _spaced(days, 0.04, 1, 20 / 48),
        "carcass": _spaced(days, 0.2, 1, 14 / 48),
    }
    shares = pulses / pulses.sum(axis=1, keepdims=True)
    return River((8 * (1 + flood)).round(1), shares, rates, visibility, pool_end, surveys)


class Run:
    """The fish of a season, simulated day by day, and the crews' records of them."""

    def __init__(
        self, river: River, size: int, radios: int, generator: np.random.Generator
    ) -> None:
        self.river, self._generator, days = river, generator, len(river.discharge)
        self.sex = (generator.random(size) < 0.48).astype(int)
        cumulative = river.arrivals.cumsum(axis=1)
        chances = generator.random(size)
        arrived = np.where(self.sex, *(np.searchsorted(row, chances) for row in cumulative[::-1]))
        self.arrived, self._state = arrived, np.full(size, _OCEAN)
        self.tag, self.has_radio = np.zeros(size, int), np.zeros(size, bool)
        self.events = {name: np.full(size, -1) for name in ("moved", "died", "flushed")}
        self.rows: dict[str, list[tuple[Any, ...]]] = {
            name: [] for name in ("captures", "snorkel", "carcasses", "radio", "hatchery")
        }
        self.pool, self.alive = np.zeros((2, 2, days), int)
        self.found = np.full(size, -1)
        share = river.arrivals.mean(axis=0).cumsum()[river.surveys["capture"]]
        self._radios_by = dict(
            zip(river.surveys["capture"], (radios * share / share[-1]).round(), strict=True)
        )
        for day in range(days):
            self._state[self.arrived == day] = _POOL
            self._survey(day)
            self._live(day)

    def _choose(self, state: int, rate: str, day: int) -> Array:
        """The indices of the fish in a state that are chosen, each with that day's rate."""
        fish = np.flatnonzero(self._state == state)
        return fish[self._generator.random(len(fish)) < self.river.rates[rate][self.sex[fish], day]]

    def _survey(self, day: int) -> None:
        """Record the true numbers, and carry out the day's surveys and hatchery haul."""
        for counts, state in ((self.pool, _POOL), (self.alive, _ALIVE)):
            counts[:, day] = np.bincount(self.sex[self._state == state], minlength=2)
        if day in self.river.surveys["capture"]:
            self._seine(day)
        if day - round(0.24 * len(self.river.discharge)) in (0, 1):
            untagged = self._generator.permutation(
                np.flatnonzero((self._state == _POOL) & (self.tag == 0))
            )
            taken = untagged[: min(round(0.0194 * len(self.sex)), len(untagged) // 2)]
            self._state[taken] = _GONE
            counts = np.bincount(self.sex[taken], minlength=2)
            self.rows["hatchery"] += [(day, *row) for row in zip(_SEXES, counts, strict=True)]
        if day in self.river.surveys["snorkel"]:
            seen = self._choose(_ALIVE, "efficiency", day)
            radio = self.has_radio[seen].sum()
            marks = ((self.tag[seen] > 0) & ~self.has_radio[seen]).sum()
            read = self._generator.binomial(marks, 1 - self.river.rates["misread"][0, day])
            self.rows["snorkel"].append(
                (day, self.river.visibility[day], len(seen) - radio - read, read, radio)
            )
        if day in self.river.surveys["carcass"]:
            found = self._choose(_DEAD, "r", day)
            self._state[found], self.found[found] = _GONE, day
            self.rows["carcasses"] += [self._row(day, fish) for fish in found]

    def _seine(self, day: int) -> None:
        """Catch fish in the pool, tag the new ones, and fit the radio tags that are due."""
        caught = self._choose(_POOL, "p", day)
        new = caught[self.tag[caught] == 0]
        self.tag[new] = self.tag.max() + 1 + np.arange(len(new))
        self.rows["captures"] += [self._row(day, fish) for fish in caught]
        fitted = new[: int(self._radios_by[day] - self.has_radio.sum())]
        self.has_radio[fitted] = True
        self.rows["radio"] += [(*self._row(day, fish), "tagged") for fish in fitted]

    def _live(self, day: int) -> None:
        """Advance to the next midday. A fish can move and die in one day, but is flushed later."""
        self._record("flushed", self._choose(_DEAD, "flush", day), _GONE, day)
        self._record("moved", self._choose(_POOL, "move", day), _ALIVE, day)
        alive = np.flatnonzero(self._state == _ALIVE)
        self._record("died", np.setdiff1d(alive, self._choose(_ALIVE, "phi", day)), _DEAD, day)

    def _record(self, event: str, fish: Array, state: int, day: int) -> None:
        """Put fish in a new state, and record the event for those with radio tags."""
        self._state[fish], self.events[event][fish] = state, day
        self.rows["radio"] += [(*self._row(day, i), event) for i in fish[self.has_radio[fish]]]

    def _row(self, day: int, fish: int) -> tuple[int, str, str]:
        return day, f"T{self.tag[fish]}" if self.tag[fish] else "", _SEXES[self.sex[fish]]

    def surveys(self) -> Surveys:
        """The crews' records as a data set, with the true numbers of fish attached."""
        days, of_fish = len(self.river.discharge), ["date", "tag", "sex"]
        columns = {
            "captures": of_fish,
            "snorkel": ["date", "visibility", "unmarked", "marked", "radio"],
            "carcasses": of_fish,
            "radio": [*of_fish, "event"],
            "hatchery": ["date", "sex", "count"],
        }
        tables = {name: pd.DataFrame(self.rows[name], columns=c) for name, c in columns.items()}
        empty = {"capture": "captures", "carcass": "carcasses"}
        held = [
            (day, survey)
            for survey, dates in self.river.surveys.items()
            for day in dates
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
    """Simulate a river and a run of `size` fish in it, having checked the sizes asked for."""
    limits = {"days": (days, 10, 200), "fish": (size, 50, 10**6), "radio tags": (radios, 0, size)}
    for name, (value, least, most) in limits.items():
        if not isinstance(value, int | np.integer) or not least <= value <= most:
            raise ModelError(f"A simulated season has {least} to {most:,} {name}, not {value}.")
    generator = np.random.default_rng(seed)
    return Run(river(days, constants, generator), size, radios, generator)
