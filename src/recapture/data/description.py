"""Summaries of capture histories, for the user to check what was read against what they meant."""

from typing import Any

import numpy as np
import pandas as pd

from recapture.data.encounters import DEAD, RESIGHTED, Encounters
from recapture.data.histories import GROUP, UNSAMPLED, Histories
from recapture.data.measurements import OBSERVER
from recapture.errors import listing
from recapture.support import text
from recapture.support.printing import ReportPart, Titled

_WIDEST_M_ARRAY = 30
_MOST_M_ARRAYS = 100


def describe(data: Histories) -> dict[str, Any]:
    """The totals, covariates and m-arrays that `recapture describe --json` prints."""
    if data.live_dead:
        return _of_pairs(data)
    groups = np.bincount(data.group_codes, data.counts, len(data.groups))
    letters = data.first_symbols
    arrays = data.m_array()
    return {
        "animals": data.animals,
        "occasions": data.occasions,
        "groups": list(data.groups),
        "group_sizes": dict(zip(data.groups, map(_whole, groups), strict=False)),
        "categories": list(data.categories),
        "first_symbols": {
            s: _whole(data.counts @ (letters == ord(s))) for s in data.capture_symbols
        },
        "recaptured": _whole(data.counts @ (data.last > data.first)),
        "removed": _whole(data.counts @ data.removed),
        "intervals": data.intervals,
        "unsampled": np.flatnonzero((data.symbols == UNSAMPLED).all(axis=0)) + 1,
        "covariates": [_covariate(data, str(name)) for name in data.covariates if name != GROUP],
        "occasion_covariates": [n for n in data.occasion_covariates if n not in (GROUP, "time")],
        "measurements": _measurements(data),
        "by_occasion": _by_occasion(data),
        "m_array": [[_whole(n) for n in row] for row in arrays.iloc[:, 1:-1].to_numpy()],
        "m_arrays": [
            {GROUP: group or None}
            | {
                name: histories.m_array(removed=name == "removed").to_numpy()
                for name in ("counts", "removed")
            }
            for group, histories in data.by_group()
        ],
        "description": data.description,
        "warnings": list(data.notes),
    }


def _of_pairs(data: Histories) -> dict[str, Any]:
    """Describe live-dead histories: the captures, and what was found in the interval after each."""
    encounters = Encounters.of(data)
    facts = describe(data.live_part())
    reports = {
        name: data.counts @ (encounters.between[:, 1:] == symbol)
        for name, symbol in (("found_dead", DEAD), ("resighted", RESIGHTED))
    }
    columns = {name: list(map(_whole, counts)) for name, counts in reports.items()}
    facts |= {name: _whole(counts.sum()) for name, counts in reports.items()}
    by_occasion = facts["by_occasion"].assign(**columns)
    return facts | {"live_dead": True, "intervals": data.intervals, "by_occasion": by_occasion}


def _measurements(data: Histories) -> list[dict[str, Any]]:
    return [
        {"name": name, "count": len(rows), "min": rows["value"].min(), "max": rows["value"].max()}
        | {"observers": sorted(set(rows[OBSERVER]))}
        for name, rows in (data.measurements.groupby("name") if len(data.measurements) else ())
    ]


def _whole(count: Any) -> int | float:
    return int(count) if float(count).is_integer() else float(count)


def _by_occasion(data: Histories) -> pd.DataFrame:
    caught, removed = data.counts @ data.caught, data.counts @ data.lost
    new = np.bincount(data.first, data.counts, data.occasions)
    columns = {"caught": caught, "new": new, "recaptured": caught - new, "removed": removed}
    columns["released"] = caught - removed
    counts = {name: list(map(_whole, values)) for name, values in columns.items()}
    return pd.DataFrame({"time": np.arange(1, data.occasions + 1), **counts})


def _covariate(data: Histories, name: str) -> dict[str, Any]:
    """One covariate's blanks, with its levels if it is text, or else its range and mean."""
    column = data.covariates[name]
    is_filled = column.notna().to_numpy()
    facts: dict[str, Any] = {"name": name, "blank": _whole(data.counts @ ~is_filled)}
    if column.dtype != float:
        return facts | {"levels": sorted(column[is_filled].unique())}
    if is_filled.any():
        facts["mean"] = np.average(column[is_filled], weights=data.counts[is_filled])
    return facts | {"min": column.min(), "max": column.max()}


