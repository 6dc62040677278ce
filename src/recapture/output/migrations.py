"""Opening results that were saved under the first version of the formula notation.

That version lost the brackets in `I((x - 3)^2)`, the power in `log(x)^2`, and the order of a
spline's knots. Its files have no `notation` entry (docs/saving.md).
"""

import re
import warnings
from collections.abc import Iterator

from recapture.data.data_set import Facts
from recapture.design.notation import to_number
from recapture.design.powers import as_first_read
from recapture.errors import RecaptureWarning
from recapture.output.stored_results import model_type_in

NOTATION = 2  # the version that saved files record


def from_first_notation(facts: Facts) -> Facts:
    """A saved result's facts, with its formulas rewritten as those that were really fitted.

    Its numbers are kept. Each misread formula raises a warning, which also joins its remarks.
    """
    model, written = model_type_in(facts).with_formulas_reread(facts["model"], as_first_read)
    faults = [f"{f} Fit the model again." for item in written.items() for f in _faults(*item)]
    for fault in faults:
        warnings.warn(fault, RecaptureWarning, stacklevel=2)
    return facts | {"model": model, "remarks": [*facts.get("remarks", ()), *faults]}


def _faults(name: str, formula: str) -> Iterator[str]:
    """A sentence for each way in which the first notation misread a parameter's formula."""
    if (fitted := as_first_read(formula)) != formula:
        yield f"{name}({formula}) was misread, and what was saved is {name}({fitted})."
    for listed in re.findall(r"\bbs\(.*?\[(.*?)\]", formula):
        if (knots := list(map(to_number, listed.split(",")))) != sorted(knots):
            yield f"The knots of {name}({formula}) were not put in order, so its results are wrong."
