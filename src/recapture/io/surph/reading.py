"""Reading SURPH's data files: Surph3, Surph2 and SURPH 1.

A file opens with a line that names its version (`data` for SURPH 1) and a description. A header of
keywords follows: `npop` and `nint`, the numbers of populations and intervals, and `gcov` and
`icov`, the group and individual covariates. Each row after that has perhaps a tag, a field for each
occasion (0 missed, 1 detected, 2 removed), the individual covariates, and perhaps `: count`.

Surph3 heads each population's rows with `population NAME`. The older formats give each population's
number of animals in the header, as `ntag`. Populations are read as groups.
"""

import re
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from recapture.data.histories import GROUP, Source
from recapture.data.limits import MOST_OCCASIONS, check_limit, check_table
from recapture.data.outliers import note_covariate_outliers, note_outliers
from recapture.errors import DataError, listing
from recapture.io import faults
from recapture.io.records import Records
from recapture.io.sheets.margins import title_note
from recapture.io.sheets.sheet import BLANKS, map_cells, number, numbers_in, typo_hint
from recapture.support.arrays import Array

Line = tuple[int, str]
TAG = "tag"
_MOST_TITLES = 5
_KEYWORDS = {
    **dict.fromkeys(("npop", "num_populations", "populations"), "npop"),
    **dict.fromkeys(("nint", "nper", "num_periods", "periods"), "nint"),
    **dict.fromkeys(("gcov", "group_covariate"), "gcov"),
    **dict.fromkeys(("icov", "individual_covariate"), "icov"),
    **dict.fromkeys(("ntag", "num_tagged"), "ntag"),
    **dict.fromkeys(("capthist", "capturehistories", "data"), "rows"),
    **{
        word: word
        for word in ("population", "population_names", "full_hist", "tagid", "idlen", "name")
    },
}


def _lines(content: str) -> list[Line]:
    """The numbered lines that are neither blank nor comments."""
    lines = ((n, line.strip()) for n, line in enumerate(content.split("\n"), 1))
    return [(n, line) for n, line in lines if line and not line.startswith("#")]


def _version_line(lines: list[Line]) -> tuple[int, str, str] | None:
    """Find the line that names the version; or None.

    The result is its position, the version, and any separator that a spreadsheet added to it.
    """
    for position, (_, line) in enumerate(lines[:_MOST_TITLES]):
        match = re.fullmatch(r"(surph[23]|data)(?:([,;])\2*)?", line.lower().replace(" ", ""))
        if match and (position == 0 or match[1] != "data"):
            return position, match[1], match[2] or ""
    return None


def looks_like_surph(content: str) -> bool:
    """Whether text opens as a SURPH file does.

    A first line `Surph2` or `Surph3` is enough. `data`, or a version under a title, needs a keyword
    of the header too.
    """
    lines = _lines(content[:100_000])[:60]
    if (marker := _version_line(lines)) is None:
        return False
    is_plain = marker[0] == 0 and marker[1] != "data"
    return is_plain or any(
        line.lower().startswith(("ntag", "npop")[: 1 + marker[0]]) for _, line in lines
    )