def summary_lines(data: Histories) -> list[str]:
    """The lines that open a description: totals, groups, intervals and covariates."""
    facts = describe(data)
    lines = [
        f"{data.source.name}: {text.count(data.animals)} animals on {data.occasions} occasions; "
        f"{text.count(facts['recaptured'])} recaptured, {text.count(facts['removed'])} removed"
    ]
    if data.live_dead:
        dead, seen = (text.count(facts[name]) for name in ("found_dead", "resighted"))
        lines.append(
            f"Live-dead pairs: {dead} found dead, and {seen} re-sightings between occasions"
        )
    lines += data.description.splitlines()
    named = {
        "Groups": [f"{name} ({text.count(size)})" for name, size in facts["group_sizes"].items()],
        "Symbols at first capture": [
            f"{symbol} ({text.count(size)})"
            for symbol, size in facts["first_symbols"].items()
            if data.live_part().capture_symbols != ("1",)
        ],
        "Intervals": list(map(text.label, data.intervals)) if (data.intervals != 1).any() else [],
        "Not sampled": (facts["unsampled"] - data.by_site).tolist(),
        "Occasion covariates": facts["occasion_covariates"],
    }
    lines += [f"{kind}: {listing(items, 40)}" for kind, items in named.items() if items]
    lines += map(_covariate_text, facts["covariates"])
    lines += [
        f"Measurements of {m['name']}: {m['count']:,}, from {text.label(m['min'])} to "
        f"{text.label(m['max'])}, by {listing(m['observers'])}"
        for m in facts["measurements"]
    ]
    return lines


def counts_by_occasion(data: Histories) -> pd.DataFrame:
    """The animals caught, new, recaptured, removed and released on each occasion."""
    return describe(data)["by_occasion"].assign(time=np.arange(data.occasions) + (not data.by_site))


def m_arrays(data: Histories) -> list[tuple[str, pd.DataFrame]]:
    """Each group's name and m-array, with cells as text. Very many groups are pooled.

    There are none if they would say nothing, or be too wide.
    """
    if not 1 < data.occasions <= _WIDEST_M_ARRAY or (
        data.live_dead and not describe(data)["recaptured"]
    ):
        return []
    groups = data.by_group() if len(data.groups) <= _MOST_M_ARRAYS else [("", data)]
    return [(group, _m_array(part, 0 if data.by_site else 1)) for group, part in groups]


def m_array_title(data: Histories) -> str:
    """The heading of the m-arrays, which explains the brackets if any animal was removed."""
    removed = ", and (removed) there" if data.removed.any() else ""
    return f"m-array: releases by the occasion of their next capture{removed}"


def description_text(data: Histories) -> str:
    """What `recapture describe` prints: the summary, the counts by occasion and the m-arrays."""
    counts, arrays = counts_by_occasion(data), m_arrays(data)
    lines = [*summary_lines(data), "", text.plain_table(counts, dict.fromkeys(counts, text.count))]
    lines += ["", m_array_title(data)] if arrays else []
    for group, array in arrays:
        lines += [*(["", group] if group else []), text.plain_table(array)]
    return "\n".join(lines)


def _m_array(data: Histories, origin: int) -> pd.DataFrame:
    """An m-array as text, with removals in brackets and occasions numbered from `origin`."""
    counts, removed = data.m_array(), data.m_array(removed=True)
    table = counts.map(text.count)
    for time in counts.index:
        for later in removed:
            lost = removed.loc[time, later]
            cell = table.loc[time, later] + (f" ({text.count(lost)})" if lost else "")
            table.loc[time, later] = cell if later > time else ""
    table.index += origin - 1
    return table.rename(columns={n: str(n + origin - 1) for n in removed}).reset_index()


def _covariate_text(facts: dict[str, Any]) -> str:
    if "levels" in facts:
        levels = text.counted(len(facts["levels"]), "level")
        values = f"text with {levels} ({listing(facts['levels'], 6)})"
    else:
        low, high, mean = (text.label(facts.get(key)) for key in ("min", "max", "mean"))
        values = f"from {low} to {high}, mean {mean}"
    blank = f"; blank for {text.counted(facts['blank'], 'animal')}" if facts["blank"] else ""
    return f"Covariate {facts['name']}: {values}{blank}"


def report_parts(data: Histories) -> list[ReportPart]:
    """The summary and the counts by occasion, for a report."""
    counts, title = counts_by_occasion(data), "By site" if data.by_site else "By occasion"
    return [
        "\n".join(summary_lines(data)),
        Titled(title, counts, dict.fromkeys(counts, text.count)),
    ]
