"""What may take weight in a ranking, and what is said of an average that one model spoils."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import histories, row
from pytest import approx

import recapture as rc


@pytest.fixture(scope="module")
def ringing():
    return rc.read(Path(__file__).parents[2] / "examples" / "ringing.csv")


@pytest.fixture(scope="module")
def posteriors(ringing):
    return [rc.CJS(model).sample(ringing, seed=2) for model in ("phi(t) p(t)", "phi(t) p(.)")]


def weights(results, **options):
    return rc.compare(results, **options).table["weight"].sort_index().tolist()


def test_confounding_does_not_win_a_model_weight_by_dic(ringing, posteriors):
    confounded, plain = posteriors
    assert confounded.pd == approx(confounded.n_params, abs=1)
    assert plain.pd == approx(2 * plain.loglik + plain.dic - plain.pd)  # It is still at the mean.
    by_aicc = weights([posterior.model.fit(ringing) for posterior in posteriors])
    assert weights(posteriors) == approx(by_aicc, abs=0.15)
    assert any("confounded or skewed" in warning for warning in rc.compare(posteriors).warnings)


@pytest.mark.parametrize("criterion", ["dic", "loo"])
def test_a_posterior_that_did_not_converge_has_no_weight(ringing, posteriors, criterion):
    short = rc.CJS("phi(t) p(t)").sample(ringing, seed=2, draws=10)
    comparison = rc.compare([short, posteriors[1]], criterion=criterion)
    assert comparison.best is posteriors[1]
    assert comparison.table["weight"].to_dict() == {1: 1, 0: 0}
    with pytest.warns(rc.RecaptureWarning, match=r"phi\(t\) p\(t\) did not converge"):
        averaged = comparison.average("phi")
    assert averaged["estimate"].tolist() == approx(
        posteriors[1].predict("phi")["estimate"].tolist()
    )
    assert np.isnan(weights([short])).all()
    with pytest.raises(rc.ModelError, match="nothing to average"):
        rc.compare([short]).average()


def test_a_fit_that_did_not_converge_has_no_weight(ringing):
    best, other = (rc.CJS(model).fit(ringing) for model in ("phi(t)", "phi(.)"))
    stalled = replace(best, maximum=replace(best.maximum, converged=False))
    comparison = rc.compare([stalled, other])
    assert comparison.table["weight"].to_dict() == {1: 1, 0: 0} and comparison.best is other
    assert "did not converge" in repr(comparison)


@pytest.mark.parametrize(
    ("repeat", "is_same"),
    [
        (rc.CJS("phi(g:t)"), True),
        (rc.CJS("phi(g*t)", link={"phi": "loglog"}), True),
        (rc.CJS("phi(g*t)"), True),
        (rc.CJS("phi(g+t)"), False),
    ],
)
def test_one_model_counts_once(reference, repeat, is_same):
    data = rc.read(reference / "dipper.inp", groups="male,female")
    fits = [model.fit(data) for model in (rc.CJS("phi(g*t)"), rc.CJS("phi(t)"), repeat)]
    assert (weights(fits) == approx([*weights(fits[:2]), 0], abs=1e-12)) == is_same
    assert any("same model" in warning for warning in rc.compare(fits).warnings) == is_same


def test_equal_shares_in_two_spellings(walleye):
    models = ["lambda(.)", "p(c*t)", "lambda(0.5)"]
    fits = [rc.PartialStratification(model).fit(walleye) for model in models]
    assert weights(fits) == approx([0.07, 0.93, 0], abs=0.005)


def test_a_model_sampled_again_counts_once_unless_its_priors_differ(ringing, posteriors):
    model = posteriors[1].model
    assert weights([posteriors[1], model.sample(ringing, seed=3)]) == [1, 0]
    assert (
        min(weights([posteriors[1], model.sample(ringing, prior={"p": "beta(2,2)"}, seed=3)])) > 0
    )


def test_the_model_that_makes_an_average_infinite_is_named():
    rising = histories({"1000": 5, "0100": 6, "0010": 7, "0001": 9, "1100": 1, "0110": 1})
    comparison = rc.compare(rc.Closed(model).fit(rising) for model in ("p(.)", "p(b)"))
    with pytest.warns(rc.RecaptureWarning, match=r"N is infinite.* in p\(b\)\."):
        assert row(comparison.average(), "N").estimate == np.inf


def test_the_model_that_blanks_an_average_is_named(ringing):
    comparison = rc.compare(rc.CJS(model).fit(ringing) for model in ("phi(t)", "phi(t) p(t)"))
    with pytest.warns(rc.RecaptureWarning, match=r"phi\[time=5\].* in phi\(t\) p\(t\)\."):
        comparison.average("phi")


def test_laplaces_aicc_is_said_not_to_be_marks(ringing):
    fits = [rc.CJS(model).fit(ringing) for model in ("phi(t)", "phi(1|t)")]
    assert "MARK's AICc for random effects" in rc.compare(fits).warnings[0]


def test_the_form_with_fewest_constraints_stands_for_a_confounded_model(ringing):
    fixes = ({"p[time=6]": 1}, {"p[time=6]": 0.9}, {})
    assert weights([rc.CJS("phi(t) p(t)", fix=fix).fit(ringing) for fix in fixes]) == [0, 0, 1]


def test_two_forms_of_entry_are_one_model(ringing):
    assert weights([rc.JollySeber(form).fit(ringing) for form in ("pent(t)", "eta(t)")]) == [1, 0]


def test_models_that_fit_alike_but_differ_in_n_are_two():
    counts = {"100": 40, "010": 40, "001": 40, "110": 12, "101": 12, "011": 12, "111": 9}
    models = (rc.Closed(model, conditional=True) for model in ("sigma(.)", "rho(.)"))
    assert weights([model.fit(histories(counts)) for model in models]) == approx(
        [0.5, 0.5], abs=1e-3
    )


def test_a_good_run_takes_the_weight_of_a_poor_one(ringing, posteriors):
    poor = posteriors[1].model.sample(ringing, seed=2, draws=100)
    assert not poor.converged and weights([poor, posteriors[1]]) == [0, 1]


def test_one_formula_with_other_values_of_its_covariate_is_another_model(ringing):
    frame, model = ringing.to_frame(), rc.CJS("phi(x)")
    readings = [
        rc.read(frame, occasion_covariates={"x": x}) for x in ([1, 2, 3, 4, 5], [0, 0, 1, 0, 0])
    ]
    assert weights([model.sample(data, seed=1) for data in readings]) == approx([0, 1], abs=1e-3)
    with pytest.raises(rc.ModelError, match="different values of 'x'"):
        rc.likelihood_ratio(model.fit(readings[0]), rc.CJS("phi(x) p(t)").fit(readings[1]))
