"""Results that were saved under an earlier reading of the notation."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace

from recapture.errors import RecaptureWarning
from recapture.escapement.specification import parse
from recapture.formula.notation import to_number
from recapture.formula.powers import as_first_read
from recapture.output.stored_results import Facts

NOTATION = 2


def from_first_notation(facts: Facts) -> Facts:
    """A result keeps its numbers, under the formulas that were really fitted."""
    model = dict(facts["model"])
    if "formulas" in model:
        written = model["formulas"]
        model["formulas"] = {name: as_first_read(own) for name, own in written.items()}
    else:
        spec = parse(model["notation"], {})
        written = spec.written
        fitted = {name: as_first_read(own) for name, own in written.items()}
        model["notation"] = replace(spec, written=fitted).notation
    faults = [f"{own} Fit the model again." for item in written.items() for own in _faults(*item)]
    for fault in faults:
        warnings.warn(fault, RecaptureWarning, stacklevel=2)
    return facts | {"model": model, "remarks": [*facts.get("remarks", ()), *faults]}


def _faults(name: str, formula: str) -> Iterator[str]:
    if (fitted := as_first_read(formula)) != formula:
        yield f"{name}({formula}) was misread, and what was saved is {name}({fitted})."
    for listed in re.findall(r"\bbs\(.*?\[(.*?)\]", formula):
        if (knots := list(map(to_number, listed.split(",")))) != sorted(knots):
            yield f"The knots of {name}({formula}) were not put in order, so its results are wrong."
