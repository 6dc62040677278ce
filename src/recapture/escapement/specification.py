"""What a model says: how much of the telemetry it uses, and its formulas."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from recapture.components.effects import Effect, effects_in
from recapture.errors import ModelError, listing
from recapture.formula.notation import Fix, parameter_called, parse_fix, split_model, to_number
from recapture.formula.variables import SHORT_NAMES

FAMILY = "escapement"
SEX, THESIS, POOL_END = "sex", "thesis", "pool_end"


class Variant(IntEnum):
    """Each adds to the one before: radio-tagged fish's captures, moves, sightings and deaths."""

    B = 0
    BC = 1
    BCT = 2
    BCTS = 3
    BCTSD = 4


# Each parameter's default formula, and the thesis's.
_FORMULAS = {
    "initial": ("sex", "sex"),
    "early": ("sex", "0"),
    "arrivals": ("sex*T + T^2 + ar1(1|t)", "sex*t"),
    "p": ("sex + (1|t)", "sex*t"),
    "move": ("sex*T + ar1(1|t)", "sex*t"),
    "phi": ("sex + ar1(1|t)", "sex*t"),
    "flush": ("ar1(1|t)", "t"),
    "r": ("sex", "."),
    "misread": (".", "."),
    "efficiency": ("visibility", "visibility"),
}
RATES = tuple(_FORMULAS)[:-1]
COUNTS = ("initial", "early", "arrivals")  # The other rates are probabilities.
_WORD = re.compile(rf"(?<![^\s,;])({'|'.join([*Variant.__members__, THESIS])})(?![^\s,;])", re.I)


@dataclass(frozen=True)
class Specification:
    variant: Variant | None  # None for all that the data have
    is_thesis: bool
    written: Mapping[str, str]
    fixes: tuple[Fix, ...]

    def formula(self, name: str) -> str:
        return self.written.get(name, _FORMULAS[name][self.is_thesis])

    @property
    def effects(self) -> list[Effect]:
        return effects_in({name: self.formula(name) for name in RATES})

    @property
    def notation(self) -> str:
        """As it was written, in a form that reads back."""
        words = [] if self.variant is None else [self.variant.name]
        words += [THESIS] * self.is_thesis
        return " ".join([*words, *(f"{name}({own})" for name, own in self.written.items())])

    @property
    def label(self) -> str:
        return " ".join([self.notation, *map(str, self.fixes)]).strip()


def parse(model: str, fix: Mapping[str, float]) -> Specification:
    words = list[str]()

    def taken(found: re.Match[str]) -> str:
        before = found.string[: found.start()]
        if before.count("(") > before.count(")"):  # A covariate may be called B.
            return found[0]
        words.append(found[0].upper())
        return ""

    given = split_model(_WORD.sub(taken, model) if isinstance(model, str) else model)
    variants = [Variant[word] for word in words if word in Variant.__members__]
    if len(variants) > 1:
        raise ModelError(
            f"In '{model}', give each variant as a model of its own, in its own quotes."
        )
    spreads = {name: own for name, own in given.items() if name.lower().startswith(("sd_", "ar_"))}
    known = [*_FORMULAS, POOL_END]
    written = {parameter_called(n, known): own for n, own in given.items() if n not in spreads}
    spreads = {name.lower(): own for name, own in spreads.items()}
    fixes = tuple(parse_fix(cells, value) for cells, value in fix.items())
    spec = Specification(
        next(iter(variants), None), THESIS.upper() in words, written | spreads, fixes
    )
    _check(spec)
    return spec


def _check(spec: Specification) -> None:
    effects = spec.effects
    for effect in effects:
        term, over = effect.term, {SHORT_NAMES.get(name, name) for name in effect.term.over}
        is_plain = not (term.slope or term.label) and term.df == math.inf
        if not (is_plain and "time" in over and over <= {"time", SEX}):
            raise ModelError(
                f"In {effect.parameter}({spec.formula(effect.parameter)}), the random terms of "
                "this family are (1|t), (1|t:sex), ar1(1|t) and ar1(1|t:sex)."
            )
    spreads = [name for effect in effects for name in (effect.sd, effect.tie) if name]
    for name in spec.written:
        parameter_called(name, [*_FORMULAS, POOL_END, *spreads])
    for fix in spec.fixes:
        parameter_called(fix.cells.parameter, [*RATES, *spreads])
    by_cell = any(
        own.cells.parameter.lower() == "misread" and own.cells.where for own in spec.fixes
    )
    if by_cell or (
        spec.formula("misread") != "." and math.isnan(to_number(spec.formula("misread")))
    ):
        raise ModelError("misread is one number: write misread(.), or a value such as misread(0).")
    if spec.formula("efficiency") not in (forms := ("visibility", ".")):
        raise ModelError(
            f"The formulas of efficiency are {listing(forms)} (one level). If its value is known, "
            "give it a prior, such as efficiency=between(0.7,0.9)."
        )
