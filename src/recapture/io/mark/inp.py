"""Reading and writing Program MARK's .inp format.

A record is an encounter history, a count for each group, the individual covariates and a semicolon,
as in `1010 3 0 52.5;`. Comments lie between `/*` and `*/`.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture.data import limits
from recapture.data.histories import GROUP, Histories, Source
from recapture.data.outliers import note_covariate_outliers
from recapture.errors import DataError, listing, option
from recapture.io import faults
from recapture.io.flattening import numbers_and_text, with_text_as_groups
from recapture.io.mark import nest_records as nests
from recapture.io.mark.summary_matrices import (
    looks_like_summaries,
    opens_with_full_heading,
    read_summaries,
)
from recapture.io.records import Records, by_group
from recapture.io.sheets.margins import is_total
from recapture.io.sheets.sheet import (
    BLANKS,
    Sheet,
    map_cells,
    number,
    numbers_in,
    typo_hint,
)
from recapture.io.tables.count_column import note_fused_counts
from recapture.io.tables.history_column import repaired
from recapture.io.tables.occasion_dates import Timing
from recapture.support import text
from recapture.support.arrays import Array, as_strings

# The format has no place for names, so files written here carry them in a comment.
_HEADER = re.compile(r"/\* recapture (\{.*?\}) \*/")

InpRecord = tuple[int, list[str]]  # its line, and its words


def looks_like_inp(content: str) -> bool:
    """Whether text opens as an .inp file does: with a record, a comment or a MARK heading."""
    first, *others = content.lstrip()[:100_000].split("\n", 5)[:5]
    if re.fullmatch(r"[\w.]+(\s+[-+.\d]+)+\s*;.*", first):
        return True
    # With no semicolons: several numbers after each history, where a table would have a header.
    bare = [
        re.fullmatch(r"([01.]{2,})(\s+[-+.\d]+){2,}\s*", row) for row in (first, *others) if row
    ]
    is_bare = all(bare) and len({len(match[1]) for match in bare if match}) == 1
    has_heading = opens_with_full_heading(first) or bool(nests.HEADING.match(first))
    return is_bare or first.startswith("/*") or has_heading


def read_inp(
    content: str,
    name: str,
    groups: Sequence[str] | None,
    covariates: Sequence[str] | None,
    symbols: int | None = None,
) -> Records:
    """Read the text of an .inp file, which holds encounter histories or summary matrices.

    `groups` and `covariates` name the numbers after each history. If neither is given, they come
    from the opening comment that `write_inp` leaves, or are inferred. `symbols` is the length of a
    history, if the user gave it.
    """
    source, notes = Source(name), list[str]()
    header = _header(content)
    if groups is None and covariates is None:
        groups, covariates = header.get("groups"), header.get("covariates")
    content = _without_comments(content, source)
    nests.check_not_nest_records(content, source)
    content = _without_margins(content, source, notes)
    if looks_like_summaries(content):
        summaries = read_summaries(content, source, groups, covariates)
        return replace(summaries, notes=notes + summaries.notes)
    records = _whole_records(_records(content, source), source)
    cells = np.array([tokens for _, tokens in records], dtype=object)
    sheet = Sheet({}, source, np.array([line for line, _ in records]), notes=notes)
    histories, places = repaired(sheet, cells[:, 0], symbols, is_typed=True), sheet.places
    values = _numbers(cells[:, 1:], sheet)
    groups, covariates = _layout(values, records, source, groups, covariates, notes)
    size = max(len(groups), 1)
    counts = _counts(cells[:, 1 : size + 1], values[:, :size], sheet)
    columns = dict(zip(covariates, values[:, size:].T, strict=True))
    note_covariate_outliers(columns, histories, source, places, notes)
    grouped = by_group(histories, counts, groups, columns, source, places, notes)
    return replace(
        grouped,
        timing=Timing(intervals=header.get("intervals")),
        description=header.get("description", ""),
        live_dead=header.get("live_dead", False),
    )


def _header(content: str) -> dict[str, Any]:
    """The names, intervals and description in the comment that `write_inp` opens a file with."""
    match = _HEADER.match(content.lstrip().partition("\n")[0])
    try:
        header = json.loads(match[1]) if match else {}
    except (ValueError, RecursionError):
        return {}
    kinds: dict[str, Any] = {"groups": str, "covariates": str, "intervals": int | float}
    return {
        "description": str(header.get("description", "")),
        "live_dead": header.get("live_dead") is True,
    } | {
        key: header[key]
        for key, kind in kinds.items()
        if isinstance(header.get(key), list) and all(isinstance(v, kind) for v in header[key])
    }


def _without_comments(content: str, source: Source) -> str:
    """Blank the comments, keeping their line ends so that lines keep their numbers."""

    def blanked(comment: re.Match[str]) -> str:
        if "/*" in comment[0][2:] or not comment[0].endswith("*/"):
            line = content.count("\n", 0, comment.start()) + 1
            raise DataError(f"{source.at(line)}: the comment that opens here is not closed by */.")
        return " " + "\n" * comment[0].count("\n")

    return re.sub(r"/\*.*?(\*/|\Z)", blanked, content, flags=re.DOTALL)


def _without_margins(content: str, source: Source, notes: list[str]) -> str:
    """Blank the titles and totals, and undo a spreadsheet's saving of the file as CSV."""
    lines = content.split("\n")
    if '"' in content or "," in content:
        lines = [re.sub(r'^"([^"]*)"$', r"\1", line.strip().rstrip(",")) for line in lines]
        if not any(re.search(r"[^\s,;]\s+[^\s,;]", line) for line in lines):
            lines = [line.replace(",", " ") for line in lines]
    skipped: dict[str, list[int]] = {"a title": [], "a row of totals": []}
    has_begun = False
    for position, line in enumerate(lines):
        if has_begun and not line.lstrip()[:1].isalpha():
            continue
        first, *rest = line.replace(";", " ").split() or [""]
        is_alone = ";" not in line.rstrip("; \t")
        is_title = is_alone and not looks_like_summaries(line) and _is_title(first, rest)
        has_begun |= bool(first) and not is_title
        if first and (not has_begun or (is_alone and is_total(first))):
            skipped["a row of totals" if has_begun else "a title"].append(position + 1)
            lines[position] = ""
    notes += [
        f"{source.at(listing(rows))}: skipped as {what}." for what, rows in skipped.items() if rows
    ]
    return "\n".join(lines)


