"""`Surveys`: a season's tables, once they are read and checked."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data.surveys.fish import DAY, PLACE, Fish, date_of, gathered
from recapture.data.surveys.layout import CAPTURE, CARCASS, SNORKEL, VALUES
from recapture.errors import listing
from recapture.reports import Report


@dataclass(frozen=True, eq=False, repr=False)
class Surveys(Report):
    """One season of salmon surveys. Make it with `read_surveys` or `Escapement.simulate`."""

    name: str
    _frames: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...] = ()
    _truth: pd.DataFrame | None = None

    @cached_property
    def _first(self) -> int:
        tables = (self._frames[name][DAY] for name in ("surveys", "radio", "hatchery"))
        return int(min(own.min() for own in tables if len(own)))

    @cached_property
    def _last(self) -> int:
        return int(self._frames["surveys"][DAY].max())

    @property
    def days(self) -> int:
        """From the first survey, tagging or removal to the last survey."""
        return self._last - self._first + 1

    @cached_property
    def dates(self) -> tuple[str, ...]:
        """The date of each day. Results count them as `time`, from 1."""
        return tuple(map(date_of, range(self._first, self._last + 1)))

    @cached_property
    def sexes(self) -> tuple[str, ...]:
        """Empty if they are not told apart."""
        names = ("captures", "carcasses", "radio", "hatchery")
        found = {sex for name in names for sex in self._frames[name]["sex"]}
        return tuple(sex for sex in VALUES["sex"] if sex in found)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables as they were understood, in a form that `read_surveys` takes."""
        return {
            name: frame.drop(columns=PLACE)
            .assign(**{DAY: [date_of(day) for day in frame[DAY]]})
            .rename(columns={DAY: "date"})
            for name, frame in self._frames.items()
        }

    @property
    def truth(self) -> pd.DataFrame | None:
        """For a season just simulated, the true values, named as results name them."""
        return None if self._truth is None else self._truth.copy()

    def arrays(self) -> dict[str, pd.DataFrame]:
        """The counts of Table 4.1 of Premarathna (2018), by day and sex."""
        from recapture.data.surveys.summaries import arrays

        return arrays(self)

    @property
    def warnings(self) -> list[str]:
        return list(self.notes)

    @cached_property
    def _fish(self) -> list[Fish]:
        return gathered(self._frames, [])

    @cached_property
    def _fingerprint(self) -> str:
        rows = (
            sorted(table.to_csv(index=False, float_format="%.12g").splitlines())
            for name, table in self.tables.items()
            if name != "conditions"
        )
        return hashlib.sha256(repr(list(rows)).encode()).hexdigest()

    def _renamed(self, rename: Callable[[str], str]) -> "Surveys":
        """With another name for its file, wherever messages would give it."""
        frames = {
            n: own.assign(**{PLACE: own[PLACE].map(rename)}) for n, own in self._frames.items()
        }
        return Surveys(rename(self.name), frames, tuple(map(rename, self.notes)), self._truth)

    def _days_of(self, survey: str) -> Array:
        """Counted from 0."""
        rows = self._frames["surveys"]
        return rows[DAY][rows["survey"] == survey].to_numpy(dtype=int) - self._first

    def _sex_code(self, sex: str) -> int:
        return self.sexes.index(sex) if sex else 0

    def _by_sex_and_day(self, rows: pd.DataFrame) -> Array:
        counts = np.zeros((max(len(self.sexes), 1), self.days))
        sexes = np.array([self._sex_code(sex) for sex in rows["sex"]], dtype=int)
        days = rows[DAY].to_numpy(dtype=int) - self._first
        np.add.at(counts, (sexes, days), np.asarray(rows.get("count", 1), dtype=float))
        return counts

    def _facts(self) -> dict[str, Any]:
        frames, fish = self._frames, self._fish
        carcasses = frames["carcasses"]
        return {
            "days": self.days,
            "first_day": self.dates[0],
            "last_day": self.dates[-1],
            "sexes": list(self.sexes),
            "surveys": {own: len(self._days_of(own)) for own in (CAPTURE, SNORKEL, CARCASS)},
            "marked": sum(bool(own.captures) for own in fish),
            "recaptures": sum(day > own.handled[0] for own in fish for day in own.captures),
            "radio_tags": sum(own.has_radio for own in fish),
            "carcasses": int(carcasses["count"].sum()),
            "tagged_carcasses": int((carcasses["tag"] != "").sum()),
            "hatchery": int(frames["hatchery"]["count"].sum()),
            "conditions": [name for name in frames["conditions"] if name not in (DAY, PLACE)],
        }

    def _summary(self) -> str:
        facts = self._facts()
        lines = [
            "{name}: {days} days, from {first_day} to {last_day}",
            "Surveys: {surveys[capture]} capture, {surveys[snorkel]} snorkel, "
            "{surveys[carcass]} carcass",
            "{marked:,} fish marked, {recaptures:,} recaptures, {radio_tags:,} radio tags, "
            "{carcasses:,} carcasses ({tagged_carcasses:,} tagged), {hatchery:,} to the hatchery",
        ]
        named = {"Sexes": self.sexes, "Conditions": facts["conditions"]}
        lists = [f"{name}: {listing(items)}" for name, items in named.items() if items]
        return "\n".join([*(line.format(name=self.name, **facts) for line in lines), *lists])

    def _parts(self) -> list[Any]:
        from recapture.data.surveys.summaries import by_day

        return [self._summary(), (by_day(self), {})]
