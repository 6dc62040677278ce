"""Formulas pass through formulaic, whose operators do not mean what arithmetic's do."""

import math
from random import Random

import numpy as np
import pytest
from formulaic import Formula
from pytest import approx

import recapture as rc
from recapture.design.expressions import Expression
from recapture.design.powers import _of_names, as_first_read
from recapture.design.terms import parse_terms
from recapture.design.transforms import FUNCTIONS, LEARNING
from recapture.support.typed_values import with_effect

VALUES = {"x": 1.3, "y": 0.7}


def value_of(formula):
    ((source, _),) = parse_terms(formula)[-1]
    expression = Expression(source, FUNCTIONS)
    return expression.evaluate({name: np.float64(VALUES[name]) for name in expression.names})


def arithmetic(random, depth):
    def operand():
        if not depth or random.random() < 0.3:
            return random.choice(["x", "y", "2", "1.5"])
        return f"{random.choice(['', '', 'abs'])}({arithmetic(random, depth - 1)})"

    def factor():
        power = random.choice(["", "", "^2", " ^ 3", "**2", "^-1", "^(1+1)", "^ (4/2)"])
        return operand() + power

    rest = (random.choice("+-*/") + factor() for _ in range(random.randrange(3)))
    return random.choice(["", "", "-"]) + factor() + "".join(rest)


def first_read(written):
    """As the first notation had it, with nothing but the powers of names protected."""
    return Formula(_of_names(f"I({written})"))[-1].factors[0].expr


def test_any_arithmetic_means_what_it_does_in_python():
    random, checked = Random(0), 0
    for _ in range(150):
        written = arithmetic(random, 2)
        try:
            expected = eval(written.replace("^", "**"), dict(VALUES))
        except ZeroDivisionError:
            continue
        assert value_of(f"I({written})") == approx(expected), written
        assert parse_terms(as_first_read(f"I({written})"))[-1] == ((first_read(written), False),)
        checked += 1
    assert checked > 125


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x + log(x)^2", math.log(1.3) ** 2),
        ("sqrt(x + y) ** 3", 2**1.5),
        ("I(x - 1)^2", 0.09),
        ("exp((x - y)^2)", math.exp(0.36)),
    ],
)
def test_the_power_of_a_function(formula, expected):
    assert value_of(formula) == approx(expected)


def test_the_power_of_a_sum_of_terms_crosses_them():
    assert parse_terms("(log(x) + y)^2") == parse_terms("log(x)*y")


def test_coefficients_keep_their_names():
    names = [term[0][0] for term in parse_terms("0 + x^2 + I(y^2) + I(log(x)^2) + I(1/(x+1)^2)")]
    assert names == ["I(x ** 2)", "I(I(y ** 2))", "I(log(x) ^ 2)", "I(1 / (x + 1) ^ 2)"]


@pytest.mark.parametrize(
    ("formula", "fitted"),
    [
        ("x + I((x - 3)^2) + (1|t)", "x + I(x - 3 ^ 2) + (1|t)"),
        ("g*scale(x)^2", "g*scale(x)"),
        ("{(x - 3)^2} + I(y^(1/2))", "{x - 3 ^ 2} + I((y) ^ 1 / 2)"),
        ("(0 + sqrt(x)^2|g)", "(0 + (sqrt(x))^2|g)"),
        ("(x + y)^2 + x^2 + I(log(x)^2) + I(2*(x - 3)^2) + I(2^(x))", None),
    ],
)
def test_what_the_first_notation_fitted(formula, fitted):
    assert as_first_read(formula) == (fitted or formula)


@pytest.mark.parametrize("knots", [[3, 5], [5, 3], [3, 9], [0, 3], [3, 7], [1, 5]])
def test_a_spline_spans_the_cubics_that_join_at_its_knots(knots):
    x = np.linspace(1, 7, 25)
    ours = np.c_[np.ones_like(x), LEARNING["bs"](np.ones_like(x), x, knots=knots)(x)]
    powers = np.c_[np.vander(x, 4), np.maximum(x[:, None] - knots, 0) ** 3]
    assert len({np.linalg.matrix_rank(own) for own in (ours, powers, np.c_[ours, powers])}) == 1


@pytest.mark.parametrize(
    ("formula", "warning"),
    [
        ("(T - 3)^2", "there is no 3 to drop"),
        ("t - sxe", "there is no sxe to drop"),
        ("T/I(age)", "To divide"),
        ("T + (T)^2", "crossed with itself"),
        ("T*T", "crossed with itself"),
        ("I(t == 2 | (t == 3))", "before comparisons"),
        ("I(t == 2 | 3)", "before comparisons"),
        ("I(((t == 2) | (t == 3)) == 0) + (sex + T)^2", None),
        ("sex/T", None),
        ("sex*T - T:sex - 1", None),
        ("0 + I(T - 3) + I(T/2):sex", None),
    ],
)
def test_operators_that_look_like_arithmetic_are_pointed_out(dipper, formula, warning):
    found = [own for own in rc.CJS(f"phi({formula})").fit(dipper).warnings if "I(" in own]
    assert warning in " ".join(found) if warning else found == []


def test_lme4s_way_to_drop_a_random_intercept_is_pointed_out(dipper):
    assert "does not drop" in " ".join(rc.CJS("phi((T - 1|sex))").bind(dipper).notes)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("phi[g=a]=0.7 - effect", "phi[g=a]=0.9"),
        ("p(effect) phi(0.5+effect)", "p(-0.2) phi(0.3)"),
        ("phi=1,1e-3*effect 2", "phi=1,-0.0002 2"),
        ("offset(0.5+effect*mass)", "offset(0.5+-0.2*mass)"),
        ("offset(mass-0.5+effect)", "offset(mass-0.5+-0.2)"),
        ("offset(mass*effect^2)", "offset(mass*(-0.2)^2)"),
    ],
)
def test_an_effect_is_put_in_without_changing_the_arithmetic(written, expected):
    assert with_effect(written, -0.2) == expected
