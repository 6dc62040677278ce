"""Components that users write."""

import math

import numpy as np
import pytest
from pytest import approx

import recapture as rc

HEALTH = rc.Axis("health", ("well", "ill"), is_term=True)
OTHER = rc.Axis("other", ("a", "b"))


def infection(probabilities):
    members = {"when": rc.When.ARRIVAL, "parameters": (rc.Parameter("beta"),)}
    members |= {"axis": lambda self, data: HEALTH, "probabilities": staticmethod(probabilities)}
    return type("Infection", (rc.Transition,), members)(0.2)


def falls_ill(at, beta):
    well = at.has(HEALTH, "well") * (1 - beta)
    return well, 1 - well


def test_an_axis_that_is_a_term_enters_formulas():
    fix = {"p[health=well]": 0.5, "p[health=ill]": 0.9}
    model = rc.Model(rc.Survival(1), rc.Capture("health"), infection(falls_ill), fix=fix)
    expected = 0.8 * 0.5 * (0.8 * 0.5 + 0.2 * 0.9) + 0.2 * 0.1 * 0.9
    assert math.exp(model.fit({"ch": ["101"]}).loglik) == approx(expected)


@pytest.mark.parametrize(
    ("probabilities", "message"),
    [
        (lambda at, beta: (1, beta), "sum to 1"),
        (lambda at, beta: (1 - beta, beta, 0), "one probability for each of well, ill"),
        (lambda at, beta: (np.exp(-beta), 1 - np.exp(-beta)), "at.xp in place of NumPy"),
        (lambda at, beta: at.phase[HEALTH], "use at.has"),
        (lambda at, beta: at.phase[OTHER], "no Transition of the model has it"),
    ],
)
def test_slips_are_named(probabilities, message):
    with pytest.raises(rc.ModelError, match=f"In Infection.probabilities, .*{message}"):
        rc.Model(rc.Survival(), rc.Capture(), infection(probabilities)).fit({"ch": ["101"]})