@dataclass
class _Header:
    """A file's keywords, each with the words that follow it."""

    source: Source
    description: str = ""
    name_lines: list[str] = field(default_factory=list)  # of populations, which may hold spaces
    entries: list[tuple[str, int, list[str]]] = field(default_factory=list)  # keyword, line, words

    def refuse(self, line: int, problem: str) -> NoReturn:
        raise DataError(f"{self.source.at(line)}: {problem}")

    def report(self, line: int, problem: str) -> None:
        faults.report(self.source, np.array([line]), np.array([True]), lambda _: problem)

    def all(self, keyword: str) -> list[tuple[int, list[str]]]:
        """The line and the words of each use of a keyword."""
        return [(line, words) for key, line, words in self.entries if key == keyword]

    def words(self, keyword: str) -> list[str]:
        return [word for _, words in self.all(keyword) for word in words]

    def size(self, keyword: str, what: str) -> int:
        """The positive whole number that a keyword gives, which is the number of `what`."""
        words = self.words(keyword)
        if len(words) != 1 or not re.fullmatch(r"0{0,6}[1-9][0-9]{0,5}", words[0]):
            where = (
                self.source.at(self.all(keyword)[-1][0]) if self.all(keyword) else self.source.name
            )
            raise DataError(
                f"{where}: '{keyword}' must give the number of {what}, not '{' '.join(words)}'."
            )
        return int(words[0])

    def numbers(self, line: int, words: list[str]) -> Array:
        values = numbers_in(np.array(words, dtype=object))
        if np.isnan(values).any():
            self.refuse(
                line,
                f"'{words[int(np.isnan(values).argmax())]}' is neither a number nor a keyword.",
            )
        return values


def read_surph(content: str, name: str) -> Records:
    """Read the text of a SURPH file of any version. Messages call the file `name`."""
    written = _lines(content)
    titles, version, separator = _version_line(written) or (0, "", "")
    if separator:  # It was saved as CSV.
        written = [(n, line.replace(separator, " ").strip()) for n, line in written]
    lines = deque(row for row in written[titles + 1 :] if row[1] and not row[1].startswith("#"))
    header = _read_header(lines, Source(name), version)
    npop, nint = header.size("npop", "populations"), header.size("nint", "intervals")
    check_limit(name, nint + 1, MOST_OCCASIONS, "occasions")
    check_table(name, npop, nint)
    _refuse_early_histories(header)
    rows, names = _populations(lines, header, npop, version == "surph3")
    # SURPH 1 may give the number of individual covariates before their names.
    covariates = [word for word in header.words("icov") if not word.isdecimal()]
    records = _read_rows(rows, header, nint, covariates)
    note_covariate_outliers(
        records.covariates, records.histories, header.source, records.places, records.notes
    )
    if titles:
        records.notes.append(title_note(written[:titles], header.source))
    if version == "surph3":
        group = np.array([population for _, _, population in rows])
    else:
        group = _populations_by_ntag(records, header, npop)
    by_group, by_time = _group_covariates(header, names, nint, records.notes)
    everything = [GROUP, *records.covariates, *by_group, *(n for n in by_time if n != GROUP)]
    if len(set(everything)) < len(everything) or len(set(covariates)) < len(covariates):
        raise DataError(f"{name}: the covariates need distinct names: {listing(everything)}.")
    columns = {GROUP: np.array(names, dtype=object)[group]} | records.covariates
    columns |= {key: values[group] for key, values in by_group.items()}
    return replace(
        records,
        covariates=columns,
        groups=tuple(names),
        description=header.description,
        by_site=True,
        by_time=by_time,
    )


def _read_header(lines: deque[Line], source: Source, version: str) -> _Header:
    """Take the description and the keywords off the front of `lines`, leaving the histories."""
    header = _Header(source)
    if lines and not re.match(
        r"(npop|num_populations|populations)\s+\d+$", lines[0][1], re.IGNORECASE
    ):
        header.description = re.sub(r"^name\s+", "", lines.popleft()[1])
    # SURPH 1 may give its two sizes without keywords.
    while (
        version == "data"
        and lines
        and len(header.entries) < 2
        and lines[0][1].replace(" ", "").isdecimal()
    ):
        line, text = lines.popleft()
        header.entries += [
            (("npop", "nint")[len(header.entries) + i > 0], line, [w])
            for i, w in enumerate(text.split())
        ]
    while lines:
        line, text = lines[0]
        first, *rest = text.partition("#")[0].split()
        keyword = _KEYWORDS.get(first.lower())
        if keyword == "population":
            break
        lines.popleft()
        if keyword == "rows":
            break
        if keyword:
            header.entries.append((keyword, line, rest))
        elif header.entries:
            header.entries[-1][2].extend([first, *rest])
        else:
            header.refuse(line, f"'{first}' is not a keyword of a SURPH file.")
        if header.entries[-1][0] == "population_names" and (rest or not keyword):
            header.name_lines.append(" ".join(rest if keyword else [first, *rest]))
    return header


