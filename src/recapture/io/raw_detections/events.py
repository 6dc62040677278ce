"""Reading a table of raw detections (tag, site, time) into compact arrays, a piece at a time."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from recapture.data.histories import Source
from recapture.errors import DataError, NoRowsError, listing
from recapture.io.raw_detections.columns import (
    MARK,
    RECOVERY,
    event_columns,
    event_kinds,
    event_values,
    is_of_the_animal,
)
from recapture.io.raw_detections.comments import Comments
from recapture.io.raw_detections.times import day_fractions, day_numbers, days_and_clocks
from recapture.io.sheets import grids, margins
from recapture.io.sheets.decoding import decode, encoding_of, errors_for
from recapture.io.sheets.sheet import Sheet, cell_text, map_cells, plain_name
from recapture.io.tables.column_roles import from_ptagis, has_role
from recapture.io.tables.detection_rows import check_tags
from recapture.support.arrays import Array
from recapture.support.files import file_errors

STREAMED_BYTES = 20_000_000  # A larger text file is read in pieces.
_PIECE = 250_000  # rows
_HEAD = 200_000  # bytes


@dataclass
class Events:
    """Raw detections, as arrays with an entry for each event (a row of the file).

    `tag` and `site` are indices into `tags` and `sites`. `time` is in days if the file has dates,
    and `kind` is `OBSERVATION`, `MARK` or `RECOVERY`.
    """

    source: Source
    places: Array
    tag: Array
    site: Array
    time: Array
    kind: Array
    flagged_dead: Array  # whether a conditional comment says that the animal died
    death_flags: str  # those comments, listed for a note
    has_removed_column: bool
    tags: Array
    sites: Array
    tag_name: str
    details: Sheet  # the other columns of possible releases, whose places are the events' indices
    notes: list[str]


class _Codes(dict[str, int]):
    """Gives each distinct text an integer code, in the order met, across all of a file's pieces."""

    def of(self, cells: Array) -> Array:
        return map_cells(cells, lambda cell: self.setdefault(cell, len(self)), np.int32)

    @property
    def cells(self) -> Array:
        return np.array(list(self), dtype=object)


