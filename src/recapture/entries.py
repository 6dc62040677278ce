"""Lists and values as they are typed, in an option or a form. `flag` names that for messages."""

import math
import re
from typing import Any

from recapture.errors import RecaptureError

_EFFECT = re.compile(r"(?<![\w.])effect\b")
_WHOLE_VALUE = re.compile(
    r"(?P<before>(?:^|[(=,])\s*|\d\s+(?=[\d.]))(?P<base>-?\d*\.?\d+(?:[eE][-+]?\d+)?)"
    r"\s*(?P<operator>[-+*])\s*effect(?=\s*(?:$|[),])|\s+[\d.])"
)


def words(given: str) -> list[str]:
    return [word.strip() for word in given.split(",")]


def numbers(flag: str, given: str | None) -> list[float] | None:
    if given is None:
        return None
    if re.search(r"\d,0\d\d\b", given):
        raise RecaptureError(f"In {flag} a comma separates values, so write '{given}' without one.")
    try:
        values = [float(word) for word in re.split(r"\s*,\s*|\s+", given.strip())]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise RecaptureError(f"{flag} takes numbers with commas between them, not '{given}'.")
    return values


def pairs(flag: str, given: list[str] | None) -> dict[str, str]:
    """Read NAME=VALUE items. A name may hold = inside square brackets."""
    found: dict[str, str] = {}
    for item in given or ():
        parts = re.fullmatch(r"((?:[^=\[]|\[(?:[^\[\]]|\[[^\]]*\])*\])+)=(.*)", item)
        if not parts:
            raise RecaptureError(f"{flag} takes NAME=VALUE, not '{item}'.")
        if found.setdefault(parts[1].strip(), parts[2].strip()) != parts[2].strip():
            raise RecaptureError(f"{flag} gives {parts[1].strip()} twice.")
    return found


def animals(flag: str, given: list[str] | None) -> Any:
    """A number, a list by occasion, or either for each group."""

    def counts(values: str) -> Any:
        found = numbers(flag, values) or []
        return found[0] if len(found) == 1 else found

    if not given:
        return None
    if len(given) == 1 and "=" not in given[0]:
        return counts(given[0])
    return {group: counts(values) for group, values in pairs(flag, given).items()}


def has_effect(*texts: str) -> bool:
    return any(_EFFECT.search(own) for own in texts)


def with_effect(written: str, effect: float) -> str:
    """Works out values such as `0.4+effect`. Within a formula, it only puts the number in."""

    def worked_out(found: re.Match[str]) -> str:
        base = float(found["base"])
        value = {"+": base + effect, "-": base - effect, "*": base * effect}[found["operator"]]
        return f"{found['before']}{value:.12g}"

    def put_in(found: re.Match[str]) -> str:
        is_raised = found.string[found.end() :].lstrip().startswith(("^", "**"))
        return f"({effect:.12g})" if is_raised else f"{effect:.12g}"

    return _EFFECT.sub(put_in, _WHOLE_VALUE.sub(worked_out, written))