def _refuse_early_histories(header: _Header) -> None:
    """Refuse histories inside the header, which would pass for more words of the keyword before."""
    for keyword, line, words in header.entries:
        extra = {"icov": [w for w in words[1:] if w.isdecimal()], "full_hist": words[1:]}
        extra |= dict.fromkeys(("tagid", "idlen"), words[1:])
        if len(extra.get(keyword, ())) > 1:
            header.refuse(
                line,
                f"'{keyword}' is followed by '{' '.join(words[:20])}'. Histories come after a "
                "line 'population NAME'; or in the older formats, after 'data'.",
            )


def _populations(
    lines: deque[Line], header: _Header, npop: int, is_inline: bool
) -> tuple[list[tuple[int, str, int]], list[str]]:
    """Each row's line, text and population; and the populations' names.

    A row's population is meaningful only if `is_inline`: when lines among the rows name them.
    """
    rows, names = [], [] if is_inline else header.words("population_names")
    names = header.name_lines if len(header.name_lines) == npop and not is_inline else names
    for line, text in lines:
        first, _, rest = text.replace("\t", " ").partition(" ")
        if is_inline and first.lower() == "population":
            names.append(rest.strip() or str(len(names) + 1))
        elif first.lower() != "enddata":
            if is_inline and not names:
                header.refuse(line, "the histories must come after a line 'population NAME'.")
            rows.append((line, text.partition("#")[0], len(names) - 1))
    names = names or ([] if is_inline else [str(position + 1) for position in range(npop)])
    if len(set(names)) != npop or len(names) != npop:
        raise DataError(
            f"{header.source.name}: it declares {npop} populations, and names {len(names)}"
            f"{': ' * bool(names)}{listing(names)}. Each needs a name of its own."
        )
    if not rows:
        raise DataError(f"{header.source.name}: there are no capture histories.")
    return rows, names


def _read_rows(
    rows: list[tuple[int, str, int]], header: _Header, nint: int, covariates: list[str]
) -> Records:
    """Split each row into its tag, history, individual covariates and count."""
    split = [(line, *text.partition(":")) for line, text, _ in rows]
    firsts = [(text.split() or [""])[0] for _, text, _, _ in split]
    declared = [word.lower() for word in header.words("tagid") + header.words("idlen")]
    mostly_tagged = sum(first not in ("0", "1", "2") for first in firsts) > len(firsts) / 2
    all_tagged = declared[0] not in ("absent", "0") if declared else mostly_tagged
    # In the older formats, only full_hist says that the release has a field of its own.
    has_release = bool(header.all("full_hist")) or not header.all("ntag")
    size = nint + has_release
    widths = {len(text.split()) for _, text, _, _ in split}
    if not declared and widths == {size + len(covariates) + 1} and set(firsts) - set("012"):
        all_tagged = True  # even if numbered from 1
    tags, histories, counts, values = [], [], [], []
    for line, text, colon, count in split:
        fields = text.split()
        is_tagged = fields and fields[0] not in ("0", "1", "2") and not declared
        is_tagged = is_tagged or (all_tagged and (declared or len(fields) > size + len(covariates)))
        tags.append(fields.pop(0) if is_tagged and fields else None)
        if len(fields) != size + len(covariates):
            header.report(
                line,
                f"'{text.strip()}' has {len(fields)} "
                f"fields{' after its tag' * bool(is_tagged)}, where "
                f"{size} for the history and {len(covariates)} for covariates belong.",
            )
            fields = ["1"] * (size + len(covariates))
        history = "1" * (not has_release) + "".join(fields[:size])
        if not re.fullmatch(rf"(?=.{{{nint + 1}}}$)[01]*(20*)?", history):
            header.report(
                line,
                f"in '{text.strip()}', each field is 0, 1 or 2, and only 0 can follow a 2 "
                "(removed).",
            )
            history = "1" * (nint + 1)
        if colon and not number(count.strip()) >= 0:
            written = f"'{count.strip()}'{typo_hint(count.strip())}"
            header.report(line, f"the count {written} is not a number of animals.")
            count = "1"
        histories.append(history.replace("2", "1"))
        counts.append((number(count.strip()) if colon else 1) * (-1 if "2" in history else 1))
        values.append(fields[size:])
    places = np.array([line for line, *_ in split])
    name = f"{TAG}_id" if TAG in covariates else TAG
    columns = {name: np.array(tags, dtype=object)} if any(tags) else {}
    repeats = places[pd.Series(tags).duplicated().to_numpy() & pd.notna(tags)]
    notes = [
        f"{header.source.at(line)}: the tag is used earlier too. {len(repeats):,} such rows "
        "are each read as another animal."
        for line in repeats[:1]
    ]
    cells = np.array(values, dtype=object).reshape(len(values), len(covariates))
    for name, column in zip(covariates, cells.T, strict=True):
        columns[name] = numbers_in(column)
        odd = np.isnan(columns[name]) & ~map_cells(
            column, lambda cell: cell.lower() in BLANKS, bool
        )
        for line, cell in zip(places[odd], column[odd], strict=True):
            header.report(line, f"{name} is '{cell}'{typo_hint(cell)}, which is not a number.")
    return Records(
        np.array(histories, dtype=object),
        np.array(counts, dtype=float),
        columns,
        header.source,
        places,
        notes=notes,
    )


