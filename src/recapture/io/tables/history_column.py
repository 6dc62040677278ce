"""Reading a column of whole histories, and repairing those that a spreadsheet took for numbers.

A spreadsheet strips leading zeros (0011 becomes 11), may add decimals (11.0), and keeps only 15
digits (1.1E+20). The first two can be undone; the last is reported.
"""

import re
from collections import Counter

import numpy as np

from recapture.data.limits import check_histories
from recapture.errors import listing, option
from recapture.io.faults import MOST_SHOWN
from recapture.io.sheets.sheet import ROUNDED, Sheet, map_cells, typo_hint
from recapture.support.arrays import Array

_BLANK = re.compile(r"|NA|NaN|nan|(?i:#?n/a|null|none)")
_GROUPED = re.compile(r"[1-9]\d{0,2}(\.\d{3})+")
_SPREADSHEET_DIGITS = 15
_AS_TEXT = "Format the column as text and enter or export the histories again."


def read_histories(sheet: Sheet, name: str, occasions: int | None) -> Array:
    """The column's histories as strings, repaired. `occasions` is their length, if it was given."""
    histories = map_cells(sheet.text(name), _unwrapped)
    blank = map_cells(histories, lambda cell: bool(_BLANK.fullmatch(cell)), bool)
    sheet.report_blanks(blank, f"'{name}'")
    if sheet.delimiter == ";" and all(map(_GROUPED.fullmatch, set(histories))):
        sheet.notes.append(
            f"{sheet.source.name}: the dots in histories such as '{histories[0]}' are read as "
            f"occasions not sampled. If they mark thousands, that is wrong. {_AS_TEXT}"
        )
    histories = _with_stand_ins(histories, blank)
    return repaired(sheet, _without_decimals(sheet, histories), occasions)


def _with_stand_ins(histories: Array, faulty: Array) -> Array:
    """Put a sound history in place of each faulty one, so that the checks can go on."""
    return np.where(faulty, histories[faulty.argmin()], histories) if faulty.any() else histories


def repaired(
    sheet: Sheet, histories: Array, occasions: int | None, is_typed: bool = False
) -> Array:
    """Restore the leading zeros that a spreadsheet stripped, and report histories that it rounded.

    `is_typed` is for a format that is written by hand, where a slip is the likelier cause of a
    short history.
    """
    rounded = map_cells(histories, lambda cell: bool(ROUNDED.fullmatch(cell)), bool)
    sheet.report(
        rounded,
        lambda row: (
            f"a spreadsheet turned the history into the number '{histories[row]}', which "
            "can lose digits."
        ),
        _AS_TEXT,
    )
    histories = _with_leading_zeros(sheet, _with_stand_ins(histories, rounded), occasions, is_typed)
    distinct = set(histories)
    # Ask for two final zeros, as known fates all have one if nothing died in the last interval.
    if _end_in_zeros(distinct) and all(re.fullmatch(r"[1-9]\d{16,}", h) for h in distinct):
        sheet.notes.append(
            f"{sheet.source.name}: every history has only zeros after its first "
            f"{_SPREADSHEET_DIGITS} digits, which is all that a spreadsheet keeps of a number. "
            "Check that no captures were lost."
        )
    return histories


def _end_in_zeros(histories: set[str]) -> bool:
    """Whether some histories pass a spreadsheet's 15 digits, and have only zeros after those."""
    tails = {history[_SPREADSHEET_DIGITS:] for history in histories}
    return tails != {""} and not "".join(tails).strip("0")


def _unwrapped(cell: str) -> str:
    """Drop spaces, and the quoting by which people keep a spreadsheet from dropping zeros."""
    return re.sub(r"""^=?["'\u2018-\u201d]|["'\u2018-\u201d]$|\s""", "", cell)


def _without_decimals(sheet: Sheet, histories: Array) -> Array:
    """Undo `11.0`, which as a history would have a last occasion with no capture at all."""
    if not all(re.fullmatch(r"[1-9]\d*[.,]0+", history) for history in set(histories)):
        return histories
    sheet.notes.append(
        f"{sheet.source.name}: histories such as '{histories[0]}' were saved as numbers; "
        "their decimals were dropped."
    )
    return map_cells(histories, lambda history: re.split("[.,]", history)[0])


