import numpy as np
import pandas as pd
import pytest
from helpers import histories, row
from pytest import approx

import recapture as rc


@pytest.mark.parametrize(
    "model",
    [
        "phi(t) p(.)",
        "{φ(t), p(·)}",
        "Phi(~time)p(~1)",
        r"$\{\phi(t)\; p(\cdot)\}$",
        "p(.), phi( time )",
        "phi(0 + t)",
        "phi(C(T))",
        "phi(session)",
    ],
)
def test_spellings_of_one_model(dipper, model):
    fit = rc.CJS(model).fit(dipper)
    assert (fit.n_params, -2 * fit.loglik) == approx((7, 659.73009))


def test_treatment_contrasts(dipper):
    terms = rc.CJS("phi(sex*C(min(age,1))) p(0 + sex)").fit(dipper).coefficients["term"].tolist()
    older = "C(min(age, 1))[1]"
    assert terms == [
        "(Intercept)",
        "sex[Male]",
        older,
        f"sex[Male]:{older}",
        "sex[Female]",
        "sex[Male]",
    ]


def test_aliased_terms_are_dropped_and_named(reference):
    data = rc.read(reference / "dipper.csv", occasion_covariates={"flood": [0, 1, 1, 0, 0, 0]})
    fit = rc.CJS("phi(t + flood)").fit(data)
    assert fit.n_params == 7 and "the term flood" in fit.warnings[0]
    assert rc.CJS("phi(t + age + cohort)").fit(data).coefficients.shape[0] == 6 + 5 + 4 + 1


def test_terms_that_are_not_what_they_seem_are_pointed_out(dipper):
    assert "I(age > 0) is constant" in rc.CJS("p(I(age > 0))").fit(dipper).warnings[0]
    frame = dipper.to_frame().rename(columns={"sex": "Age"})
    assert "'age' means the built-in term" in rc.CJS("phi(age)").fit(frame).warnings[0]
    assert rc.CJS("phi(Age)").fit(frame).warnings == []


def test_the_flood_model_by_covariate_expression_and_design_matrix(reference):
    """Lebreton et al. (1992) estimate survival at 0.469 in flood years and 0.607 in others."""
    flood = [0, 1, 1, 0, 0, 0]
    data = rc.read(reference / "dipper.csv", occasion_covariates={"flood": flood})
    matrix = pd.DataFrame({"time": range(1, 7), "dry": 1 - np.array(flood), "wet": flood})
    for model in (
        rc.CJS("phi(flood)"),
        rc.CJS("phi(I((t == 2) | (t == 3)))"),
        rc.CJS(design={"phi": matrix.set_index("time")}),
    ):
        estimates = model.fit(data).predict("phi")["estimate"]
        assert estimates.tolist() == approx(np.where(flood, 0.469, 0.607), abs=6e-4)


def test_a_design_matrix_with_an_offset(walleye):
    cells = pd.MultiIndex.from_product([[1, 2], ["M", "F"]], names=["time", "category"])
    matrix = pd.DataFrame({"t1": [1, 1, 0, 0], "t2": [0, 0, 1, 1], "offset": [2, 0, -1, 0]}, cells)
    fit = rc.PartialStratification(design={"p": matrix}).fit(walleye)
    logit = {
        key: np.log(p / (1 - p))
        for key in cells
        for p in [row(fit, "p", time=key[0], category=key[1]).estimate]
    }
    assert (logit[1, "M"] - logit[1, "F"], logit[2, "M"] - logit[2, "F"]) == approx((2, -1))
    assert fit.n_params == 6
    with pytest.raises(rc.ModelError, match="has no row at time = 2, category = F"):
        rc.PartialStratification(design={"p": matrix[:3]}).fit(walleye)


def test_fixed_cells(dipper):
    fit = rc.CJS("phi(t) p(t)", fix={"p[time=7]": 1, "phi[t=1:2,sex=male]": 0.5}).fit(dipper)
    assert fit.n_params == 11
    assert row(fit, "phi", sex="Female", time=6).estimate == approx(52 / 98, abs=0.01)
    assert fit.estimates["status"].tolist().count("fixed") == 3


def test_one_fixed_share_among_three():
    truth = "p(0.3) theta(0.8) lambda(A=0.5,B=0.3,C=0.2)"
    data = rc.PartialStratification(truth).simulate(occasions=2, abundance=3000, seed=0)
    shares = rc.PartialStratification("p(.) lambda(A=0.5)").fit(data).predict("lambda")
    assert shares["status"].tolist() == ["fixed", "ok", "ok"]
    assert shares["estimate"].tolist() == approx([0.5, 0.3, 0.2], abs=0.04)
    assert shares["estimate"].sum() == approx(1)


def test_caught_before():
    """With recapture free, first captures alone give N, as in a removal study."""
    counts = {"11": 30, "10": 70, "01": 60}
    fit = rc.Model(rc.Capture("b"), conditional=True).fit(histories(counts))
    assert fit.estimates["estimate"].tolist() == approx([0.4, 0.3, 100**2 / (100 - 60)])


