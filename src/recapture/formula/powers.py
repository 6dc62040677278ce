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


def _as_parsed(call: str) -> str:
    from formulaic import Formula

    return Formula(call)[-1].factors[0].expr


def _with_stars(call: str) -> str:
    return _CARET.sub(lambda found: found["skip"] or "**", call)


def _is_misread(call: str) -> bool:
    """Other calls keep their carets, which are part of their coefficients' names."""
    try:
        if "^" not in call:
            return False
        fitted = _with_stars(_as_parsed(call)).join("{}")
        return _as_parsed(fitted) != _as_parsed(_with_stars(call))
    except Exception:  # The whole formula's error will say what is wrong.
        return False


def _calls(written: str) -> Iterator[tuple[_Bracket, str]]:
    """The outermost ones."""
    for own in _brackets(written):
        if own.call and not own.is_arithmetic:
            yield own, written[own.start : own.end]


def _of_functions(written: str) -> Iterator[tuple[_Bracket, str, re.Match[str]]]:
    for own, call in _calls(written):
        if own.call not in _NOT_NUMBERS and (power := _POWER.match(written, own.end)):
            yield own, call, power


def explicit_powers(written: str) -> str:
    edits = {
        (own.start, power.end(), f"I({call}**{power[1]})")
        for own, call, power in _of_functions(written)
    }
    written = _of_names(_edited(written, edits))
    misread = ((own, call) for own, call in _calls(written) if _is_misread(call))
    return _edited(written, {(own.start, own.end, _with_stars(call)) for own, call in misread})


def as_first_read(written: str) -> str:
    """The formula that was fitted in place of this one when only names' powers were rewritten.

    Its coefficients, and the SDs of its random slopes, have the names that they had then.
    """
    edits: set[Edit] = set()
    for own, call in _calls(written):
        if _is_misread(call := _of_names(call)):
            fitted = _OF_A_NAME.sub(_in_brackets, _as_parsed(call))
            edits.add((own.start, own.end, fitted.join("{}") if own.call == "{" else fitted))
    written = _edited(written, edits)
    while edits := {
        (own.start, power.end(), f"({call}){power[0]}" if "|" in written else call)
        for own, call, power in _of_functions(written)
    }:
        written = _edited(written, edits)
    return written


def _in_brackets(found: re.Match[str]) -> str:
    """So that a name's power is not rewritten a second time."""
    return found["skip"] or found[0].replace(found["name"], f"({found['name']})", 1)
