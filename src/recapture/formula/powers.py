"""Powers in a formula, rewritten so that formulaic reads them as a paper would.

Left alone, it takes `x^2` for `x` crossed with itself, which is `x`. Inside a function it reads
`^` as Python does, below `+`, and so drops the brackets from `(x - 3)^2`.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_OF_A_NAME = re.compile(
    r"(?P<skip>`[^`]*`(?!\s*(\^|\*\*))|\"[^\"]*\"|'[^']*')"
    r"|(?P<name>`[^`]*`|(?<![\w.])[^\W\d][\w.]*)\s*(?:\^|\*\*)\s*(?P<power>\d+(?:\.\d+)?)"
)
_POWER = re.compile(r"\s*(?:\^|\*\*)\s*(\d+(?:\.\d+)?)")
_CARET = re.compile(r"\s*\^")
_PIECE = re.compile(
    r"`[^`]*`|\"[^\"]*\"|'[^']*'|(?<![\w.])(?P<call>[^\W\d][\w.]*\(|\{)|(?P<group>\()|(?P<end>[)}])"
)
_NOT_NUMBERS = ("C(", "bs(", "grid(", "offset(", "{")

Edit = tuple[int, int, str]  # what to put in place of a span


class _Bracket(NamedTuple):
    start: int  # of its function's name, if it has one
    end: int
    call: str
    is_arithmetic: bool  # It stands inside a function, and not among terms.


def _brackets(written: str) -> Iterator[_Bracket]:
    opened: list[re.Match[str]] = []
    for piece in _PIECE.finditer(written):
        if piece["call"] or piece["group"]:
            opened.append(piece)
        elif piece["end"] and opened:
            own = opened.pop()
            is_arithmetic = any(outer["call"] for outer in opened)
            yield _Bracket(own.start(), piece.end(), own["call"] or "", is_arithmetic)


def _edited(written: str, edits: set[Edit]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        written = written[:start] + new + written[end:]
    return written


def _of_names(written: str) -> str:
    return _OF_A_NAME.sub(lambda m: m["skip"] or f"I({m['name']}**{m['power']})", written)


def _beside_brackets(written: str) -> str:
    """Other carets are safe, and stay, since they are part of coefficients' names."""
    carets: list[int] = []
    for own in _brackets(written):
        if own.is_arithmetic and not own.call:
            before, after = written[: own.start].rstrip(), _CARET.match(written, own.end)
            carets += [len(before) - 1] if before.endswith("^") else []
            carets += [after.end() - 1] if after else []
    return _edited(written, {(at, at + 1, "**") for at in carets})


def _of_functions(written: str) -> Iterator[tuple[_Bracket, re.Match[str]]]:
    for own in _brackets(written):
        is_number = own.call and own.call not in _NOT_NUMBERS and not own.is_arithmetic
        if is_number and (power := _POWER.match(written, own.end)):
            yield own, power


def explicit_powers(written: str) -> str:
    edits = {
        (own.start, power.end(), f"I({written[own.start : own.end]}**{power[1]})")
        for own, power in _of_functions(written)
    }
    return _beside_brackets(_of_names(_edited(written, edits)))


def as_first_read(written: str) -> str:
    """The formula that was fitted in place of this one when only names' powers were rewritten."""
    from formulaic import Formula

    edits = {(own.end, power.end(), "") for own, power in _of_functions(written)}
    for own in _brackets(written):
        call = _of_names(written[own.start : own.end])
        if own.call and not own.is_arithmetic and _beside_brackets(call) != call:
            edits.add((own.start, own.end, Formula(call)[-1].factors[0].expr))
    return _edited(written, edits)
