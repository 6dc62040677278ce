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
_CARET = re.compile(r"(?P<skip>`[^`]*`|\"[^\"]*\"|'[^']*')|\^")
_PIECE = re.compile(
    r"`[^`]*`|\"[^\"]*\"|'[^']*'|(?<![\w.])(?P<call>[^\W\d][\w.]*\(|\{)|(?P<group>\()|(?P<end>[)}])"
)
_NOT_NUMBERS = ("C(", "bs(", "grid(", "offset(", "{")

Edit = tuple[int, int, str]  # what to put in place of a span


class _Bracket(NamedTuple):
    """A pair of brackets in a formula. `call` is its opening, such as `log(`, or blank if bare."""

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
            opening = opened.pop()
            is_arithmetic = any(outer["call"] for outer in opened)
            yield _Bracket(opening.start(), piece.end(), opening["call"] or "", is_arithmetic)


def _edited(written: str, edits: set[Edit]) -> str:
    for start, end, new in sorted(edits, reverse=True):
        written = written[:start] + new + written[end:]
    return written


def _of_names(written: str) -> str:
    """Rewrite each power of a name, `x^2`, as `I(x**2)`."""
    return _OF_A_NAME.sub(lambda m: m["skip"] or f"I({m['name']}**{m['power']})", written)


def _as_parsed(call: str) -> str:
    """A call as formulaic writes it after parsing."""
    from formulaic import Formula

    return Formula(call)[-1].factors[0].expr


def _with_stars(call: str) -> str:
    return _CARET.sub(lambda match: match["skip"] or "**", call)


def _is_misread(call: str) -> bool:
    """Whether formulaic's reading of `^` changes a call's meaning, so that it needs `**`.

    Other calls keep their carets, which are part of their coefficients' names.
    """
    try:
        if "^" not in call:
            return False
        fitted = _with_stars(_as_parsed(call)).join("{}")
        return _as_parsed(fitted) != _as_parsed(_with_stars(call))
    except Exception:  # The whole formula's error will say what is wrong.
        return False


def _outer_calls(written: str) -> Iterator[tuple[_Bracket, str]]:
    """The outermost function calls, each with its text."""
    for bracket in _brackets(written):
        if bracket.call and not bracket.is_arithmetic:
            yield bracket, written[bracket.start : bracket.end]


def _raised_calls(written: str) -> Iterator[tuple[_Bracket, str, re.Match[str]]]:
    """The outermost calls that are raised to a power, as in `log(x)^2`, each with that power."""
    for bracket, call in _outer_calls(written):
        if bracket.call not in _NOT_NUMBERS and (power := _POWER.match(written, bracket.end)):
            yield bracket, call, power


def explicit_powers(written: str) -> str:
    """Rewrite a formula's powers as arithmetic: `x^2` as `I(x**2)`, and `log(x)^2` likewise."""
    edits = {
        (at.start, power.end(), f"I({call}**{power[1]})")
        for at, call, power in _raised_calls(written)
    }
    written = _of_names(_edited(written, edits))
    misread = ((at, call) for at, call in _outer_calls(written) if _is_misread(call))
    return _edited(written, {(at.start, at.end, _with_stars(call)) for at, call in misread})


def as_first_read(written: str) -> str:
    """The formula that stands for this one in results saved under version 1 of the notation.

    That version rewrites only the powers of names. The coefficients, and the SDs of random slopes,
    keep the names that it gives them.
    """
    edits: set[Edit] = set()
    for at, call in _outer_calls(written):
        if _is_misread(call := _of_names(call)):
            fitted = _OF_A_NAME.sub(_in_brackets, _as_parsed(call))
            edits.add((at.start, at.end, fitted.join("{}") if at.call == "{" else fitted))
    written = _edited(written, edits)
    while edits := {
        (at.start, power.end(), f"({call}){power[0]}" if "|" in written else call)
        for at, call, power in _raised_calls(written)
    }:
        written = _edited(written, edits)
    return written


def _in_brackets(match: re.Match[str]) -> str:
    """Bracket the name in a name's power, so that it is not rewritten a second time."""
    return match["skip"] or match[0].replace(match["name"], f"({match['name']})", 1)