def _with_leading_zeros(
    sheet: Sheet, histories: Array, occasions: int | None, is_typed: bool
) -> Array:
    """Pad short histories with zeros, to `occasions` symbols or else to the longest's length.

    Where stripped zeros are not the only explanation, the rows of odd length are reported instead.
    """
    lengths = map_cells(histories, len, int)
    width = occasions or int(lengths.max())
    short = lengths < width
    numeric = map_cells(histories, str.isdigit, bool)
    if occasions and 0 < (long := lengths > width).sum() < (lengths == width).sum():
        _report_lengths(sheet, histories, long, width, "Make them all one length.")
        return _with_stand_ins(histories, lengths != width)
    if not short.any() or lengths.max() > width:
        return histories
    if _are_slips_among_stripped(histories, lengths, numeric):
        sheet.report(
            ~numeric,
            lambda row: (
                f"history '{histories[row]}'{typo_hint(histories[row])} is not all "
                "digits, as the others are."
            ),
            "Correct it, so that their leading zeros can be restored.",
        )
        return _with_stand_ins(histories, ~numeric | short)
    if not numeric[short].all():
        return histories
    if doubt := None if occasions else _why_doubt(histories, lengths, numeric, is_typed):
        could_be_stripped = numeric & map_cells(histories, lambda h: h[:1] != "0", bool)
        usual = _likeliest_length(lengths, could_be_stripped)
        are_stripped = could_be_stripped & (lengths < usual)
        advice = (
            f"A spreadsheet may have stripped leading zeros, but {doubt}. Correct the history; "
            f"or, if only leading zeros are missing, give {option('occasions')}."
        )
        _report_lengths(sheet, histories, are_stripped, usual, advice)
        _report_lengths(sheet, histories, lengths != usual, usual, "Make them all one length.")
        return _with_stand_ins(histories, lengths != usual)
    row = int(short.argmax())
    check_histories(sheet.source.name, len(histories), width, live_dead=True)
    if _end_in_zeros(set(histories[numeric])):
        row = int(lengths.argmax())
        sheet.refuse(
            row,
            f"history '{histories[row]}' was saved as a number. Spreadsheets strip its leading "
            f"zeros and keep only {_SPREADSHEET_DIGITS} digits, so captures may be lost. "
            + _AS_TEXT,
        )
    sheet.notes.append(
        f"{sheet.source.name}: restored leading zeros in {int(short.sum()):,} rows, as a "
        f"spreadsheet strips them ({sheet.source.unit} {sheet.places[row]}: '{histories[row]}' is "
        f"read as '{histories[row].zfill(width)}'). Check that the study has {width} occasions."
        + ("" if occasions else _remark_on_longest(sheet, ~short))
    )
    return map_cells(histories, lambda history: history.zfill(width))


def _remark_on_longest(sheet: Sheet, is_longest: Array) -> str:
    """A sentence that names the rows with the longest histories, if they are few.

    The number of occasions rests on those rows, and they may have a digit too many.
    """
    if is_longest.sum() > min(len(is_longest) / 5, MOST_SHOWN):
        return ""
    return f" Only {sheet.source.unit} {listing(sheet.places[is_longest])} had so many."


def _report_lengths(sheet: Sheet, histories: Array, rows: Array, usual: int, advice: str) -> None:
    sheet.report(
        rows,
        lambda row: (
            f"history '{histories[row][:200]}' has {len(histories[row])} occasions where "
            f"others have {usual}."
        ),
        advice,
    )


def _likeliest_length(lengths: Array, could_be_stripped: Array) -> int:
    """The length that most rows have. A shorter row that may have lost zeros is half a vote."""
    votes = {
        length: rows + (could_be_stripped & (lengths < length)).sum() / 2
        for length, rows in Counter(lengths.tolist()).most_common(100)
    }
    return max(votes, key=votes.__getitem__)


def _are_slips_among_stripped(histories: Array, lengths: Array, numeric: Array) -> bool:
    """Whether a few histories have letters, among many that have all lost their leading zeros."""
    if not 0 < (~numeric).sum() <= len(histories) / 10:
        return False
    is_short = lengths[numeric] < lengths.max()
    return is_short.mean() > 0.2 and not any(h.startswith("0") for h in set(histories[numeric]))


def _why_doubt(histories: Array, lengths: Array, numeric: Array, is_typed: bool) -> str | None:
    """Why histories of unequal length may not simply have lost leading zeros; or None."""
    if any(history.startswith("0") for history in set(histories[numeric])):
        return "other histories kept theirs"
    if not numeric.all():
        return "the other histories are text"
    tally = np.unique(lengths, return_counts=True)[1]
    if len(tally) == 2 and tally.min() == 1 and (is_typed or tally.max() >= 4):
        return "a single odd row may as well be a typing slip"
    return None
