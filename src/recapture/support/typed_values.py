"""Parsing the lists and values that users type in a command's option or a form's field.

Throughout, `flag` is the name of that option or field, for messages.
"""

import math
import re
import warnings
from typing import Any

from recapture.errors import RecaptureError, RecaptureWarning

_EFFECT = re.compile(r"(?<![\w.])effect\b")
_THOUSANDS = re.compile(r"(?<![\d.])([1-9]\d?),(?=(\d{3})(?![\d.]))")
_WHOLE_VALUE = re.compile(
    r"(?P<before>(?:^|[(=,])\s*|\d\s+(?=[\d.]))(?P<base>-?\d*\.?\d+(?:[eE][-+]?\d+)?)"
    r"\s*(?P<operator>[-+*])\s*effect(?=\s*(?:$|[),])|\s+[\d.])"
)


def words(typed: str) -> list[str]:
    """Split a list at its commas."""
    return [word.strip() for word in typed.split(",")]


def numbers(flag: str, typed: str | None) -> list[float] | None:
    """Read finite numbers that have commas or spaces between them."""
    if typed is None:
        return None
    if re.search(r"\d,0\d\d\b", typed):
        raise RecaptureError(f"In {flag} a comma separates values, so write '{typed}' without one.")
    try:
        values = [float(word) for word in re.split(r"\s*,\s*|\s+", typed.strip())]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise RecaptureError(f"{flag} takes numbers with commas between them, not '{typed}'.")
    return values


def sizes(flag: str, typed: str | None) -> list[float] | None:
    """Read numbers of animals, warning where 1,500 (two values) was probably meant as one."""
    values = numbers(flag, typed)
    for first, second in _THOUSANDS.findall(typed or ""):
        # 80,100 is an ordinary pair; so is 50,500 from someone who also writes 5000.
        is_pair = int(second) <= 5 * int(first) or (len(first) > 1 and max(values or [0]) >= 1000)
        if not is_pair:
            warnings.warn(
                f"In {flag}, '{first},{second}' is read as two values, {first} and {second}. "
                f"If it is one, write {first}{second}.",
                RecaptureWarning,
                stacklevel=2,
            )
    return values


def number(flag: str, typed: str) -> float:
    """Read exactly one number."""
    first, *others = numbers(flag, typed) or []
    if others:
        raise RecaptureError(f"{flag} takes one number with no comma there, not '{typed}'.")
    return first


def pairs(flag: str, typed: list[str] | None) -> dict[str, str]:
    """Read NAME=VALUE items. A name may hold = inside square brackets."""
    values: dict[str, str] = {}
    for item in typed or ():
        parts = re.fullmatch(r"((?:[^=\[]|\[(?:[^\[\]]|\[[^\]]*\])*\])+)=(.*)", item)
        if not parts:
            raise RecaptureError(f"{flag} takes NAME=VALUE, not '{item}'.")
        if values.setdefault(parts[1].strip(), parts[2].strip()) != parts[2].strip():
            raise RecaptureError(f"{flag} gives {parts[1].strip()} twice.")
    return values


def animals(flag: str, typed: list[str] | None) -> Any:
    """Read animals as one number, a list by occasion, or either as GROUP=... for each group."""

    def counts(values: str) -> Any:
        parsed = sizes(flag, values) or []
        return parsed[0] if len(parsed) == 1 else parsed

    if not typed:
        return None
    if len(typed) == 1 and "=" not in typed[0]:
        return counts(typed[0])
    return {group: counts(values) for group, values in pairs(flag, typed).items()}


def has_effect(*texts: str) -> bool:
    """Whether any text has the word `effect`, which stands for a power analysis's effect size."""
    return any(_EFFECT.search(text) for text in texts)


def with_effect(written: str, effect: float) -> str:
    """Put an effect size in place of the word `effect`.

    A whole value such as `0.4+effect` is worked out. Within a formula, the number is only put in.
    """

    def worked_out(match: re.Match[str]) -> str:
        base = float(match["base"])
        value = {"+": base + effect, "-": base - effect, "*": base * effect}[match["operator"]]
        return f"{match['before']}{value:.12g}"

    def put_in(match: re.Match[str]) -> str:
        is_raised = match.string[match.end() :].lstrip().startswith(("^", "**"))
        return f"({effect:.12g})" if is_raised else f"{effect:.12g}"

    return _EFFECT.sub(put_in, _WHOLE_VALUE.sub(worked_out, written))
