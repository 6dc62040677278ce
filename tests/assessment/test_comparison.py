import math

import numpy as np
import pytest
from helpers import released, row
from pytest import approx
from scipy.stats import chi2

import recapture as rc


@pytest.fixture(scope="module")
def fits(dipper):
    models = ["phi(t)", "phi(.)", "phi(sex)", "phi(t) p(t)"]
    return [rc.CJS(model).fit(dipper) for model in models]


def test_the_walleye_table(walleye):
    """Table 2 of Premarathna, Schwarz and Jones (2018)."""
    models = ["p(c+t)", "lambda(0.5)", "p(c*t)"]
    comparison = rc.compare(rc.PartialStratification(model).fit(walleye) for model in models)
    table = comparison.table
    assert table.index.tolist() == [2, 1, 0] and comparison.best is comparison.fits[2]
    assert table["delta"].tolist() == approx([0, 5.3, 451.2], abs=0.05)
    assert table["weight"].tolist() == approx([0.93, 0.07, 0], abs=0.005)
    weights, sizes, errors = table[["weight", "N", "N_se"]].to_numpy().T
    mean = weights @ sizes
    se = math.sqrt(weights @ (errors**2 + (sizes - mean) ** 2))
    assert row(comparison.average(), "N")[["estimate", "se"]].tolist() == approx([mean, se])


def test_criteria(fits):
    assert rc.compare(fits, criterion="bic").table["bic"][1] == approx(
        666.83766 + 2 * math.log(426)
    )
    table = rc.compare(fits, c_hat=1.5).table
    assert table["qaicc"][0] == approx(659.73009 / 1.5 + 14 + 112 / 418)


def test_averaging_over_models_that_vary_by_different_things(fits):
    comparison = rc.compare(fits[:3], c_hat=1.5)
    cells = [row(fits[0], "phi", time=2), row(fits[1], "phi"), row(fits[2], "phi", sex="Male")]
    values, errors = np.array([[cell.estimate, cell.se] for cell in cells]).T
    weights = comparison.table["weight"].sort_index().to_numpy()
    mean = weights @ values
    se = math.sqrt(weights @ (1.5 * errors**2 + (values - mean) ** 2))
    averaged = comparison.average("phi")
    assert len(averaged) == 12
    assert row(averaged, "phi", sex="Male", time=2)[["estimate", "se"]].tolist() == approx(
        [mean, se]
    )


def test_a_confounded_value_does_not_enter_an_average(fits):
    averaged = rc.compare(fits).average("phi")
    assert (averaged["status"] == "confounded").tolist() == (averaged["time"] == 6).tolist()
    assert averaged["estimate"].isna().sum() == 2


def test_likelihood_ratio(fits):
    test = rc.likelihood_ratio(fits[3], fits[0])
    assert (test["reduced"], test["df"]) == ("phi(t) p(.)", 4)
    assert test["p_value"] == approx(chi2.sf(659.73009 - 656.95021, 4), abs=1e-5)
    assert len(rc.compare(fits).tests()) == 4


@pytest.fixture(scope="module")
def study():
    return rc.CJS("phi(0.7) p(0.6)").simulate(occasions=5, releases=released(120, 5, 0), seed=0)


LOGLOG = {"link": {"phi": "loglog"}}


@pytest.mark.parametrize(
    ("reduced", "options", "general", "is_nested"),
    [
        ("phi(T)", {}, "phi(t)", True),
        ("phi(I(age > 0))", {}, "phi(t*cohort)", True),
        ("phi(center(x))", {}, "phi(g*x)", True),
        ("phi(x)", {}, "phi(bs(x, df=4))", True),
        ("phi(0.7)", {}, "phi(.)", True),
        ("phi(g)", LOGLOG, "phi(g+t)", True),
        ("phi(g+T)", LOGLOG, "phi(g+t)", False),
        ("phi(x)", LOGLOG, "phi(g*x)", False),
        ("phi(g)", {}, "phi(t)", False),
        ("phi(I(age > 0))", {}, "phi(t)", False),
        ("phi(x^2)", {}, "phi(g*x)", False),
        ("phi(.) p(g)", {}, "phi(t) p(.)", False),
        ("phi(.)", {"fix": {"phi[time=2]": 0.9}}, "phi(g)", False),
        ("phi(.)", {}, "phi(t) p(0.6)", False),
    ],
)
def test_nesting_is_checked(study, reduced, options, general, is_nested):
    pair = [rc.CJS(reduced, **options).fit(study), rc.CJS(general).fit(study)]
    if is_nested:
        assert rc.likelihood_ratio(*pair)["statistic"] == approx(
            2 * (pair[1].loglik - pair[0].loglik)
        )
    else:
        with pytest.raises(rc.ModelError, match="special case"):
            rc.likelihood_ratio(*pair)


def test_nesting_on_a_boundary_is_noted(dipper, fits):
    reduced = rc.CJS("phi(t) p(.)", fix={"phi[time=1]": 1}).fit(dipper)
    assert "conservative" in rc.likelihood_ratio(reduced, fits[0])["note"]


def test_what_cannot_be_compared(reference, dipper, walleye, three_sample, fits):
    spaced = rc.read(reference / "dipper.csv", intervals=[1, 2, 1, 1, 1, 1])
    parts = (rc.Capture("t"), rc.Category(), rc.Subsample())
    for pair, message in [
        ((fits[1], rc.CJS().fit(dipper.select(sex="Male"))), "different data"),
        ((fits[1], rc.CJS().fit(spaced)), "different intervals"),
        ((fits[1], fits[0].with_c_hat(2)), "c-hat"),
        (
            [rc.PartialStratification(conditional=c).fit(walleye) for c in (False, True)],
            "full .* conditional",
        ),
        (
            [rc.Model(*parts, *more).fit(three_sample) for more in ([], [rc.Loss()])],
            "only one of them models Loss",
        ),
    ]:
        with pytest.raises(rc.ModelError, match=message):
            rc.compare(pair)


def test_the_same_animals_from_two_files_compare(reference, fits):
    other = rc.CJS("phi(g)").fit(rc.read(reference / "dipper.inp", groups="male,female"))
    assert rc.compare([fits[2], other]).table["delta"].tolist() == approx([0, 0], abs=1e-8)


def test_mistaken_arguments_are_explained(fits):
    with pytest.raises(rc.ModelError, match="Give one c-hat"):
        rc.compare(fits, c_hat={"bootstrap": 1.3})
    with pytest.raises(rc.ModelError, match=r"comparison\.best"):
        rc.plots.estimates(rc.compare(fits), "phi")
