"""Results that were saved under an earlier reading of the notation."""

import re
import warnings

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
        model["formulas"] = {name: _as_fitted(name, own) for name, own in model["formulas"].items()}
    else:
        for name, formula in parse(model["notation"], {}).written.items():
            model["notation"] = model["notation"].replace(formula, _as_fitted(name, formula))
    # Coefficients are named after their terms, so those of a rewritten formula cannot be checked.
    return facts if model == facts["model"] else facts | {"model": model, "coefficients": None}


def _as_fitted(name: str, formula: str) -> str:
    if (fitted := as_first_read(formula)) != formula:
        _warn(f"{name}({formula}) was misread, and what was saved is {name}({fitted}).")
    for listed in re.findall(r"\bbs\(.*?\[(.*?)\]", formula):
        if (knots := list(map(to_number, listed.split(",")))) != sorted(knots):
            _warn(
                f"The knots of {name}({formula}) were not put in order, so its results are wrong."
            )
    return fitted


def _warn(fault: str) -> None:
    warnings.warn(f"{fault} Fit the model again.", RecaptureWarning, stacklevel=2)