def _is_title(first: str, rest: list[str]) -> bool:
    """Whether a line's words are a title, with no history or count among them.

    Small letters alone do not show it, since states can be small letters too.
    """
    is_word = re.fullmatch(r"[^\W\d]{2,}(\W.*)?", first) and not first.isupper()
    if not is_word or any(re.fullmatch(r"[01.]{2,}", word) for word in rest):
        return False
    return (
        first.istitle()
        if not rest
        else bool(np.isnan(number(rest[0])) and rest[0].lower() not in BLANKS)
    )


def _records(content: str, source: Source) -> list[InpRecord]:
    """Split the text into records at semicolons, and at line ends where one was left out."""
    limits.check_limit(source.name, content.count(";"), limits.MOST_LINES, "records")
    pieces = [
        (line, piece.split(), position < len(parts) - 1)
        for line, parts in enumerate((row.split(";") for row in content.split("\n")), 1)
        for position, piece in enumerate(parts)
    ]
    starts = [tokens for _, tokens, _ in pieces if tokens]
    if not starts:
        raise DataError(f"{source.name}: there are no records in the file.")
    length = len(starts[0][0])
    likely = sum(len(tokens) > 1 and len(tokens[0]) == length for tokens in starts)
    by_line = content.count(";") < max(likely, 1) / 2
    records: list[InpRecord] = []
    is_open = False
    for line, tokens, closed in pieces:
        if tokens:
            begins = len(tokens) > 1 and len(tokens[0]) == length
            if is_open and not by_line and not (begins and len(records[-1][1]) > 1):
                records[-1][1].extend(tokens)
            else:
                records.append((line, tokens))
        is_open = (is_open or bool(tokens)) and not closed
    return records


def _whole_records(records: list[InpRecord], source: Source) -> list[InpRecord]:
    """Report the records with more or fewer values than most have, and give the others."""
    widths = np.array([len(tokens) for _, tokens in records])
    width = Counter(widths.tolist()).most_common(1)[0][0]
    expected = f"others have {width - 1}" if width > 1 else "a count belongs"
    faults.report(
        source,
        np.array([line for line, _ in records]),
        widths != width if width > 1 else widths == 1,
        lambda row: (
            f"'{listing(records[row][1]).replace(', ', ' ')}' has {widths[row] - 1} "
            f"values after the history, where {expected}."
        ),
        "A record is a history, a count for each group, the covariates and a semicolon.",
    )
    if width == 1:
        faults.stop_if_any()
    limits.check_table(source.name, len(records), width)
    return [record for record in records if len(record[1]) == width]


def _numbers(cells: Array, sheet: Sheet) -> Array:
    """The cells after the histories as numbers: NaN for a blank, and 1 for a reported fault."""
    values = np.column_stack([numbers_in(column) for column in cells.T])
    odd = np.isnan(values)
    odd[odd] = [cell.lower() not in BLANKS for cell in cells[odd]]

    def problem(row: int) -> str:
        cell = cells[row, odd[row].argmax()]
        return f"'{cell}' is not a number{typo_hint(cell)}."

    sheet.report(
        odd.any(axis=1),
        problem,
        "Counts and covariates are numbers with a decimal point; other text goes in "
        "/* comments */.",
    )
    return np.where(odd, 1, values)


