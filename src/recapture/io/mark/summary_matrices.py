"""Reading the summary matrices of MARK's .inp format as live-dead histories.

Each group has a matrix, under a heading such as `recovery matrix group=1;`.

- A recovery matrix has a row for each cohort, with its recoveries in each year from its release on,
  and then a row of the numbers released.
- A known-fate matrix has a row for each interval: the number at risk, and the deaths.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate, islice, pairwise
from typing import NamedTuple, NoReturn

import numpy as np

from recapture.data.histories import GROUP, Source
from recapture.data.limits import MOST_COLUMNS, MOST_OCCASIONS, check_histories, check_limit
from recapture.errors import DataError, listing, option
from recapture.io.records import Records
from recapture.io.sheets.sheet import number
from recapture.support import text

_KIND = r"(recovery\s+matrix|known\s+fate)"
_OPENING = re.compile(rf"[\s;]*{_KIND}", re.IGNORECASE)
_HEADING = re.compile(rf"\b{_KIND}(?:\s+group\s*=\s*(\d{{1,9}})(?![^\s;]))?", re.IGNORECASE)
_RECOVERIES = "recovery matrix"


class _Row(NamedTuple):
    """A row of a matrix, or a piece of one, with the line on which it starts."""

    line: int
    values: list[float]
    is_closed: bool  # by a semicolon


class _Matrix(NamedTuple):
    """One group's matrix as written, before its pieces are joined into rows."""

    kind: str
    group: int
    source: Source
    line: int
    pieces: list[_Row]  # cut at every semicolon and line end

    @property
    def size(self) -> int:
        return sum(len(piece.values) for piece in self.pieces)

    def refuse(self, line: int, problem: str) -> NoReturn:
        raise DataError(f"{self.source.at(line)}: {problem}")


class _Record(NamedTuple):
    history: str
    animals: float
    line: int


def looks_like_summaries(content: str) -> bool:
    """Whether text opens with the words "recovery matrix" or "known fate"."""
    return bool(_OPENING.match(content))


def opens_with_full_heading(content: str) -> bool:
    """Whether text opens with a matrix's heading that includes `group=`.

    With no group, the words might be the name of a table's first column.
    """
    heading = _HEADING.match(content)
    return bool(heading and heading[2])