def streamed(path: Path, expected: list[str]) -> Iterator[Sheet]:
    """Read a large text file as a series of sheets, each a piece of its rows.

    Its head is read first, as any small file is, to learn its encoding, delimiter and header.
    """
    with file_errors(path, "opened"), path.open("rb") as file:
        head = file.read(_HEAD)
    notes, source = list[str](), Source(str(path))
    end = max(head.rfind(b"\n"), head.rfind(b"\r"))
    encoding = encoding_of(head[: end // 4 * 4] or head, source.name, notes)
    start = decode(head.decode(encoding, "ignore").encode(), source.name, notes)
    rows, delimiter = grids.split(
        start.rpartition("\n")[0] if len(head) == _HEAD else start, source
    )
    layout = grids.with_header(rows, source, expected, delimiter)
    if layout.delimiter != delimiter:
        raise DataError(f"{path}: each row is one cell in quotes. Export the file again.")
    position = margins.header_position(rows, expected) or 0
    line, header = rows[position]
    if position:
        notes.append(margins.title_note(rows[:position], source))
    if is_numbered := grids.are_numbered(rows[position + 1 :], len(header)):
        notes.append(f"{path}: skipped the rows' numbers, which the header does not name.")
    needed = {n: name for n, name in enumerate(header) if name and _is_needed(name, expected)}
    try:
        # Given the path, pandas would lose a line of a file whose lines end in a carriage return.
        with path.open(encoding=encoding, errors=errors_for(encoding)) as text:
            for _ in range(line - 1):
                text.readline()
            pieces = pd.read_csv(
                text,
                sep=delimiter,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                index_col=0 if is_numbered else False,
                chunksize=_PIECE,
            )
            for piece in pieces:
                columns = {
                    name: map_cells(piece.iloc[:, n].to_numpy(), cell_text)
                    for n, name in needed.items()
                }
                sheet = Sheet(columns, source, np.arange(len(piece)) + line + 1, delimiter, notes)
                line += len(piece)
                with suppress(NoRowsError):  # The last piece may hold only a footnote.
                    yield margins.trim(sheet)
    except (ValueError, IndexError, OSError) as error:
        raise DataError(f"{path}: cannot be read ({str(error).strip()}).") from None


def _is_needed(name: str, expected: list[str]) -> bool:
    """Whether a column is worth reading: it has a role, was named, or can be a covariate."""
    roles = ("site", "time", "date", "event", "release_site", "release_time")
    is_role = any(has_role(name, role) for role in roles)
    return is_role or is_of_the_animal(name) or plain_name(name) in map(plain_name, expected)


def read_events(
    pieces: Iterator[Sheet], columns: Mapping[str, str], first_sites: set[str]
) -> Events:
    """Read a table's pieces into `Events`.

    `columns` maps roles to the columns that the user named. To save memory, covariates are kept
    only for rows that may be releases: markings, and events at `first_sites`.
    """
    codes = {name: _Codes() for name in ("tag", "site", "day", "clock")}
    parts, details, rows = [], [], 0
    names, unknown, comments = dict[str, str](), dict[str, None](), Comments()
    for sheet in pieces:
        names = names or event_columns(sheet, columns)
        kind = event_kinds(sheet, names, unknown)
        site, time = (event_values(sheet, names, role, kind) for role in ("site", "time"))
        date = event_values(sheet, names, "date", kind) if "date" in names else None
        cells = {
            "tag": sheet.text(names["animal"]),
            "site": map_cells(site, str.upper),
            "time": time if date is None else date,
        }
        for role, column in cells.items():
            sheet.report_blanks(column == "", f"the {role}")
        moment, cells["day"], cells["clock"] = days_and_clocks(time, date)
        coded = {name: coder.of(cells[name]) for name, coder in codes.items()}
        others = [n for n in sheet.columns if n not in names.values() and is_of_the_animal(n)]
        may_be_mark = (kind == MARK) | ("event" not in names)
        parts.append(
            (
                sheet.places,
                coded["tag"],
                coded["site"],
                coded["day"][moment],
                coded["clock"][moment],
                kind,
                comments.deaths(sheet, others, may_be_mark, kind == RECOVERY),
            )
        )
        may_release = (kind == MARK) | map_cells(cells["site"], first_sites.__contains__, bool)
        details.append(
            pd.DataFrame(
                {n: sheet.text(n)[may_release] for n in others},
                rows + np.flatnonzero(may_release),
                dtype=object,
            )
        )
        rows += len(kind)
    places, tag, site, day, clock, kind, flagged_dead = map(
        np.concatenate, zip(*parts, strict=True)
    )

    def refuse(by_row: Array, cells: _Codes, cell: str, problem: str) -> NoReturn:
        raise DataError(f"{sheet.source.at(places[(by_row == cells[cell]).argmax()])}: {problem}")

    is_ptagis = from_ptagis(names.values())
    days = day_numbers(codes["day"].cells, is_ptagis, partial(refuse, day, codes["day"]))
    fractions = day_fractions(codes["clock"].cells, partial(refuse, clock, codes["clock"]))
    time, notes = days[day] + fractions[clock], [*sheet.notes, *comments.notes]
    if unknown:
        notes.append(
            f"{sheet.source.name}: the events {listing(unknown)} are read as live detections. "
            "Call a release Mark, and a death or removal Recovery."
        )
    check_tags(
        codes["tag"].cells, sheet.source, notes, lambda *fault: refuse(tag, codes["tag"], *fault)
    )
    table = pd.concat(details)
    kept = Sheet(
        {name: column.to_numpy() for name, column in table.items()},
        sheet.source,
        table.index.to_numpy(),
        sheet.delimiter,
    )
    return Events(
        sheet.source,
        places,
        tag,
        site,
        time,
        kind,
        flagged_dead,
        comments.flags,
        "removed" in names,
        codes["tag"].cells,
        codes["site"].cells,
        names["animal"],
        kept,
        notes,
    )
