import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import recapture as rc


def test_describe(run, reference):
    result = run("describe {} --groups male,female --json", reference / "dipper.inp")
    assert [result.json[key] for key in ("animals", "occasions", "groups")] == [
        294,
        7,
        ["male", "female"],
    ]
    result = run("describe {}", reference / "dipper.inp")
    assert "294 animals on 7 occasions" in result.out and "m-array" in result.out
    assert result.err.startswith("Warning:") and "groups 1, 2" in result.err


def test_fit_json_follows_the_contract(run, reference):
    document = run("fit {} cjs 'phi(t) p(t)' 'phi(t) p(.)' --json", reference / "dipper.csv").json
    full, reduced = document["models"]
    assert document["format"] == 1
    expected = {
        "family": "cjs",
        "model": "phi(t) p(.)",
        "n_params": 7,
        "sample_size": 426,
        "converged": True,
        "warnings": [],
    }
    assert {key: reduced[key] for key in expected} == expected
    assert (reduced["loglik"], reduced["aicc"]) == approx((-329.865, 673.998), abs=6e-4)
    assert list(reduced["estimates"][0]) == [
        "parameter",
        "time",
        "estimate",
        "se",
        "lower",
        "upper",
        "status",
    ]
    assert "time" not in reduced["estimates"][-1]
    assert full["estimates"][5] == {
        "parameter": "phi",
        "time": 6,
        "status": "confounded",
    } | dict.fromkeys(["estimate", "se", "lower", "upper"])


def test_fit_prints_the_comparison_the_best_model_and_closed_forms(run, walleye):
    out = run("fit {} partial 'p(t)' 'p(c*t)' --test --average", walleye.source.name).out
    for expected in ("209,069  27,033", "Likelihood-ratio", "Model-averaged", "Chapman", "210,651"):
        assert expected in out
    assert out.index("p(c*t)") < out.index("p(t)")


def test_fit_options(run, reference):
    line = (
        "fit {} cjs 'phi(flood) p(t)' --select sex=Male --occasion-covariates flood=0,1,1,0,0,0 "
        "--fix 'p[time=7]=1' --link phi=loglog --at flood=0,1 --c-hat 2 --level 0.9 --profile "
        "--derive 'phi[flood=1] / phi[flood=0]' --json"
    )
    (model,) = run(line, reference / "dipper.csv").json["models"]
    data = rc.read(reference / "dipper.csv", occasion_covariates={"flood": [0, 1, 1, 0, 0, 0]})
    fit = rc.CJS("phi(flood) p(t)", fix={"p[time=7]": 1}, link={"phi": "loglog"}).fit(
        data.select(sex="Male")
    )
    expected = fit.with_c_hat(2).profile(
        "phi[flood=1] / phi[flood=0]", {"flood": [0, 1]}, level=0.9
    )
    assert model["estimates"][-1] == approx(expected.iloc[0].to_dict())


def test_one_covariate_model_makes_all_conditional(run, reference):
    result = run(
        "fit {} partial 'p(c*t)' 'p(c*t*length)' --at length=20 --json",
        reference / "walleye_lengths.csv",
    )
    assert [model["likelihood"] for model in result.json["models"]] == ["conditional"] * 2
    assert "Every likelihood is conditional" in result.err


def test_simulate_convert_and_fit(run):
    run(
        "simulate cjs 'phi(0.8) p(0.5)' --occasions 5 --releases a=900 "
        "--releases b=500,700 --seed 1 --out s.inp"
    )
    assert run("convert s.inp s.xlsx --json").json["animals"] == 4800
    estimate = run("fit s.xlsx cjs --json").json["models"][0]["estimates"][0]
    assert abs(estimate["estimate"] - 0.8) < 3 * estimate["se"]
    line = "simulate partial 'p(1) theta(1) lambda(M=1,F=0)' --occasions 2 --abundance 7"
    assert run(line).out == "ch,freq\nMM,7\n"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("describe missing.csv", "missing.csv: there is no such file."),
        ("describe .", "there is no table 'surveys'"),
        ("fit . cjs", "is a folder"),
        ("fit data.csv cjz", "Did you mean 'cjs'?"),
        ("fit data.csv cjs 'phi(mas)'", "Did you mean 'mass'?"),
        ("fit data.csv cjs 'phi(mass)'", "data.csv, line 3: history '101' has a blank 'mass'"),
        ("fit data.csv cjs --fix p", "--fix takes NAME=VALUE"),
        ("fit data.csv cjs --fix p=high", "not a number"),
        ("fit data.csv cjs --intervals 1,x", "--intervals takes numbers"),
        ("fit data.csv cjs --c-hat 0.5", "c-hat must be 1 or more"),
        ("convert data.csv data.csv", "is the input"),
        ("convert data.csv out.doc", "must end in one of"),
        ("convert data.csv no/out.csv", "cannot be written"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(run, file, line, message):
    file("ch,mass\n110,2\n101,\n111,3\n110,4\n")
    result = run(line, code=2)
    assert result.out == "" and result.err.count("\n") == 1 and message in result.err


def test_help_imports_nothing_heavy():
    code = (
        "import sys, recapture.cli; print({'jax', 'pandas', 'scipy', 'numpy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_exists():
    assert all(getattr(rc, name).__name__.endswith(name) for name in rc.__all__)


def test_names_stay_text_in_a_notebook(dipper):
    fit = rc.CJS("phi(sex)").fit(dipper.to_frame().replace("Male", "<script>"))
    assert "&lt;script&gt;" in fit._repr_html_() and "<script>" not in fit._repr_html_()


def test_options_that_may_be_misunderstood_warn(run, reference):
    line = "fit {} cjs phi(.) phi(t) --average --derive prod(phi) --save out.csv"
    said = run(line, reference / "dipper.csv").err
    assert "are not averaged" in said and "use --report" in said
    assert "family before the model" in run("fit {} phi(t)", reference / "dipper.csv", code=2).err


def test_an_outlier_is_named_once(run):
    path = Path(__file__).parents[1] / "data" / "faults" / "birds_typo.csv"
    for line in ("describe {}", "fit {} cjs 'phi(mass) p(.)' --save a.recapture"):
        assert run(line, path).err.count("line 293: mass is 660") == 1
    assert "line 293: mass is 660" in run("describe a.recapture").err


def test_a_thousands_mark_among_releases_is_pointed_out(run):
    result = run("simulate cjs 'phi(0.8) p(0.5)' --occasions 3 --releases 1,500 --out a.csv")
    assert result.err.count("'1,500' is read as two values") == 1
    assert rc.read("a.csv").animals == 501
