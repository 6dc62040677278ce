"""Ways to write a model's notation without typing it: menus, and SURPH's grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from recapture.arrays import Array
from recapture.data.histories import GROUP, Histories
from recapture.data.surveys.season import Surveys
from recapture.errors import RecaptureError
from recapture.escapement.specification import Variant
from recapture.families import SITE_FAMILIES, family_called

MAIN = ""  # the grid of a parameter's main effects, beside those of its covariates
PATTERNS = ("Zero", "Common", "Population", "Interval", "Both")
MOST_MODELS = 500

_MOST_COVARIATES, _MOST_LEVELS = 12, 20
_MEANINGS = {
    "phi": "survival",
    "S": "survival",
    "p": "capture",
    "theta": "classified",
    "nu": "lost on capture",
    "pent": "entry",
    "f": "recruitment",
    "psi": "movement",
    "r": "recovery",
    "F": "fidelity",
    "F'": "return",
    "R": "re-sighting",
    "R'": "re-sighting, then death",
    "gamma''": "leaving",
    "gamma'": "staying away",
}
_OWN_TERMS = {
    ("partial", "p"): (".", "t", "c", "c+t", "c*t"),
    ("partial", "lambda"): ("c", "."),
    ("closed", "p"): (".", "t", "T", "b", "t+b", "mixture", "t+mixture"),
    ("multistate", "psi"): ("state:to", ".", "state:to:t"),
    ("multistate", "S"): (".", "t", "state", "state+t", "state*t"),
    ("multistate", "p"): (".", "t", "state", "state+t", "state*t"),
    ("robust", "p"): (".", "session", "t", "session+b"),
    ("release", "lambda"): (".",),
}


def as_term(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def covariates_of(data: Histories | Surveys) -> list[str]:
    """Those that a formula could use. A column of tags is none."""
    if isinstance(data, Surveys):
        names = data._facts()["conditions"]
    else:
        names = [
            str(name)
            for table in (data.covariates, data.occasion_covariates)
            for name, column in table.items()
            if name not in (GROUP, "time")
            and (column.dtype == float or column.nunique() <= _MOST_LEVELS)
        ]
    return [as_term(own) for own in names if not re.search(r"[`\n]", own)][:_MOST_COVARIATES]


@dataclass(frozen=True)
class Menu:
    parameter: str  # blank for words that stand alone
    label: str
    choices: Sequence[str]
    covariates: Sequence[str] = ()


def menus_for(data: Histories | Surveys, family: str, is_locked: bool) -> list[Menu]:
    covariates = covariates_of(data)
    if isinstance(data, Surveys):
        variants = list(Variant.__members__)[: None if data._facts()["radio_tags"] else 1]
        daily = ("sex", "sex+ar1(1|t)", "sex*t")
        return [
            Menu("", "Radio tags used", variants),
            Menu("", "Rates and priors", ("thesis",)),
            Menu("move", "move: going upstream", daily, covariates),
            Menu("phi", "phi: survival", daily, covariates),
            Menu("flush", "flush: loss of carcasses", (".", "ar1(1|t)", "t"), covariates),
        ]
    menus = []
    for name in (own.name for own in family_called(family)()._spec.parameters):
        choices = _OWN_TERMS.get((family, name), (".", "t", "T"))
        by_group = ("g", "g+t", "g*t") if "t" in choices else ("g",)
        meaning = _MEANINGS.get(name, "last reach and site" if family == "release" else "shares")
        meaning = "detection" if name == "p" and family in SITE_FAMILIES else meaning
        if not (is_locked and name == "p") and (name != "nu" or data.removed.any()):
            menus.append(
                Menu(name, f"{name}: {meaning}", choices + by_group * bool(data.groups), covariates)
            )
    return menus


def models_from(chosen: Sequence[tuple[Menu, Sequence[str], Sequence[str]]]) -> list[str]:
    """Every combination of what was ticked. The covariates go into each formula of their row."""
    rows = []
    for menu, formulas, covariates in chosen:
        sums = [_sum(own, covariates) for own in formulas or ["."] * bool(covariates)]
        rows += [[f"{menu.parameter}({own})" if menu.parameter else own for own in sums]] * bool(
            sums
        )
    if not rows:
        raise RecaptureError("Tick at least one choice.")
    if (size := np.prod([len(own) for own in rows], dtype=float)) > MOST_MODELS:
        raise RecaptureError(f"That would be {size:,.0f} models; the limit is {MOST_MODELS}.")
    return [" ".join(own) for own in product(*rows)]


def _sum(main: str, others: Sequence[str]) -> str:
    return " + ".join([main] * (main != "." or not others) + list(others))


def grid_columns(data: Histories, family: str) -> dict[str, list[int]]:
    """The times of each parameter that has a grid."""
    last = data.occasions
    reaches = list(range(1, last - 1))
    return {
        "release": {"S": reaches, "p": reaches, "lambda": [last - 1]},
        "detection": {"p": reaches},
        "cjs": {"phi": list(range(1, last)), "p": list(range(2, last + 1))},
    }.get(family, {})


def pattern(name: str, shape: tuple[int, ...]) -> Array:
    rows, columns = np.indices(shape)
    numbers = (-1, 0, rows, columns, rows * shape[1] + columns)
    return np.broadcast_to(numbers[PATTERNS.index(name)], shape) + 1


@dataclass
class Grids:
    """A row for each group and a column for each time. Cells with one number share a value."""

    groups: Sequence[str]
    columns: Mapping[str, list[int]]
    start: str  # the pattern of the main effects, until they are edited
    edited: dict[tuple[str, str], Array] = field(default_factory=dict)

    def cells(self, parameter: str, effect: str) -> Array:
        shape = max(len(self.groups), 1), len(self.columns[parameter])
        return self.edited.get(
            (parameter, effect), pattern("Zero" if effect else self.start, shape)
        )

    def fill(self, parameter: str, effect: str, name: str) -> None:
        if name == "Zero" and effect == MAIN:
            raise RecaptureError("Zero leaves a covariate out. Main effects cannot be left out.")
        self.edited[parameter, effect] = pattern(name, self.cells(parameter, effect).shape)

    def enter(self, parameter: str, effect: str, typed: Sequence[str]) -> None:
        cells = self.cells(parameter, effect)
        if len(typed) != cells.size or not all(re.fullmatch("[0-9]{1,6}", own) for own in typed):
            raise RecaptureError("Each cell takes a whole number of 0 or more.")
        self.edited[parameter, effect] = np.array(typed, dtype=int).reshape(cells.shape)

    def notation(self, without: Sequence[str] = ()) -> str:
        parts = []
        for name in (own for own in self.columns if own not in without):
            effects = (
                effect
                for (own, effect), cells in self.edited.items()
                if own == name and effect and cells.any()
            )
            slopes = [f"{_term(self.cells(name, own))}:{own}".removeprefix(".:") for own in effects]
            parts.append(f"{name}({_sum(_term(self.cells(name, MAIN)), slopes)})")
        return " ".join(parts)


def _term(cells: Array) -> str:
    for name, term in zip(PATTERNS[1:], (".", "g", "t", "g:t"), strict=True):
        if np.array_equal(cells, pattern(name, cells.shape)):
            return term
    return f"grid({str(cells.tolist())[1:-1].replace(' ', '')})"
