"""Parsing the model string, `p(c*t) lambda(0.5)`, and cell selectors, `p[time=3]`."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from recapture.errors import ModelError, suggestion
from recapture.support import text as wording

_LONGEST = 10_000
DEEPEST = 100
_GREEK = {"lamda": "lambda"}
# Advice for a name from MARK that a model lacks, if the model has these parameters.
_MARK_ADVICE = {
    "c": ({"p", "N"}, "For a chance of recapture that differs, write p(b)."),
    "f0": ({"N"}, "N is estimated in any case, for each group."),
    "gamma": ({"phi", "f"}, "Model f. Seniority can then be derived as phi / (phi + f)."),
    "phi": ({"S"}, "Survival is S in this model."),
    "s": ({"phi"}, "Survival is phi in this model."),
    "lambda": ({"phi", "f"}, "Model f. The growth rate, phi + f, is then reported as growth."),
}
_TYPOGRAPHY = {
    "\N{MIDDLE DOT}": ".",
    "\N{BULLET}": ".",
    "\N{DOT OPERATOR}": ".",
    "\\cdot": ".",
    "\N{MULTIPLICATION SIGN}": "*",
    "\N{ASTERISK OPERATOR}": "*",
    "\\times": "*",
    "\N{MINUS SIGN}": "-",
    "\N{SUPERSCRIPT TWO}": "^2",
    "\N{SUPERSCRIPT THREE}": "^3",
    "\N{DOUBLE PRIME}": "''",
    "\N{PRIME}": "'",
    "\N{RIGHT SINGLE QUOTATION MARK}(": "'(",
    "\N{RIGHT SINGLE QUOTATION MARK}'(": "''(",
    "\N{RIGHT DOUBLE QUOTATION MARK}(": "''(",
    'gamma"': "gamma''",
}
_BETWEEN = re.compile(r"(?:[\s,;{}$]|\\(?![A-Za-z]))*")
_OPENING = re.compile(r"\\?([^\W\d]\w*'*)\s*\(")
_MOST_MODELS = 5000
_QUOTED_OR_BRACKET = re.compile(r"`[^`]*`|\"[^\"]*\"|'[^']*'|[()]")
_SELECTOR = re.compile(r"\s*([^\W\d]\w*'*)\s*(?:\[((?:[^\[\]]|\[[^\]]*\])*)\])?\s*")


@dataclass(frozen=True)
class Selector:
    """Some cells of a parameter: those whose variables have the given values."""

    parameter: str
    where: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        inside = ",".join(f"{name}={value}" for name, value in self.where)
        return f"{self.parameter}[{inside}]" if inside else self.parameter


@dataclass(frozen=True)
class Fix:
    """A value at which some cells are fixed, as in `p[time=3]=0`."""

    cells: Selector
    value: float

    def __str__(self) -> str:
        return f"{self.cells}={wording.exact(self.value)}"


def split_model(model: str) -> dict[str, str]:
    """Split a model string into what stands in each parameter's brackets, by its name."""
    if not isinstance(model, str):
        raise ModelError(f"A model is text such as 'phi(t) p(.)', not a {type(model).__name__}.")
    if len(model) > _LONGEST:
        raise ModelError(f"The model has {len(model):,} characters; the limit is {_LONGEST:,}.")
    for fancy, plain in _TYPOGRAPHY.items():
        model = model.replace(fancy, plain)
    parts: dict[str, str] = {}
    position = 0
    while (position := _after_separators(model, position)) < len(model):
        opening = _OPENING.match(model, position)
        if not opening:
            raise ModelError(
                f"In the model '{model}', cannot read '{model[position:]}'. Write each parameter "
                "with its formula in brackets, as in 'phi(t) p(.)'."
            )
        position = _after_brackets(model, opening.end() - 1)
        name = spelled_out(opening[1])
        if name in parts:
            raise ModelError(f"The model '{model}' gives {name} twice.")
        parts[name] = model[opening.end() : position - 1].strip()
    return parts


def expanded(model: str) -> list[str]:
    """The models that some text stands for: every combination, if it has lists like `phi(.; t)`."""
    written = split_model(model) if ";" in model else {}
    lists = {name: _split_at_semicolons(formulas) for name, formulas in written.items()}
    return combinations_of(lists) if any(len(found) > 1 for found in lists.values()) else [model]


