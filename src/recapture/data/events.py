"""Reading a table of raw detections (tag, site, time) into compact arrays, a piece at a time."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.data import grids, margins
from recapture.data.decoding import decode, encoding_of, errors_for
from recapture.data.detections import check_tags
from recapture.data.event_columns import MARK, event_columns, event_kinds, of_release
from recapture.data.event_times import day_fractions, day_numbers, days_and_clocks
from recapture.data.histories import Source
from recapture.data.roles import from_ptagis, has_role
from recapture.data.sheet import Sheet, cell_text, each_distinct, plain_name
from recapture.errors import DataError, NoRowsError, listing
from recapture.files import plainly

STREAMED_BYTES = 20_000_000
_PIECE = 250_000
_HEAD = 200_000
_OF_THE_EVENT = re.compile("^event|antenna|^cth")  # columns that say nothing of the animal


@dataclass
class Events:
    """A row for each event. Tags and sites are codes into `tags` and `sites`."""

    source: Source
    places: Array
    tag: Array
    site: Array
    time: Array
    kind: Array
    tags: Array
    sites: Array
    tag_name: str
    details: Sheet  # the other columns, for rows that may be releases; placed by row number
    notes: list[str]


class _Codes(dict[str, int]):
    """Numbers text as it is met."""

    def of(self, cells: Array) -> Array:
        return each_distinct(cells, lambda cell: self.setdefault(cell, len(self)), np.int32)

    @property
    def cells(self) -> Array:
        return np.array(list(self), dtype=object)


def streamed(path: Path, expected: list[str]) -> Iterator[Sheet]:
    """A large text file in pieces. Its head is read as any small file is, to learn its layout."""
    with plainly(path, "opened"), path.open("rb") as file:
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
                    name: each_distinct(piece.iloc[:, n].to_numpy(), cell_text)
                    for n, name in needed.items()
                }
                sheet = Sheet(columns, source, np.arange(len(piece)) + line + 1, delimiter, notes)
                line += len(piece)
                with suppress(NoRowsError):  # The last piece may hold only a footnote.
                    yield margins.trim(sheet)
    except (ValueError, IndexError, OSError) as error:
        raise DataError(f"{path}: cannot be read ({str(error).strip()}).") from None


def _is_needed(name: str, expected: list[str]) -> bool:
    plain = plain_name(name)
    roles = ("site", "time", "date", "event", "release_site", "release_time")
    is_role = any(has_role(name, role) for role in roles)
    return bool(is_role or not _OF_THE_EVENT.search(plain) or plain in map(plain_name, expected))


def read_events(
    pieces: Iterator[Sheet], columns: Mapping[str, str], first_sites: set[str]
) -> Events:
    codes = {name: _Codes() for name in ("tag", "site", "day", "clock")}
    parts, details, rows = [], [], 0
    names, unknown = dict[str, str](), dict[str, None]()
    for sheet in pieces:
        names = names or event_columns(sheet, columns)
        kind = event_kinds(sheet, names, unknown)
        site, time = (of_release(sheet, names, role, kind) for role in ("site", "time"))
        date = of_release(sheet, names, "date", kind) if "date" in names else None
        cells = {
            "tag": sheet.text(names["animal"]),
            "site": each_distinct(site, str.upper),
            "time": time if date is None else date,
        }
        for role, own in cells.items():
            sheet.refuse_blanks(own == "", f"the {role}")
        moment, cells["day"], cells["clock"] = days_and_clocks(time, date)
        coded = {name: own.of(cells[name]) for name, own in codes.items()}
        parts.append(
            (
                sheet.places,
                coded["tag"],
                coded["site"],
                coded["day"][moment],
                coded["clock"][moment],
                kind,
            )
        )
        others = [
            n
            for n in sheet.columns
            if n not in names.values() and not _OF_THE_EVENT.search(plain_name(n))
        ]
        may_release = (kind == MARK) | each_distinct(cells["site"], first_sites.__contains__, bool)
        details.append(
            pd.DataFrame(
                {n: sheet.text(n)[may_release] for n in others},
                rows + np.flatnonzero(may_release),
                dtype=object,
            )
        )
        rows += len(kind)
    places, tag, site, day, clock, kind = map(np.concatenate, zip(*parts, strict=True))

    def refuse(own: Array, cells: _Codes, cell: str, problem: str) -> NoReturn:
        raise DataError(f"{sheet.source.at(places[(own == cells[cell]).argmax()])}: {problem}")

    is_ptagis = from_ptagis(names.values())
    days = day_numbers(codes["day"].cells, is_ptagis, partial(refuse, day, codes["day"]))
    fractions = day_fractions(codes["clock"].cells, partial(refuse, clock, codes["clock"]))
    time, notes = days[day] + fractions[clock], list(sheet.notes)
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
        {name: own.to_numpy() for name, own in table.items()},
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
        codes["tag"].cells,
        codes["site"].cells,
        names["animal"],
        kept,
        notes,
    )
