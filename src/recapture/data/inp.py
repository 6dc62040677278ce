"""Program MARK's .inp format."""

import json
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from recapture import text
from recapture.arrays import Array, as_strings
from recapture.data import limits
from recapture.data.flattening import numbers_and_text, with_text_as_groups
from recapture.data.histories import GROUP, Histories, Source
from recapture.data.history_column import repaired
from recapture.data.margins import is_total
from recapture.data.records import Records, by_group
from recapture.data.sheet import BLANKS, Sheet, number, numbers_in
from recapture.data.summaries_inp import (
    looks_like_summaries,
    opens_with_full_heading,
    read_summaries,
)
from recapture.data.timing import Timing
from recapture.errors import DataError, listing, option

# The format has no place for names, so files written here carry them in a comment.
_HEADER = re.compile(r"/\* recapture (\{.*?\}) \*/")

Record = tuple[int, list[str]]


def looks_like_inp(content: str) -> bool:
    first, *others = content.lstrip()[:100_000].split("\n", 5)[:5]
    if re.fullmatch(r"[\w.]+(\s+[-+.\d]+)+\s*;.*", first):
        return True
    # With no semicolons: several numbers after each history, where a table would have a header.
    bare = [
        re.fullmatch(r"([01.]{2,})(\s+[-+.\d]+){2,}\s*", own) for own in (first, *others) if own
    ]
    is_bare = all(bare) and len({len(own[1]) for own in bare if own}) == 1
    return is_bare or first.startswith("/*") or opens_with_full_heading(first)


def read_inp(
    content: str,
    name: str,
    groups: Sequence[str] | None,
    covariates: Sequence[str] | None,
    symbols: int | None = None,
) -> Records:
    """`symbols` is the length of a history, if the user gave it."""
    source, notes = Source(name), list[str]()
    header = _header(content)
    if groups is None and covariates is None:
        groups, covariates = header.get("groups"), header.get("covariates")
    content = _without_margins(_without_comments(content, source), source, notes)
    if looks_like_summaries(content):
        found = read_summaries(content, source, groups, covariates)
        return replace(found, notes=notes + found.notes)
    records = _records(content, source)
    values = _numbers(records, source)
    groups, covariates = _layout(values, records, source, groups, covariates, notes)
    counts = values[:, : max(len(groups), 1)]
    for line, tokens in records if "," in content else ():
        for count in (own for own in tokens[1 : counts.shape[1] + 1] if "," in own):
            raise DataError(
                f"{source.at(line)}: '{count}' is not a number of animals. Put spaces between "
                "counts, and no mark for thousands."
            )
    if np.isnan(counts).any():
        line = records[int(np.isnan(counts).any(axis=1).argmax())][0]
        raise DataError(f"{source.at(line)}: a count is blank. Write 0 for a group with none.")
    columns = dict(zip(covariates, values[:, counts.shape[1] :].T, strict=True))
    histories = np.array([tokens[0] for _, tokens in records], dtype=object)
    places = np.array([line for line, _ in records])
    histories = repaired(Sheet({}, source, places, notes=notes), histories, symbols, is_typed=True)
    found = by_group(histories, counts, groups, columns, source, places, notes)
    return replace(
        found,
        timing=Timing(intervals=header.get("intervals")),
        description=header.get("description", ""),
        live_dead=header.get("live_dead", False),
    )


def _header(content: str) -> dict[str, Any]:
    found = _HEADER.match(content.lstrip().partition("\n")[0])
    try:
        header = json.loads(found[1]) if found else {}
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
        f"{source.at(listing(own))}: skipped as {what}." for what, own in skipped.items() if own
    ]
    return "\n".join(lines)


def _is_title(first: str, rest: list[str]) -> bool:
    """Words, with no history or count among them. States can be small letters too."""
    is_word = re.fullmatch(r"[^\W\d]{2,}(\W.*)?", first) and not first.isupper()
    if not is_word or any(re.fullmatch(r"[01.]{2,}", word) for word in rest):
        return False
    return (
        first.istitle()
        if not rest
        else bool(np.isnan(number(rest[0])) and rest[0].lower() not in BLANKS)
    )


def _records(content: str, source: Source) -> list[Record]:
    """Split at semicolons, and at line ends where one was left out."""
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
    records: list[Record] = []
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


def _numbers(records: list[Record], source: Source) -> Array:
    width = Counter(len(tokens) for _, tokens in records).most_common(1)[0][0]
    for line, tokens in records:
        if len(tokens) != width or width == 1:
            expected = f"others have {width - 1}" if width > 1 else "a count belongs"
            raise DataError(
                f"{source.at(line)}: '{listing(tokens).replace(', ', ' ')}' has {len(tokens) - 1} "
                f"values after the history, where {expected}. A record is a history, a count for "
                "each group, the covariates and a semicolon."
            )
    limits.check_table(source.name, len(records), width)
    cells = np.array([tokens[1:] for _, tokens in records], dtype=object)
    values = np.column_stack([numbers_in(column) for column in cells.T])
    for row, column in np.argwhere(np.isnan(values)):
        if cells[row, column].lower() not in BLANKS:
            raise DataError(
                f"{source.at(records[row][0])}: '{cells[row, column]}' is not a number. Counts and "
                "covariates are numbers with a decimal point; other text goes in /* comments */."
            )
    return values


def _layout(
    values: Array,
    records: list[Record],
    source: Source,
    groups: Sequence[str] | None,
    covariates: Sequence[str] | None,
    notes: list[str],
) -> tuple[list[str], list[str]]:
    """Names for the numbers of a record. No names for groups means one count and no groups."""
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
    """Naming too few groups, as with `--groups sex`, would drop the others' animals."""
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
    """Text covariates become groups where they can, and comments where they cannot."""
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