def _split_at_semicolons(formulas: str) -> list[str]:
    unquoted = _QUOTED_OR_BRACKET.sub(lambda token: " " * len(token[0]), formulas)
    ends = [-1, *(at for at, letter in enumerate(unquoted) if letter == ";"), len(formulas)]
    return [formulas[start + 1 : end] for start, end in pairwise(ends)]


def combinations_of(formulas: Mapping[str, Sequence[str] | str]) -> list[str]:
    """A model in the notation for every choice of one formula for each parameter."""
    choices = []
    for name, listed in formulas.items():
        is_one = isinstance(listed, str) or not isinstance(listed, Iterable)
        distinct = dict.fromkeys(
            str(f).strip() for f in ([listed] if is_one else listed) if f is not None
        )
        if not distinct or "" in distinct:
            raise ModelError(f"A formula for {name} is missing. Write . for a constant.")
        choices.append([f"{name}({formula})" for formula in distinct])
    if (count := math.prod(map(len, choices))) > _MOST_MODELS:
        raise ModelError(f"Those formulas make {count:,} models; the limit is {_MOST_MODELS:,}.")
    return [" ".join(chosen) for chosen in product(*choices)]


def _after_separators(model: str, position: int) -> int:
    between = _BETWEEN.match(model, position)
    return between.end() if between else position


def _after_brackets(model: str, start: int) -> int:
    depth = 0
    for token in _QUOTED_OR_BRACKET.finditer(model, start):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth > DEEPEST:
            raise ModelError(f"'{model[:40]}...' is nested more than {DEEPEST} deep.")
        if depth == 0:
            return token.end()
    raise ModelError(f"In the model '{model}', a bracket is not closed.")


def spelled_out(name: str) -> str:
    """A parameter's name in plain form: a Greek letter in Latin ones, and RMark's Prime as `'`."""
    name = unicodedata.normalize("NFKC", name)
    words = unicodedata.name(name[0], "").lower().split()
    if words[:1] == ["greek"]:
        return _GREEK.get(words[-1], words[-1]) + name[1:]
    name = name.replace("DoublePrime", "''").replace("Prime", "'")  # as RMark writes them
    return name.removeprefix("var") if name in ("varphi", "vartheta") else name


def parameter_called(name: str, choices: Iterable[str]) -> str:
    """The parameter that a name means. Case matters only where it tells two apart."""
    names = list(choices)
    alike = [other for other in names if other.lower() == spelled_out(name or "?").lower()]
    if name in names or len(alike) == 1:
        return name if name in names else alike[0]
    needed, advice = _MARK_ADVICE.get(name.lower(), (set(), ""))
    advice = advice if needed and needed <= set(names) else suggestion(name, names)
    raise ModelError(f"The model has no parameter '{name}'. {advice}")


def fixed_values(inside: str) -> list[tuple[str, float]] | None:
    """Read `0.5`, `0.2,0.8` or `M=0.4` as (category or "", value). None for a formula."""
    values = []
    for item in inside.split(","):
        category, _, value = item.rpartition("=")
        if not re.fullmatch(r"\s*\w*\s*", category) or math.isnan(to_number(value)):
            return None
        values.append((category.strip(), to_number(value)))
    return values


def to_number(value: object) -> float:
    """The value as a finite float, or NaN if it is not one."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if math.isfinite(number) else math.nan


def is_selector(source: str) -> bool:
    """Whether text has the form `p` or `p[...]`, and so is not a longer expression."""
    return _SELECTOR.fullmatch(source) is not None


def parse_selector(selector: str) -> Selector:
    """Read a selector such as `p[time=3,g=male]`."""
    match = _SELECTOR.fullmatch(selector)
    items = re.findall(r"""(?:"[^"]*"|[^,])+""", match[2] or "") if match else []
    pairs = [item.partition("=") for item in items]
    if not match or not all(name.strip() and value.strip() for name, _, value in pairs):
        raise ModelError(
            f"Cannot read '{selector}'. Name cells as in p[time=3] or p[time=3,g=male]."
        )
    where = tuple((name.strip(" `"), value.strip().strip("\"'")) for name, _, value in pairs)
    return Selector(spelled_out(match[1]), where)


def parse_fix(selector: str, value: object) -> Fix:
    """Read a selector, and the number at which its cells are to be fixed."""
    if math.isnan(to_number(value)):
        raise ModelError(f"{selector} cannot be fixed at '{value}', which is not a number.")
    return Fix(parse_selector(selector), to_number(value))