def test_a_column_takes_over_a_built_in_name_and_says_so(dipper):
    fit = rc.CJS("phi(age)").fit(dipper.to_frame().rename(columns={"sex": "age"}))
    assert -2 * fit.loglik == approx(666.67620) and "the data's column" in fit.warnings[0]
    odd = dipper.to_frame().rename(columns={"sex": "status"}).assign(**{"wing length.mm": 1.0})
    assert rc.CJS("phi(status) p(`wing length.mm`)").fit(odd).estimates["status_"][0] == "Female"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("phi(sexx)", r"In phi\(sexx\): 'sexx' is not a term .* Did you mean 'sex'"),
        ("fi(t)", "no parameter 'fi'"),
        ("phi(t", "bracket is not closed"),
        ("S(t)", "Survival is phi"),
        ("phi t", "cannot read 'phi t'"),
        ("phi(t) phi(.)", "gives phi twice"),
        ("phi(t+)", "cannot read the formula"),
        ("phi(1.5)", "cannot be fixed at 1.5"),
        ("phi(g)", r"no groups: use a column's name \(sex\)"),
        ("phi(c)", "no categories"),
        ("phi(b)", "caught before"),
        ("phi(state)", "no states"),
        ("phi(log(sex))", "text cannot be used as a number"),
        ("phi(log(T))", "no finite value at T = 0"),
        ("phi(I(sex == 'male '))", "no level 'male '"),
        ("p(1)", r"line \d+: history '\d+' cannot happen"),
    ],
)
def test_bad_models(dipper, model, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.CJS(model).fit(dipper)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fix": {"p[time=1]": 0}}, "names no cell"),
        ({"fix": {"p[time]": 0}}, "Name cells as in"),
        ({"fix": {"p[sex=other]": 0}}, "no sex 'other'"),
        ({"link": {"p": "logitt"}}, "Did you mean 'logit'"),
        ({"link": {"p": "mlogit"}}, "for shares"),
        ({"conditional": True}, "does not apply"),
        ({"design": {"p": np.eye(6)}}, "must be a DataFrame"),
    ],
)
def test_bad_options(dipper, options, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.CJS(**options).fit(dipper)


@pytest.mark.parametrize(
    "code",
    [
        "I(open('{path}', 'w'))",
        "{{open('{path}', 'w')}}",
        "I(__import__('pathlib').Path('{path}').touch())",
        "I(T.tofile('{path}'))",
        "I((T).tofile('{path}'))",
        "log(T, T)",
        "I([x for x in T])",
        "I(lambda: 1)",
        "I(9**9**9**9)",
        "I(" + "-" * 900 + "T)",
        "*".join("abcdefghijklmnopqrstuvwxyz"),
    ],
)
def test_a_formula_cannot_run_code(dipper, tmp_path, code):
    path = tmp_path / "made"
    with pytest.raises(rc.ModelError):
        rc.CJS(f"phi({code.format(path=path.as_posix())})").fit(dipper)
    assert not path.exists()


@pytest.mark.parametrize(
    ("components", "message"),
    [
        ((rc.Survival(),), "needs Capture"),
        ((rc.Capture(), rc.Subsample()), "Subsample needs Category"),
        ((rc.Capture(), rc.Capture("t")), "Two components have the parameter p"),
        (("phi(t)",), "is not a component"),
    ],
)
def test_components_that_do_not_combine(components, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.Model(*components)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1.5", "", "2"], "line 3: history '110' has a blank 'x'"),
        (["1.5", "2 g", "2"], "line 3: 'x' holds '2 g' among numbers"),
        (["male", "Male", "male"], "line 3: 'x' is 'Male' here and 'male' elsewhere"),
    ],
)
def test_a_faulty_covariate_matters_only_if_used(file, values, message):
    rows = [f"{history},{x}" for history, x in zip(["111", "110", "101"], values, strict=True)]
    data = rc.read(file("\n".join(["ch,x", *rows])))
    assert rc.CJS().fit(data).converged
    with pytest.raises(rc.DataError, match=message):
        rc.CJS("phi(x)").fit(data)


def test_a_fix_that_others_override_is_pointed_out(dipper):
    def notes(fix):
        return rc.CJS("p(t)", fix=fix).bind(dipper).notes

    assert "p[time=3]=0.9 has no effect" in notes({"p[time=3]": 0.9, "p[time=2:4]": 0.2})[0]
    assert notes({"p[time=2:4]": 0.2, "p[time=3]": 0.9}) == []


def test_a_product_at_one_value_of_an_occasion_covariate_is_over_every_interval(reference):
    data = rc.read(reference / "dipper.csv", occasion_covariates={"flood": [0, 1, 1, 0, 0, 0]})
    fit, at = rc.CJS("phi(flood)").fit(data), {"flood": 1}
    wet, dry = (fit.predict("phi", {"flood": own})["estimate"].item() for own in (1, 0))
    assert fit.derive("prod(phi)", at)["estimate"].item() == approx(wet**6)
    assert fit.derive("prod(phi)", {"flood": [0, 1]})["estimate"].item() == approx(wet * dry)
    assert fit.derive("prod(phi)")["estimate"].item() == approx(wet**2 * dry**4)
    with pytest.warns(rc.RecaptureWarning, match="not once for each time"):
        fit.derive("sum(log(p))")


def test_a_selected_value_that_no_animal_has_is_pointed_out(dipper):
    with pytest.warns(rc.RecaptureWarning, match="No animal has sex = Femle"):
        assert dipper.select(sex=["Male", "Femle"]).animals == 141