def _counts(cells: Array, values: Array, sheet: Sheet) -> Array:
    """The counts, record x group, after reporting those that are blank or hold a comma.

    `cells` are the counts as written, and `values` the same as numbers.
    """
    has_comma = map_cells(cells.ravel(), lambda cell: "," in cell, bool).reshape(cells.shape)
    sheet.report(
        np.asarray(has_comma.any(axis=1)),
        lambda row: f"'{cells[row, has_comma[row].argmax()]}' is not a number of animals.",
        "Put spaces between counts, and no mark for thousands.",
    )
    is_blank = np.isnan(values.sum(axis=1))
    sheet.report(is_blank, lambda _: "a count is blank.", "Write 0 for a group with none.")
    for column in cells.T:
        note_fused_counts(column, sheet.source, sheet.places, sheet.notes)
    return np.nan_to_num(values, nan=1)


def _layout(
    values: Array,
    records: list[InpRecord],
    source: Source,
    groups: Sequence[str] | None,
    covariates: Sequence[str] | None,
    notes: list[str],
) -> tuple[list[str], list[str]]:
    """Decide which of a record's numbers are groups' counts and which covariates, and name both.

    An empty list of groups means one count and no groups.
    """
    width = values.shape[1]
    # Under a reading with too few groups, some records would have no animals.
    fewest = int((values != 0).argmax(axis=1).max()) + 1
    if groups is not None:
        size = max(len(groups), 1)
    elif covariates is not None:
        size = width - len(covariates)
    elif fewest == width:
        size = width
    else:
        line, tokens = records[0]
        raise DataError(
            f"{source.at(line)}: in '{' '.join(tokens)}' the {width} numbers could be counts for "
            f"groups or covariates, and the file does not say which. Name them with "
            f"{option('groups')} or {option('covariates')}."
        )
    named = size + len(covariates or ())
    if size < 1 or named > width or (covariates is not None and named != width):
        raise DataError(
            f"{source.at(records[0][0])}: the history is followed by {width} numbers, which does "
            f"not fit {max(size, 1)} count(s) and {len(covariates or ())} covariate(s). "
            f"Check {option('groups')} and {option('covariates')}."
        )
    if size < fewest:
        _doubt_counts(values[:, :fewest], size, source, covariates is None, notes)
    if groups is None:
        groups = [str(group) for group in range(1, size + 1)] if size > 1 else []
        if groups:
            notes.append(
                f"{source.name}: read {size} numbers of each record as counts for the groups "
                f"{listing(groups)}. Name them with {option('groups')}."
            )
    if covariates is None:
        covariates = [f"x{position}" for position in range(1, width - size + 1)]
        if covariates:
            notes.append(
                f"{source.name}: read the numbers after the counts as the covariates "
                f"{listing(covariates)}. Name them with {option('covariates')}."
            )
    if GROUP in covariates:
        raise DataError(f"A covariate cannot be called '{GROUP}'; use {option('groups')}.")
    return list(groups), list(covariates)


def _doubt_counts(
    values: Array, size: int, source: Source, is_guessed: bool, notes: list[str]
) -> None:
    """Refuse or note a reading with `size` groups that leaves many records with no animals.

    Naming too few groups, as with `--groups sex`, would drop the others' animals. It is refused if
    the user did not name the covariates (`is_guessed`).
    """
    empty = int((values[:, :size] == 0).all(axis=1).sum())
    if empty < max(2, len(values) / 10) or (values % 1).any():
        return
    problem = (
        f"{source.name}: {empty:,} records would have no animals, so the file seems to have counts "
        f"for {values.shape[1]} groups. Give a name for each with {option('groups')}"
    )
    if is_guessed:
        raise DataError(f"{problem}; or name the covariates with {option('covariates')}.")
    notes.append(f"{problem}.")


def write_inp(data: Histories, notes: list[str]) -> str:
    """The text of an .inp file for the histories, with names and intervals in an opening comment.

    Text covariates become groups where they can, and comments where they cannot.
    """
    data = with_text_as_groups(data, notes)
    numbers, words = numbers_and_text(data, "an .inp file")
    if len(words.columns):
        notes.append(f".inp holds no text, so {listing(words.columns)} went into comments.")
    limits.check_table("An .inp file", len(data.counts), len(data.groups) + len(numbers.columns))
    header: dict[str, Any] = {
        "groups": data.groups,
        "covariates": list(numbers),
        "intervals": data.intervals.tolist(),
    }
    header |= {"live_dead": True} if data.live_dead else {}
    names = json.dumps(header | {"description": data.description}).replace("*", r"\u002a")
    lines = [f"/* recapture {names} */"]
    signed = np.where(data.removed, -data.counts, data.counts)
    values, comments = numbers.to_numpy(), words.fillna("").to_numpy()
    for row, history in enumerate(as_strings(data.symbols).astype(str)):
        counts = np.zeros(max(len(data.groups), 1))
        counts[data.group_codes[row]] = signed[row]
        comment = re.sub(r"[*\s]+", " ", ", ".join(comments[row])).strip()
        record = " ".join([history, *map(text.exact, [*counts, *values[row]])]) + ";"
        lines.append(f"/* {comment} */ {record}" if comment else record)
    return "\n".join(lines) + "\n"
