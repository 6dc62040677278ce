"""A salmon season's counts by day: a summary, and the arrays of Premarathna (2018), Table 4.1.

`Surveys.arrays` says what each of the thesis's symbols counts.
"""

from collections import Counter
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from recapture.data.season.fish import DAY, RECOVERED, REMOVED, Fish
from recapture.data.season.table_layout import CAPTURE, CARCASS, COUNTED

if TYPE_CHECKING:
    from recapture.data.season.surveys import Surveys

_BY_DAY = (
    *("C_m", "R_m", "C_nRm", "C_Rm", "C_Ru", "C_R", "M_R", "N_R"),
    *("T_R", "A_R", "D_R", "X_R", "F_R", "Z_u", "Z_R", "H_u"),
)


def by_day(surveys: "Surveys") -> pd.DataFrame:
    """The totals of each day with a survey or a removal. What was not surveyed is blank."""
    frames, times = surveys.frames, np.arange(surveys.days)

    def total(rows: pd.DataFrame, survey: str = "") -> pd.Series:
        counts = surveys.by_sex_and_day(rows).sum(axis=0)
        return pd.Series(counts).where(
            np.isin(times, surveys.days_of(survey)) if survey else counts > 0
        )

    captures, carcasses = frames["captures"], frames["carcasses"]
    captures = captures[~captures.duplicated([DAY, "tag"]) | (captures["tag"] == "")]
    first = {fish.tag: fish.handled[0] for fish in surveys.fish}
    snorkel = frames["snorkel"].set_index(frames["snorkel"][DAY].astype(int) - surveys.first_day)
    columns = {
        "caught": total(captures, CAPTURE),
        "recaptured": total(captures[captures[DAY] > captures["tag"].map(first)], CAPTURE),
        "radio_tagged": total(frames["radio"][frames["radio"]["event"] == "tagged"]),
        "hatchery": total(frames["hatchery"]),
        "counted": snorkel["total"],
        "counted_tagged": snorkel["total"] - snorkel["unmarked"],
        "visibility": snorkel["visibility"],
        "carcasses": total(carcasses, CARCASS),
        "carcasses_tagged": total(carcasses[carcasses["tag"] != ""], CARCASS),
    }
    table = pd.DataFrame(columns, times).dropna(how="all").dropna(how="all", axis=1)
    table = table.astype({name: "Int64" for name in table if name != "visibility"})
    table.insert(0, "date", [surveys.dates[time] for time in table.index])
    table.insert(0, "time", table.index + 1)
    return table.reset_index(drop=True)


def arrays(surveys: "Surveys") -> dict[str, pd.DataFrame]:
    """The tables that `Surveys.arrays` gives."""
    frames, sexes, before = surveys.frames, surveys.sexes or ("",), surveys.first_day - 1
    counts, pairs = Counter[tuple[str, str, int]](), Counter[tuple[str, str, int, int]]()
    for fish in surveys.fish:
        for name, days in _days_counted(fish, surveys.last_day).items():
            counts.update((name, fish.sex, day - before) for day in days)
        times = [day - before for day in fish.captures]
        pairs.update(("M_m", fish.sex, *pair) for pair in pairwise(times))
        if times and RECOVERED in fish.events:
            pairs["Z_m", fish.sex, times[-1], fish.events[RECOVERED] - before] += 1
    index = pd.MultiIndex.from_product([range(1, surveys.days + 1), sexes], names=["time", "sex"])
    daily = pd.DataFrame({n: [counts[n, sex, time] for time, sex in index] for n in _BY_DAY}, index)
    for name, event in (("A_R", "died"), ("X_R", "flushed")):
        if len(frames["radio"]) and not (frames["radio"]["event"] == event).any():
            daily[name] = np.nan  # It was not tracked.
    unmarked = frames["carcasses"][frames["carcasses"]["tag"] == ""]
    for name, rows in (("Z_u", unmarked), ("H_u", frames["hatchery"])):
        daily[name] = surveys.by_sex_and_day(rows).T.ravel().astype(int)
    snorkel = frames["snorkel"].assign(time=frames["snorkel"][DAY] - before)
    names = dict(zip(COUNTED, ("Y_u", "Y_m", "Y_R", "Y"), strict=True))
    tables = {
        "daily": daily.reset_index(),
        "snorkel": snorkel[["time", "visibility", *COUNTED]].rename(columns=names),
    }
    for name in ("M_m", "Z_m"):
        rows = sorted((*key[1:], count) for key, count in pairs.items() if key[0] == name)
        tables[name] = pd.DataFrame(rows, columns=["sex", "released", "time", name])
    return tables


def _days_counted(fish: Fish, last: int) -> dict[str, list[int] | range]:
    """The days on which a fish adds to each daily count. `last` is the season's last day."""
    events = fish.events
    first = [day for day in fish.captures[:1] if day != events.get(REMOVED)]
    days: dict[str, list[int] | range] = {
        "C_m": first,
        "R_m": [day for day in fish.captures if day != events.get(REMOVED)],
        "C_nRm": [day for day in first if day != events.get("tagged")],
    }
    if not fish.has_radio:
        return days
    tagged, end = events["tagged"], min(events.get(e, last) for e in ("lost", RECOVERED))
    days |= {"C_R": [tagged], "C_Rm" if first and first[0] <= tagged else "C_Ru": [tagged]}
    days["M_R"] = [day for day in fish.captures if day > tagged]
    for name, event in (("T_R", "moved"), ("D_R", "died"), ("F_R", "flushed"), ("Z_R", RECOVERED)):
        days[name] = [events[event]] if event in events else []
    stages = (("N_R", "tagged", "moved"), ("A_R", "moved", "died"), ("X_R", "died", "flushed"))
    for name, start, stop in stages:
        if start in events:
            until = fish.handled[-1] if name == "N_R" and "lost" not in events else end
            days[name] = range(events[start] + 1, events.get(stop, until) + 1)
    return days
