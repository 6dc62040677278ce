"""Seeded: whatever is typed as a model is bound to data or refused, and at once."""

from random import Random

import pandas as pd
import pytest
from mutations import mutated

import recapture as rc

MODELS = [
    "phi(g*t) p(.)",
    "phi(0.8) p(t + log(x))",
    "phi((g + x + T)^2 - 1) p(g/x)",
    "phi(I(x > 2):g + offset(rain)) p(bs(x, df=4))",
    "phi(scale(x) + x^2 + C(age)) p(grid([1,2,0],[1,1,2]))",
    "phi(g + (1|t)) p(ar1(1|t) + (0 + x|g))",
    "phi(min(x, 3) + `rain`) p(cohort) x(normal)",
]
FIXES = ["p[time=2]", "phi[g=a,time=1]", 'p[group="b"]']
WORDS = [
    "t",
    "T",
    "g",
    "x",
    "age",
    "time",
    "rain",
    "^",
    "**",
    "|",
    "~",
    "/",
    "%in%",
    "{",
    "}",
    "`",
    "I(",
    "C(",
    "bs(",
    "knots=",
    "degree=",
    "$",
    "\\",
    "==",
    "&",
    "99",
    "_0",
]


def small_data():
    histories = ["1100", "1010", "0111", "1101", "0110", "1000"]
    frame = pd.DataFrame({"ch": histories, "group": [*"ababab"], "x": [1, 2, 3.5, 4, 5, 7]})
    return rc.read(frame, occasion_covariates={"rain": [1, 0, 2, 1]})


def bound(random, data):
    notation, fix = mutated(random, random.choice(MODELS), WORDS), {}
    if random.random() < 0.15:
        notation, fix = MODELS[0], {mutated(random, random.choice(FIXES), WORDS): 0.5}
    return rc.CJS(notation, fix=fix).bind(data)


def test_a_slip_gives_a_model_or_a_message():
    random, data, messages = Random(0), small_data(), []
    for _ in range(300):
        try:
            assert bound(random, data).size >= 0
        except rc.RecaptureError as error:
            messages.append(str(error))
    assert 100 < len(messages) < 300 and all(messages)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("*".join(f"(a{i} + b{i})" for i in range(30)), "terms"),
        (":".join(f"(a{i} + b{i})" for i in range(30)), "terms"),
        (f"({' + '.join(f'a{i}' for i in range(30))})^12", "terms"),
        ("(x + g)^(999999999)", "terms"),
        ("(" * 2000 + "x" + ")" * 2000, "nested more than 100 deep"),
        ("I(" + "-" * 3000 + "x)", "cannot read|nested"),
    ],
    ids=range(6),
)
def test_a_vast_formula_is_refused(formula, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.CJS(f"phi({formula})").bind(small_data())
