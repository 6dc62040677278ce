"""`Surveys`: a season's tables, once they are read and checked."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from recapture.data.data_set import DataSet, Facts
from recapture.data.limits import MOST_DAYS
from recapture.data.season.fish import DAY, PLACE, Fish, date_of, tagged_fish
from recapture.data.season.table_layout import CAPTURE, CARCASS, SNORKEL, VALUES
from recapture.errors import listing
from recapture.support.arrays import Array
from recapture.support.printing import Plot, Printable, ReportPart, Titled


@dataclass(frozen=True, eq=False, repr=False)
class Surveys(Printable, DataSet):
    """One season of salmon surveys: captures, snorkel counts, carcasses and radio tags.

    These are the data of `Escapement`. Make them with `read_surveys` or `Escapement.simulate`.
    Printing them gives the season's totals and a table by day.

    Attributes:
        name: What messages call the season, such as the path that it was read from.
        notes: The warnings about what was inferred, repaired or skipped in reading it.

    Examples:
        >>> season.days, season.dates[0], season.sexes
        (48, '2024-09-10', ('F', 'M'))
        >>> list(season.tables)
        ['surveys', 'captures', 'snorkel', 'carcasses', 'radio', 'hatchery', 'conditions']
    """

    __public__ = "name days dates sexes tables truth arrays notes"

    kind: ClassVar[str] = "escapement"
    noun: ClassVar[str] = "a salmon season"
    reader: ClassVar[str] = "read_surveys"
    reading_options: ClassVar[tuple[str, ...] | None] = ("dates",)

    name: str
    frames: Mapping[str, pd.DataFrame]  # the tables by name, each with the columns DAY and PLACE
    notes: tuple[str, ...] = ()
    _truth: pd.DataFrame | None = None

    @cached_property
    def first_day(self) -> int:
        columns = (self.frames[name][DAY] for name in ("surveys", "radio", "hatchery"))
        return int(min(days.min() for days in columns if len(days)))

    @cached_property
    def last_day(self) -> int:
        return int(self.frames["surveys"][DAY].max())

    @property
    def days(self) -> int:
        """The number of days from the first survey, tagging or removal to the last survey."""
        return self.last_day - self.first_day + 1

    @cached_property
    def dates(self) -> tuple[str, ...]:
        """The date of each day, as YYYY-MM-DD. Results count the days as `time`, from 1."""
        return tuple(map(date_of, range(self.first_day, self.last_day + 1)))

    @cached_property
    def sexes(self) -> tuple[str, ...]:
        """The sexes recorded, among F, M and J (jack). Empty if the sexes are pooled."""
        names = ("captures", "carcasses", "radio", "hatchery")
        present = {sex for name in names for sex in self.frames[name]["sex"]}
        return tuple(sex for sex in VALUES["sex"] if sex in present)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables by name, as they were understood, in a form that `read_surveys` takes."""
        return {
            name: frame.drop(columns=PLACE)
            .assign(**{DAY: [date_of(day) for day in frame[DAY]]})
            .rename(columns={DAY: "date"})
            for name, frame in self.frames.items()
        }

    @property
    def truth(self) -> pd.DataFrame | None:
        """The true values of a season that was just simulated, or else None.

        The columns are `parameter`, `time` and `sex`, as in results, and `simulated_value`.
        """
        return None if self._truth is None else self._truth.copy()

    def arrays(self) -> dict[str, pd.DataFrame]:
        """The season's counts by day and sex, in the notation of Premarathna (2018), Table 4.1.

        In the names, m is for marked fish, u for unmarked and R for radio-tagged:

        - `C_m`, `R_m`: marked fish released for the first time, and all marked fish released.
        - `C_nRm`: those of `C_m` that were not given a radio tag on that day.
        - `C_R`: fish radio-tagged, of which `C_Rm` were marked and `C_Ru` were not.
        - `M_R`: radio-tagged fish recaptured.
        - `N_R`, `A_R`, `X_R`: radio-tagged fish in the pool, alive upstream, and dead in the river.
          The last two are blank if deaths or flushing were not tracked.
        - `T_R`, `D_R`, `F_R`: radio-tagged fish that moved upstream, died, and were flushed out.
        - `Z_u`, `Z_R`: carcasses recovered.
        - `H_u`: fish taken for the hatchery.

        Returns:
            Four tables by name, in which `time` and `released` count days from 1. "daily" has
            `time`, `sex` and the counts above. "snorkel" has `time`, `visibility`, the counts
            `Y_u`, `Y_m` and `Y_R`, and their total `Y`. "M_m" and "Z_m" have `sex`, `released`,
            `time`, and the number of marked fish next recaptured (`M_m`) or recovered dead (`Z_m`)
            at that time.

        Examples:
            >>> season.arrays()["M_m"].head(3)
              sex  released  time  M_m
            0   F         1     3    4
            1   F         1     4    1
            2   F         1     6    1
        """
        from recapture.data.season.daily_counts import arrays

        return arrays(self)

    @property
    def warnings(self) -> list[str]:
        """The `notes`, as a list."""
        return list(self.notes)

    @cached_property
    def fish(self) -> list[Fish]:
        return tagged_fish(self.frames, [])

    @cached_property
    def fingerprint(self) -> str:
        rows = (
            sorted(table.to_csv(index=False, float_format="%.12g").splitlines())
            for name, table in self.tables.items()
            if name != "conditions"
        )
        return hashlib.sha256(repr(list(rows)).encode()).hexdigest()

    def renamed(self, rename: Callable[[str], str]) -> Self:
        frames = {n: t.assign(**{PLACE: t[PLACE].map(rename)}) for n, t in self.frames.items()}
        return replace(
            self, name=rename(self.name), frames=frames, notes=tuple(map(rename, self.notes))
        )

    def days_of(self, survey: str) -> Array:
        """The days of one kind of survey, counting the season's first as 0."""
        rows = self.frames["surveys"]
        return rows[DAY][rows["survey"] == survey].to_numpy(dtype=int) - self.first_day

    def sex_code(self, sex: str) -> int:
        """A sex's position in `sexes`; 0 for a blank."""
        return self.sexes.index(sex) if sex else 0

    def by_sex_and_day(self, rows: pd.DataFrame) -> Array:
        """Sex x day: the fish in some rows of a table. A row with no `count` is one fish."""
        counts = np.zeros((max(len(self.sexes), 1), self.days))
        sexes = np.array([self.sex_code(sex) for sex in rows["sex"]], dtype=int)
        days = rows[DAY].to_numpy(dtype=int) - self.first_day
        np.add.at(counts, (sexes, days), np.asarray(rows.get("count", 1), dtype=float))
        return counts

    def totals(self) -> dict[str, Any]:
        """The season's dates, and its numbers of surveys, marks, recaptures and carcasses."""
        frames, fish = self.frames, self.fish
        carcasses = frames["carcasses"]
        return {
            "days": self.days,
            "first_day": self.dates[0],
            "last_day": self.dates[-1],
            "sexes": list(self.sexes),
            "surveys": {kind: len(self.days_of(kind)) for kind in (CAPTURE, SNORKEL, CARCASS)},
            "marked": sum(bool(f.captures) for f in fish),
            "recaptures": sum(day > f.handled[0] for f in fish for day in f.captures),
            "radio_tags": sum(f.has_radio for f in fish),
            "carcasses": int(carcasses["count"].sum()),
            "tagged_carcasses": int((carcasses["tag"] != "").sum()),
            "hatchery": int(frames["hatchery"]["count"].sum()),
            "conditions": [name for name in frames["conditions"] if name not in (DAY, PLACE)],
        }

    def summary(self) -> str:
        facts = self.totals()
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

    def parts(self) -> list[Any]:
        from recapture.data.season.daily_counts import by_day

        return [self.summary(), (by_day(self), {})]

    @property
    def source_name(self) -> str:
        return self.name

    @property
    def covariate_names(self) -> list[str]:
        return list(self.totals()["conditions"])

    def facts(self) -> Facts:
        tables = {"by_day": self.parts()[1][0], "arrays": self.arrays()}
        return self.totals() | tables | {"warnings": self.notes}

    def description_text(self) -> str:
        return self.as_text()

    def as_written_to(self, path: object) -> tuple[Facts, str]:
        truth = {} if self.truth is None else {"truth": self.truth}
        return self.totals() | truth, f"{self.summary()}\nWrote it to {path}"

    def report_parts(self) -> list[ReportPart]:
        summary, by_day = self.parts()
        timeline = Plot("Surveys through the season", "timeline", (self,))
        return [summary, timeline, Titled("By day", *by_day)]

    def sufficient_tables(self) -> list[Titled]:
        titles = {"daily": "Counts by day", "snorkel": "Snorkel counts"}
        titles |= {"M_m": "Releases by their next capture", "Z_m": "Releases by their recovery"}
        return [Titled(titles[name], table) for name, table in self.arrays().items()]

    def stored(self) -> Facts:
        def plain(column: pd.Series) -> list[Any]:
            return [None if pd.isna(value) else value for value in column.tolist()]

        tables = {
            name: {"days": plain(frame[DAY]), "places": plain(frame[PLACE])}
            | {"columns": {key: plain(frame[key]) for key in frame if key not in (DAY, PLACE)}}
            | {"numeric": [key for key in frame if frame[key].dtype == float]}
            for name, frame in self.frames.items()
        }
        return {"kind": self.kind, "name": self.name, "notes": self.notes, "tables": tables}

    @classmethod
    def restored(cls, facts: Facts) -> Self:
        def frame(table: Facts) -> pd.DataFrame:
            columns = {DAY: table["days"], **table["columns"], PLACE: table["places"]}
            rows = pd.DataFrame(columns, dtype=None if table["days"] else object)
            return rows.astype(dict.fromkeys(table["numeric"], float))

        frames = {name: frame(table) for name, table in facts["tables"].items()}
        surveys = cls(str(facts["name"]), frames, tuple(map(str, facts["notes"])))
        if not 0 < surveys.days <= MOST_DAYS:
            raise ValueError("its dates are not those of one season")
        surveys.parts()  # Whatever is missing from the tables shows here, and not in later use.
        return surveys
