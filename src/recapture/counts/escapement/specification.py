"""Reading an escapement model from its text: the variant, the formulas and the fixed cells."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from recapture.core.random_effects import Effect, effects_in
from recapture.design.keys import SHORT_NAMES
from recapture.design.notation import Fix, parameter_called, parse_fix, split_model, to_number
from recapture.errors import ModelError, listing

FAMILY = "escapement"
SEX, THESIS, POOL_END = "sex", "thesis", "pool_end"


class Variant(IntEnum):
    """How much of the telemetry is used.

    B treats radio-tagged fish as ordinary marks. Each later variant adds one thing to the last:
    their captures (C), moves upstream (T), snorkel counts (S), and deaths and flushing (D).
    """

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
class SeasonSpecification:
    """An escapement model as the user stated it, apart from any data."""

    variant: Variant | None  # None to use all the telemetry that the data have
    is_thesis: bool  # whether the default formulas and priors are those of Premarathna (2018)
    written: Mapping[str, str]  # the user's formulas, and any pool_end, by name
    fixes: tuple[Fix, ...]

    def formula(self, name: str) -> str:
        """A parameter's formula: the user's, or else the default."""
        return self.written.get(name, _FORMULAS[name][self.is_thesis])

    @property
    def effects(self) -> list[Effect]:
        """The random terms of all the formulas."""
        return effects_in({name: self.formula(name) for name in RATES})

    @property
    def notation(self) -> str:
        """The model without its defaults or fixed cells, as text that `parse` reads back."""
        words = [] if self.variant is None else [self.variant.name]
        words += [THESIS] * self.is_thesis
        return " ".join([*words, *(f"{name}({text})" for name, text in self.written.items())])

    @property
    def label(self) -> str:
        """The notation, followed by the fixed cells."""
        return " ".join([self.notation, *map(str, self.fixes)]).strip()


def parse(model: str, fix: Mapping[str, float]) -> SeasonSpecification:
    """Read and check a model such as "BCT thesis move(sex)", with its fixed cells."""
    words = list[str]()

    def take_word(match: re.Match[str]) -> str:
        before = match.string[: match.start()]
        if before.count("(") > before.count(")"):  # A covariate may be called B.
            return match[0]
        words.append(match[0].upper())
        return ""

    formulas = split_model(_WORD.sub(take_word, model) if isinstance(model, str) else model)
    variants = [Variant[word] for word in words if word in Variant.__members__]
    if len(variants) > 1:
        raise ModelError(
            f"In '{model}', give each variant as a model of its own, in its own quotes."
        )
    hyper = {n: text for n, text in formulas.items() if n.lower().startswith(("sd_", "ar_"))}
    names = [*_FORMULAS, POOL_END]
    written = {parameter_called(n, names): text for n, text in formulas.items() if n not in hyper}
    hyper = {name.lower(): text for name, text in hyper.items()}
    fixes = tuple(parse_fix(cells, value) for cells, value in fix.items())
    spec = SeasonSpecification(
        next(iter(variants), None), THESIS.upper() in words, written | hyper, fixes
    )
    _check(spec)
    return spec


def _check(spec: SeasonSpecification) -> None:
    """Refuse the random terms, names and formulas that this family does not have."""
    effects = spec.effects
    for effect in effects:
        term, over = effect.term, {SHORT_NAMES.get(name, name) for name in effect.term.over}
        is_plain = not (term.slope or term.label) and term.df == math.inf
        if not (is_plain and "time" in over and over <= {"time", SEX}):
            raise ModelError(
                f"In {effect.parameter}({spec.formula(effect.parameter)}), the random terms of "
                "this family are (1|t), (1|t:sex), ar1(1|t) and ar1(1|t:sex)."
            )
    hyper = [name for effect in effects for name in (effect.sd, effect.correlation) if name]
    for name in spec.written:
        parameter_called(name, [*_FORMULAS, POOL_END, *hyper])
    for fix in spec.fixes:
        parameter_called(fix.cells.parameter, [*RATES, *hyper])
    by_cell = any(
        fix.cells.parameter.lower() == "misread" and fix.cells.where for fix in spec.fixes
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
