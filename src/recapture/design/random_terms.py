"""The random terms of a formula: `(1|t)`, `(0 + x|g)`, `(1|a|t)`, `ar1(1|t)`, `student(1|t)`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from recapture.design.keys import SHORT_NAMES
from recapture.design.notation import to_number
from recapture.errors import ModelError

ANIMAL = "animal"
_DEFAULT_DF = 4.0
_TOKEN = re.compile(r"`[^`]*`|\"[^\"]*\"|'[^']*'|[()+|,]")
_WRAPPED = re.compile(r"(ar1|student)?\s*\((.*)\)", re.DOTALL | re.IGNORECASE)
_NAME = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
_FORMS = "(1|t), (1|g:t), (0 + x|g), (1|a|t), ar1(1|t) or student(1|t, df=4)"


@dataclass(frozen=True)
class RandomTerm:
    """A random effect for each level of the variables that it is `over`, times any `slope`."""

    over: tuple[str, ...]
    slope: str = ""
    label: str = ""  # Two terms that share it are correlated.
    is_ar1: bool = False
    df: float = math.inf  # of Student's t; infinite for normal effects

    @property
    def is_of_animals(self) -> bool:
        return self.over == (ANIMAL,)

    @property
    def levels(self) -> str:
        """What it is over, as part of a parameter's name."""
        return plain("_".join(SHORT_NAMES.get(name, name) for name in self.over))

    def subject(self, parameter: str) -> str:
        """What it acts on, as part of a parameter's name: `phi`, or `phi_mass` for a slope."""
        return plain(f"{parameter} {self.slope}")


def plain(words: str) -> str:
    """Words as an identifier, joined by underscores and with `'` spelt as prime."""
    return re.sub(r"\W+", "_", words.replace("'", "prime")).strip("_")


def _split(source: str, mark: str) -> list[str]:
    """Split at each `mark` that is outside brackets and quotes."""
    parts, depth, start = [], 0, 0
    for token in _TOKEN.finditer(source):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if depth < 0:
            return [source]
        if token[0] == mark and depth == 0:
            parts.append(source[start : token.start()].strip())
            start = token.end()
    return [*parts, source[start:].strip()]


@lru_cache(maxsize=1024)
def split_random(formula: str) -> tuple[str, tuple[RandomTerm, ...]]:
    """Split a formula into the text of its fixed part, and its random terms."""
    if "|" not in formula:
        return formula, ()
    written = formula.strip().removeprefix("~").strip()
    is_bare = len(bars := _split(written, "|")) > 1 and re.match(r"[01]\b|[^+]*$", bars[0])
    fixed, random = [], list[RandomTerm]()
    for part in _split(f"({written})" if is_bare else written, "+"):
        match = _WRAPPED.fullmatch(part)
        if match and len(_split(match[2], "|")) > 1:
            random += _terms(part, (match[1] or "").lower(), match[2])
        elif re.search(r"(?<!\w)\(\s*[01]\s*[+|]", part) and "|" in part:
            raise ModelError(f"a random term stands alone between plus signs: {_FORMS}.")
        else:
            fixed.append(part)
    return " + ".join(part for part in fixed if part != ".") or "1", tuple(random)


def _terms(source: str, kind: str, inside: str) -> Iterator[RandomTerm]:
    """Read one bracket, such as `(1 + x|g)`, as a term for its intercept and one for each slope."""
    inside, *options = _split(inside, ",")
    left, *labels, right = _split(inside, "|") if len(_split(inside, "|")) > 1 else ("", "")
    over, parts = _split_names(right), _split(left, "+")
    slopes = [part for part in parts if part not in ("0", "1")]
    slopes = slopes if "0" in parts else ["", *slopes]
    is_valid = over and slopes and all(parts) and len(labels) < 2 and all(labels)
    if not is_valid or len(options) > (kind == "student"):
        raise ModelError(f"cannot read the random term {source}. The forms are {_FORMS}.")
    label = labels[0] if labels else source if len(slopes) > 1 else ""
    if label and kind:
        raise ModelError(f"in {source}, {kind} effects cannot also be correlated with others.")
    df = _degrees_of_freedom(source, options) if kind == "student" else math.inf
    for slope in slopes:
        term = RandomTerm(over, slope, label, kind == "ar1", df)
        if ANIMAL in over and (len(over) > 1 or slope or term.is_ar1):
            raise ModelError(f"in {source}, an animal has one effect for life: write (1|animal).")
        yield term


def _split_names(source: str) -> tuple[str, ...]:
    """The names in `g:t`; none if it is anything but names joined by colons."""
    names = _NAME.findall(source)
    if re.sub(r"\s", "", _NAME.sub("", source)) != ":" * (len(names) - 1):
        return ()
    return tuple(ANIMAL if name == "individual" else name.strip("`") for name in names)


def _degrees_of_freedom(source: str, options: list[str]) -> float:
    df = to_number(re.sub(r"^df\s*=", "", options[0])) if options else _DEFAULT_DF
    if not df > 2:
        raise ModelError(f"in {source}, df is a number above 2, so that the effects have an SD.")
    return df
