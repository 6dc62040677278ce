"""Writing histories as a SURPH data file, in the Surph3 format that `surph.reading` describes."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from recapture.data.histories import GROUP, UNSAMPLED, Histories
from recapture.data.limits import MOST_LINES, check_limit
from recapture.data.requirements import check_not_in_pairs, check_plain_captures
from recapture.errors import listing
from recapture.io.flattening import numbers_and_text, with_text_as_groups
from recapture.io.tables.column_roles import has_role
from recapture.support import text


def write_surph(data: Histories, notes: list[str]) -> str:
    """The text of a Surph3 file for the histories, with notes of what it cannot hold.

    Groups become populations. If there are several, a covariate that is constant within each is
    written as a group covariate.
    """
    check_not_in_pairs(data)
    check_plain_captures(data)
    for faulty, what in (
        ((data.symbols == UNSAMPLED).any(axis=1), "an occasion not sampled"),
        (data.counts % 1 != 0, "a fractional count"),
    ):
        if faulty.any():
            data.refuse(faulty, f"has {what}, which a SURPH file cannot hold.")
    if data.capture_symbols != ("1",):
        notes.append(f"a SURPH file has no categories, so {data.capture_symbols[0]} became 1.")
    data = with_text_as_groups(data, notes)
    numbers, words = numbers_and_text(data, "a SURPH file")
    tag = next(
        (
            n
            for n, col in words.items()
            if has_role(n, "animal") and col.str.fullmatch(r"(?![012]$)[^\s:#]+", na=False).all()
        ),
        None,
    )
    if tag or len(numbers.columns):  # Each animal then has a line.
        check_limit("A SURPH file", int(data.animals), MOST_LINES, "lines")
    if lost := [name for name in words if name != tag]:
        notes.append(f"a SURPH file holds no text but tags, so {listing(lost)} was left out.")
    groups = list(data.by_group())
    by_group = numbers.groupby(data.group_codes)
    constant = [name for name in numbers if len(groups) > 1 and by_group[name].nunique().max() == 1]
    lines = ["Surph3", " ".join((data.description or "Capture histories").lstrip("#").split())]
    lines += [f"npop {len(groups)}", f"nint {data.occasions - 1}"]
    by_time = _by_time(data, [group for group, _ in groups], notes)
    for name, values in (*((name, by_group[name].first()) for name in constant), *by_time):
        lines += [f"gcov {_word(name, notes)}", " ".join(map(text.exact, values))]
    individual = [name for name in numbers if name not in constant]
    lines += [f"icov {_word(name, notes)}" for name in individual]
    for group, members in groups:
        lines += [f"population {' '.join(group.split()) or 1}", *_rows(members, tag, individual)]
    return "\n".join(lines) + "\n"


def _word(name: str, notes: list[str]) -> str:
    """A covariate's name as one word that SURPH will not take for a number or a comment."""
    word = re.sub(r"^(?=\d+$)|[\s#]+", "_", name)
    notes += [f"'{name}' is written as {word}."] if word != name else []
    return word


def _by_time(
    data: Histories, groups: list[str], notes: list[str]
) -> Iterator[tuple[str, pd.Series]]:
    """Each occasion covariate's name and values, for each group and, within it, each interval."""
    table, times = data.occasion_covariates, range(1, data.occasions)
    cells = pd.MultiIndex.from_product([groups, times], names=[GROUP, "time"]).to_frame(index=False)
    for name in (name for name in table if name not in (GROUP, "time")):
        values = cells.merge(table, "left", [key for key in cells if key in table])[name]
        if table[name].dtype != float or values.isna().any():
            notes.append(f"{name} was left out, as it lacks a number for some interval.")
            continue
        if table[name][table["time"] == data.occasions].notna().any():
            notes.append(
                f"{name} has a value for each interval; that of the last occasion was left out."
            )
        yield name, values


def _rows(data: Histories, tag: str | None, names: list[str]) -> Iterator[str]:
    """The lines of one population's histories, with the tag and the covariates `names`."""
    fields = np.where(data.lost, "2", np.where(data.caught, "1", "0"))
    tags = data.covariates[[tag] if tag else []].to_numpy()
    for row, values in enumerate(data.covariates[names].to_numpy()):
        line, count = (
            " ".join([*tags[row], *fields[row], *map(text.exact, values)]),
            int(data.counts[row]),
        )
        # SURPH takes a count only on a row that says nothing of single animals.
        yield from [line] * count if tag or names else [f"{line} : {count}"]