def _populations_by_ntag(records: Records, header: _Header, npop: int) -> Array:
    """Each record's population, from 0, in the older formats.

    Rows come population by population, and `ntag` says how many animals each has.
    """
    if not header.all("ntag"):
        raise DataError(
            f"{header.source.name}: 'ntag' must give each population's number of animals."
        )
    line, words = header.all("ntag")[0]
    if not words or len(words) % npop:
        header.refuse(line, f"'ntag' has {len(words)} numbers for {npop} populations.")
    ends = np.cumsum(header.numbers(line, words).reshape(npop, -1).sum(axis=1))
    reached = np.cumsum(np.abs(records.counts))
    if reached[-1] != ends[-1] or not np.isin(ends[ends > 0], reached).all():
        header.refuse(
            line,
            f"'ntag' gives {listing(f'{n:g}' for n in np.diff(ends, prepend=0))} animals, but "
            f"the rows hold {reached[-1]:g}"
            f"{', and do not divide so' * bool(reached[-1] == ends[-1])}. Is the file whole?",
        )
    return np.searchsorted(ends, reached)


def _group_covariates(
    header: _Header, groups: list[str], nint: int, notes: list[str]
) -> tuple[dict[str, Array], pd.DataFrame]:
    """The `gcov` values: those by population, and a table of those by population and interval."""
    by_group, by_time = {}, {}
    for line, words in header.all("gcov"):
        name, *cells = words or [""]
        values = header.numbers(line, cells)
        note_outliers(name, values, header.source, np.full(len(values), line), notes)
        if len(values) == len(groups):
            by_group[name] = values
        elif len(values) == len(groups) * nint:
            by_time[name] = values
        else:
            header.refuse(
                line,
                f"the group covariate '{name}' has {len(values)} values, where {len(groups)} "
                f"(one a population) or {len(groups) * nint} (one a population and interval) "
                "belong.",
            )
    if not by_time:
        return by_group, pd.DataFrame()
    keys = {
        GROUP: np.repeat(np.array(groups, dtype=object), nint),
        "time": np.tile(np.arange(1, nint + 1), len(groups)),
    }
    return by_group, pd.DataFrame(keys | by_time)
