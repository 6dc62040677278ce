"""The fields of the workbench's forms, and the reading of what was typed in them."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from recapture.core.registry import Family
from recapture.errors import RecaptureError
from recapture.output.report.items import Item, Text
from recapture.support import typed_values as entries


class Field(NamedTuple):
    """One input of a form. `hint` is an example to show while blank, and `value` is the default."""

    label: str
    hint: str = ""
    kind: str = "line"  # or lines, or tick
    value: str = ""


READING = {
    "groups": Field("Groups", "male,female; or a column"),
    "covariates": Field("Covariates of an .inp file", "weight,wing"),
    "intervals": Field("Intervals", "1,2,1"),
    "occasion_covariates": Field("Occasion covariates", "flood=0,1,1,0", "lines"),
    "categories": Field("Categories or states", "M,F"),
    "occasions": Field("Occasions", "7, if leading zeros were lost"),
    "column": Field("Columns", "history=record", "lines"),
    "sheet": Field("Sheet", "Sheet2"),
    "sites": Field("Sites, for raw detections", "release,dam1,dam2"),
    "removing": Field("Sites that remove", "dam1"),
    "live_dead": Field("Live-dead pairs (LDLD)", kind="tick"),
}
SEASON = {"dates": Field("Order of day and month", "dmy or mdy")}
EXTRA_FILES = {
    "group_covariates": "Group covariates",
    "occasion_covariates": "Occasion covariates",
    "measurements": "Repeated measurements",
}
MODEL = {
    "fix": Field("Fixed cells", "p[time=3]=0", "lines"),
    "link": Field("Links", "S=logit", "lines"),
    "conditional": Field("Conditional on capture", kind="tick"),
}
SAMPLING = {
    "prior": Field("Priors", "p=beta(2,10)", "lines"),
    "seed": Field("Seed", value="1"),
    "chains": Field("Chains", "4"),
    "draws": Field("Draws", "1000"),
    "warmup": Field("Warm-up", "500"),
    "target_accept": Field("Target acceptance", "0.9"),
}
AREA = {
    "efficiency": Field("Observer efficiency", "0.8; or low=0.5,high=0.9"),
    "life": Field("Survey life, in days", "10"),
}
CHECK = {"replicates": Field("Replicates", value="500"), "seed": Field("Seed", value="1")}
DERIVE = {"expression": Field("A function of the estimates", "prod(phi)")}
ALLOCATION = {
    "abundance": Field("Guess of the abundance", value="209000"),
    "shares": Field("Guesses of the shares", value="M=0.33,F=0.67"),
    "capture_cost": Field("Cost to catch one, by occasion", value="4,6"),
    "classify_cost": Field("Cost to classify one", value="0.4,0.4"),
    "catchability": Field("Relative catchability", kind="lines", value="M=6.5,0.4"),
    "budget": Field("Budget", value="90000"),
    "cv": Field("Or the CV wanted", "0.1"),
    "fixed_cost": Field("Fixed cost", "0"),
    "shares_known": Field("The shares are known", kind="tick"),
}
POWER = {
    "truth": Field("True values", value="phi(0.7) p(0.6)"),
    "true": Field("Cells that differ", kind="lines", value="phi[g=treated]=0.7-effect"),
    "effect": Field("Values of effect", value="0.05,0.1,0.15"),
    "occasions": Field("Occasions", value="4"),
    "releases": Field("Releases on each occasion", kind="lines", value="control=100\ntreated=100"),
    "abundance": Field("Or the abundance", "1000", "lines"),
    "model": Field("Model to fit", value="phi(g) p(.)"),
    "null": Field("Null model", value="phi(.) p(.)"),
    "size": Field("Sample sizes to try", value="500,1000,2000"),
    "alpha": Field("Level of the test", value="0.05"),
}
_LABELS = {
    name: field.label
    for fields in (POWER, ALLOCATION, CHECK, SAMPLING, MODEL, SEASON, READING)
    for name, field in fields.items()
} | EXTRA_FILES


def with_field_labels(message: str) -> str:
    """A message from the library, with command-line flags replaced by the fields' labels."""

    def field(match: re.Match[str]) -> str:
        label = _LABELS.get(match[1].replace("-", "_"))
        return f'the field "{label}"' if label else match[0]

    return re.sub(r"--([a-z][a-z-]+)(?: \(\w+= in Python\))?", field, message)


def reworded(item: Item) -> Item:
    """An item with `with_field_labels` applied to it, if it is text."""
    return replace(item, words=with_field_labels(item.words)) if isinstance(item, Text) else item


class Form:
    """Reads a form's text as numbers, lists and pairs. A blank field gives None or is empty."""

    def __init__(self, typed: Mapping[str, str], fields: Mapping[str, Field]) -> None:
        self._typed, self._fields = typed, fields

    def _label(self, name: str) -> str:
        return f'"{self._fields[name].label}"'

    def text(self, name: str) -> str | None:
        return self._typed.get(name, "").strip() or None

    def ticked(self, name: str) -> bool | None:
        return True if self.text(name) else None

    def lines(self, name: str) -> list[str]:
        return [line.strip() for line in (self.text(name) or "").splitlines() if line.strip()]

    def numbers(self, name: str) -> list[float] | None:
        return entries.numbers(self._label(name), self.text(name))

    def sizes(self, name: str) -> list[float] | None:
        """Numbers of animals, with a warning where a comma may have been meant for thousands."""
        return entries.sizes(self._label(name), self.text(name))

    def number(self, name: str, is_needed: bool = False) -> float | None:
        values = self.numbers(name) or []
        if len(values) > 1 or (is_needed and not values):
            raise RecaptureError(
                f"{self._label(name)} takes one number" + (", with no comma." if values else ".")
            )
        return next(iter(values), None)

    def whole(self, name: str, is_needed: bool = False) -> int | None:
        """One whole number."""
        value = self.number(name, is_needed)
        if value is not None and value % 1:
            raise RecaptureError(f"{self._label(name)} takes a whole number, not {value:g}.")
        return None if value is None else int(value)

    def pairs(self, name: str) -> dict[str, str]:
        """Lines of NAME=VALUE."""
        return entries.pairs(self._label(name), self.lines(name))

    def lists(self, name: str) -> dict[str, list[float] | None]:
        """Lines of NAME=NUMBERS, such as M=6.5,0.4."""
        return {
            key: entries.numbers(self._label(name), text) for key, text in self.pairs(name).items()
        }

    def named_numbers(self, name: str) -> dict[str, float]:
        """A list of NAME=NUMBER, such as M=0.33,F=0.67."""
        label, items = self._label(name), entries.words(self.text(name) or "")
        written = entries.pairs(label, list(filter(None, items)))
        return {key: entries.number(label, value) for key, value in written.items()}

    def animals(self, name: str) -> Any:
        """Numbers of animals: one number, a list by occasion, or either for each group."""
        return entries.animals(self._label(name), self.lines(name))


def reading(kind: Any) -> dict[str, Field]:
    """The fields for reading a kind of data set."""
    if kind.reading_options is None:
        return READING
    return {name: (READING | SEASON)[name] for name in kind.reading_options}


def model_options(family: Family) -> dict[str, Field]:
    """The fields of `MODEL` that a family's class takes as arguments."""
    taken = inspect.signature(family.model_type).parameters
    return {name: field for name, field in MODEL.items() if name in taken}
