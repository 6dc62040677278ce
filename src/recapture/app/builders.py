"""Ways to write a model's notation without typing it: menus, and SURPH's grid."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from recapture.core.registry import Menu, family_called, family_of
from recapture.data.data_set import DataSet
from recapture.data.histories import Histories
from recapture.errors import RecaptureError
from recapture.support.arrays import Array

MAIN = ""  # the key of a parameter's grid of main effects, in place of a covariate's name
PATTERNS = ("Zero", "Common", "Population", "Interval", "Both")
MOST_MODELS = 500

_MOST_COVARIATES = 12


def as_term(name: str) -> str:
    """A covariate's name as a term of a formula, in backticks unless it is an identifier."""
    return name if name.isidentifier() else f"`{name}`"


def covariates_of(data: DataSet) -> list[str]:
    """The first few covariates of a data set that can be written in a formula, as terms."""
    return _as_terms(data.covariate_names)


def _as_terms(names: Sequence[str]) -> list[str]:
    return [as_term(name) for name in names if not re.search(r"[`\n]", name)][:_MOST_COVARIATES]


def menus_for(data: Any, name: str, is_locked: bool) -> list[Menu]:
    """The menus of formulas to offer for the family called `name`, on these data.

    Unless the family supplies its menus, each parameter has one: except p if the detection model is
    locked, and nu if there were no losses on capture.
    """
    family = family_called(name)
    if family.menus:
        return [menu._replace(covariates=_as_terms(menu.covariates)) for menu in family.menus(data)]
    model, menus = family.model_type(), []
    covariates = [term for term in covariates_of(data) if term != getattr(model, "response", "")]
    for parameter in model.parameter_names:
        if (is_locked and parameter == "p") or (parameter == "nu" and not _has_losses(data)):
            continue
        choices = family.formulas.get(parameter, (".", "t", "T"))
        if getattr(data, "groups", ()):
            choices += ("g", "g+t", "g*t") if "t" in choices else ("g",)
        label = ": ".join(filter(None, [parameter, family.meanings.get(parameter)]))
        menus.append(Menu(parameter, label, choices, covariates))
    return menus


def _has_losses(data: Any) -> bool:
    return not isinstance(data, Histories) or bool(data.removed.any())


def models_from(chosen: Sequence[tuple[Menu, Sequence[str], Sequence[str]]]) -> list[str]:
    """The notation of every combination of the formulas ticked in the menus.

    Each of `chosen` is a menu, its ticked formulas, and its ticked covariates. The covariates are
    added to each formula of their menu.
    """
    rows = []
    for menu, formulas, covariates in chosen:
        sums = [_sum(f, covariates) for f in formulas or ["."] * bool(covariates)]
        rows += [[f"{menu.parameter}({term})" if menu.parameter else term for term in sums]] * bool(
            sums
        )
    if not rows:
        raise RecaptureError("Tick at least one choice.")
    if (size := np.prod([len(row) for row in rows], dtype=float)) > MOST_MODELS:
        raise RecaptureError(f"That would be {size:,.0f} models; the limit is {MOST_MODELS}.")
    return [" ".join(parts) for parts in product(*rows)]


def _sum(main: str, others: Sequence[str]) -> str:
    """Terms joined by +. A constant "." is dropped if there are others."""
    return " + ".join([main] * (main != "." or not others) + list(others))


def grid_columns(data: Any, name: str) -> dict[str, list[int]]:
    """The times that head the grid's columns, for each of the family's parameters that has one."""
    grid = family_of(name).grid
    return grid(data.occasions) if grid else {}


def pattern(name: str, shape: tuple[int, ...]) -> Array:
    """A grid of numbers, groups x times, filled in one of the `PATTERNS`.

    Zero is all 0 and Common all 1. Population numbers the rows, Interval the columns, and Both
    every cell.
    """
    rows, columns = np.indices(shape)
    numbers = (-1, 0, rows, columns, rows * shape[1] + columns)
    return np.broadcast_to(numbers[PATTERNS.index(name)], shape) + 1


@dataclass
class Grids:
    """The grids of one model: one for each parameter's main effects, and one for each covariate.

    A grid has a row for each group and a column for each time. Cells with the same number share a
    value. An `effect` is a covariate's term, or `MAIN`.
    """

    groups: Sequence[str]
    columns: Mapping[str, list[int]]
    start: str  # the pattern of the main effects, until they are edited
    edited: dict[tuple[str, str], Array] = field(default_factory=dict)

    def cells(self, parameter: str, effect: str) -> Array:
        """A grid's numbers, groups x times. A covariate's are 0 until they are edited."""
        shape = max(len(self.groups), 1), len(self.columns[parameter])
        return self.edited.get(
            (parameter, effect), pattern("Zero" if effect else self.start, shape)
        )

    def fill(self, parameter: str, effect: str, name: str) -> None:
        """Fill a grid in the pattern called `name`."""
        if name == "Zero" and effect == MAIN:
            raise RecaptureError("Zero leaves a covariate out. Main effects cannot be left out.")
        self.edited[parameter, effect] = pattern(name, self.cells(parameter, effect).shape)

    def enter(self, parameter: str, effect: str, typed: Sequence[str]) -> None:
        """Set a grid from the text of its cells, row by row."""
        cells = self.cells(parameter, effect)
        if len(typed) != cells.size or not all(re.fullmatch("[0-9]{1,6}", cell) for cell in typed):
            raise RecaptureError("Each cell takes a whole number of 0 or more.")
        self.edited[parameter, effect] = np.array(typed, dtype=int).reshape(cells.shape)

    def notation(self, without: Sequence[str] = ()) -> str:
        """The model that the grids describe, leaving out the parameters in `without`."""
        parts = []
        for name in (key for key in self.columns if key not in without):
            effects = (
                effect
                for (owner, effect), cells in self.edited.items()
                if owner == name and effect and cells.any()
            )
            slopes = [f"{_term(self.cells(name, e))}:{e}".removeprefix(".:") for e in effects]
            parts.append(f"{name}({_sum(_term(self.cells(name, MAIN)), slopes)})")
        return " ".join(parts)


def _term(cells: Array) -> str:
    """A grid as a term: ".", "g", "t" or "g:t" if it has that pattern, and otherwise grid(...)."""
    for name, term in zip(PATTERNS[1:], (".", "g", "t", "g:t"), strict=True):
        if np.array_equal(cells, pattern(name, cells.shape)):
            return term
    return f"grid({str(cells.tolist())[1:-1].replace(' ', '')})"