def read_summaries(
    content: str, source: Source, groups: Sequence[str] | None, covariates: Sequence[str] | None
) -> Records:
    """Read a matrix for each group, from text whose comments have been blanked."""
    if covariates:
        raise DataError(
            f"{source.name}: summary matrices hold no covariates; leave out {option('covariates')}."
        )
    matrices, notes = _in_group_order(list(_matrices(content, source))), list[str]()
    names = _group_names(len(matrices), groups, source)
    read = _recoveries if matrices[0].kind == _RECOVERIES else _known_fates
    by_matrix, size = list[list[_Record]](), 0
    for matrix in matrices:
        first = next(records := read(matrix, notes))
        check_histories(source.name, size := size + matrix.size, len(first.history), live_dead=True)
        by_matrix.append([first, *records])
    _check_same_intervals(matrices, [len(part[0].history) // 2 for part in by_matrix])
    kept = [
        (code, record) for code, part in enumerate(by_matrix) for record in part if record.animals
    ]
    if not kept:
        raise DataError(f"{source.name}: every count is 0, so there are no animals.")
    return Records(
        histories=np.array([record.history for _, record in kept], dtype=object),
        counts=np.array([record.animals for _, record in kept]),
        covariates={GROUP: np.array([names[c] for c, _ in kept], dtype=object)} if names else {},
        source=source,
        places=np.array([record.line for _, record in kept]),
        groups=names,
        notes=notes,
        live_dead=True,
    )


def _matrices(content: str, source: Source) -> Iterator[_Matrix]:
    headings = list(islice(_HEADING.finditer(content), MOST_COLUMNS + 1))
    check_limit(source.name, len(headings), MOST_COLUMNS, "matrices")
    ends = [*(heading.start() for heading in headings[1:]), len(content)]
    line = 1 + content.count("\n", 0, headings[0].start())
    for heading, end in zip(headings, ends, strict=True):
        body_line = line + heading[0].count("\n")
        kind = " ".join(heading[1].lower().split())
        pieces = _pieces(content[heading.end() : end], body_line, source)
        matrix = _Matrix(kind, int(heading[2] or 1), source, line, pieces)
        if not pieces:
            matrix.refuse(line, f"no numbers follow '{kind}'.")
        check_limit(source.at(line), len(pieces) - 1, MOST_OCCASIONS, "occasions")
        yield matrix
        line += content.count("\n", heading.start(), end)


def _pieces(body: str, first_line: int, source: Source) -> list[_Row]:
    """Cut a matrix's text into lists of counts, at every semicolon and line end."""
    pieces: list[_Row] = []
    for line, row in enumerate(body.split("\n"), first_line):
        for position, part in enumerate(row.split(";")):
            if position and pieces:
                pieces[-1] = pieces[-1]._replace(is_closed=True)
            if words := part.split():
                pieces.append(_Row(line, [_count(word, source.at(line)) for word in words], False))
    return pieces


def _count(word: str, place: str) -> float:
    value = number(word)
    if np.isnan(value):
        raise DataError(
            f"{place}: '{word}' is not a number. A matrix has a heading such as 'recovery matrix "
            "group=1;' or 'known fate group=1;', then counts; other text goes in /* comments */."
        )
    if value < 0:
        raise DataError(f"{place}: {word} is negative, which no count in a summary matrix can be.")
    return value


def _rows(matrix: _Matrix, shapes: Iterable[list[int]], notes: list[str]) -> list[_Row]:
    """Join a matrix's pieces into rows, by the one shape (a list of row widths) that fits them.

    If none fits, the rows are taken as they look, so that the caller can say what is wrong.
    """
    pieces = matrix.pieces
    ends = list(accumulate(len(piece.values) for piece in pieces))
    closed = {end for end, piece in zip(ends, pieces, strict=True) if piece.is_closed} | {ends[-1]}
    fitting = [cuts for shape in shapes if closed <= (cuts := set(accumulate(shape))) <= set(ends)]
    if len(fitting) > 1:
        matrix.refuse(
            matrix.line,
            "the rows can be told apart in more than one way. End each with a semicolon.",
        )
    breaks = fitting[0] if fitting else closed if 2 * len(closed) > len(ends) + 1 else set(ends)
    stops = [position for position, end in enumerate(ends, 1) if end in breaks]
    rows = [_joined(pieces[start:stop]) for start, stop in pairwise([0, *stops])]
    if unclosed := [row.line for row in rows[:-1] if not row.is_closed]:
        notes.append(
            f"{matrix.source.at(listing(unclosed))}: no semicolon ends the row. The matrix was "
            f"read as {len(rows)} rows, of {listing(len(row.values) for row in rows)} numbers."
        )
    return rows


def _joined(pieces: list[_Row]) -> _Row:
    values = [value for piece in pieces for value in piece.values]
    return _Row(pieces[0].line, values, pieces[-1].is_closed)


def _in_group_order(matrices: list[_Matrix]) -> list[_Matrix]:
    ordered = sorted(matrices, key=lambda matrix: matrix.group)
    for group, matrix in enumerate(ordered, 1):
        if matrix.kind != matrices[0].kind:
            matrix.refuse(
                matrix.line, f"'{matrix.kind}' cannot share a file with '{matrices[0].kind}'."
            )
        if matrix.group != group:
            matrix.refuse(
                matrix.line,
                f"the matrices are for groups {listing(m.group for m in matrices)}. Number "
                "them from group=1, with none repeated or left out.",
            )
    return ordered


def _group_names(size: int, groups: Sequence[str] | None, source: Source) -> tuple[str, ...]:
    if groups is None:
        return tuple(str(group) for group in range(1, size + 1)) if size > 1 else ()
    if max(len(groups), 1) != size:
        raise DataError(
            f"{source.name}: the file has matrices for {size} group(s), but {option('groups')} "
            f"names {len(groups)}."
        )
    return tuple(groups)


def _check_same_intervals(matrices: list[_Matrix], intervals: list[int]) -> None:
    for matrix, covered in zip(matrices, intervals, strict=True):
        if covered != intervals[0]:
            matrix.refuse(
                matrix.line,
                f"group {matrix.group} covers {covered} interval(s) where group 1 covers "
                f"{intervals[0]}. Every group must cover the same intervals.",
            )


def _known_fates(matrix: _Matrix, notes: list[str]) -> Iterator[_Record]:
    """Records of the survivors and the deaths in each interval of a known-fate matrix.

    The matrix does not follow individuals, so each record covers one interval only.
    """
    rows = _rows(matrix, [[2] * (matrix.size // 2)], notes)
    for time, (line, values, _) in enumerate(rows):
        if len(values) != 2:
            matrix.refuse(
                line, f"the row has {len(values)} number(s), where two belong: at risk and deaths."
            )
        at_risk, deaths = values
        if deaths > at_risk:
            matrix.refuse(
                line,
                f"there are more deaths ({text.exact(deaths)}) than animals at risk "
                f"({text.exact(at_risk)}).",
            )
        yield _Record(_history(len(rows), time, None), at_risk - deaths, line)
        yield _Record(_history(len(rows), time, time), deaths, line)


def _recoveries(matrix: _Matrix, notes: list[str]) -> Iterator[_Record]:
    """Records of each cohort's recoveries in each year, and of its animals never recovered."""
    *cohorts, releases = _rows(matrix, _recovery_shapes(matrix), notes)
    _check_triangle(matrix, cohorts, releases)
    years = len(cohorts[0].values)
    for start, ((line, values, _), released) in enumerate(
        zip(cohorts, releases.values, strict=True)
    ):
        never = round(released - sum(values), 9)  # Fractional counts do not add exactly.
        if never < 0:
            matrix.refuse(
                line,
                f"cohort {start + 1} has more recoveries ({text.exact(sum(values))}) than releases "
                f"({text.exact(released)}, on line {releases.line}).",
            )
        for year, count in enumerate(values[start - years :], start):
            yield _Record(_history(years, start, year), count, line)
        yield _Record(_history(years, start, None), never, line)


def _recovery_shapes(matrix: _Matrix) -> Iterator[list[int]]:
    """The row widths of each possible recovery matrix that has as many numbers as this one.

    Its triangle is bare, or padded with leading zeros. The last row holds the numbers released.
    """
    size = matrix.size
    for cohorts in range(1, len(matrix.pieces)):
        years, spare = divmod(size - cohorts + cohorts * (cohorts - 1) // 2, cohorts)
        # Run together, the rows of any triangle that lacks its releases would pass for one cohort.
        is_run_together = (
            cohorts == 1 and len(matrix.pieces) > 2 and not matrix.pieces[-2].is_closed
        )
        if not spare and years >= cohorts and not is_run_together:
            yield [*range(years, years - cohorts, -1), cohorts]
        years, spare = divmod(size - cohorts, cohorts)
        if not spare and years >= cohorts > 1:
            yield [*[years] * cohorts, cohorts]


def _check_triangle(matrix: _Matrix, cohorts: list[_Row], releases: _Row) -> None:
    """Refuse a recovery matrix whose rows do not form a triangle with a release for each cohort."""
    if not cohorts:
        matrix.refuse(releases.line, "a row for each cohort must come before the numbers released.")
    years = len(cohorts[0].values)
    is_padded = len(cohorts) > 1 and len(cohorts[1].values) == years
    for start, (line, values, _) in enumerate(cohorts):
        width = years if is_padded else years - start
        if start >= years:
            matrix.refuse(line, f"there are more cohorts than the {years} year(s) of recoveries.")
        if len(values) != width:
            matrix.refuse(
                line,
                f"cohort {start + 1} has {len(values)} number(s) where {width} belong. Each row "
                "is one shorter than the last, or all are padded with leading zeros.",
            )
        if is_padded and any(values[:start]):
            matrix.refuse(
                line,
                f"cohort {start + 1} has recoveries before its release. A row of full width must "
                f"start with {start} zero(s).",
            )
    if len(releases.values) != len(cohorts):
        matrix.refuse(
            releases.line,
            f"the last row must give the numbers released, but has {len(releases.values)} "
            f"number(s) for {len(cohorts)} cohort(s).",
        )


def _history(intervals: int, released: int, died: int | None) -> str:
    """The live-dead history for a release, and perhaps a death, in these intervals (from 0)."""
    symbols = ["0"] * (2 * intervals)
    symbols[2 * released] = "1"
    if died is not None:
        symbols[2 * died + 1] = "1"
    return "".join(symbols)
