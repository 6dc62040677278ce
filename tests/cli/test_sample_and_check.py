from pathlib import Path

from pytest import approx


def test_sample_json_follows_the_contract(run, walleye):
    line = (
        "sample {} partial 'p(c*t)' 'lambda(0.5)' --prior 'p=logitnormal(-2,1)' --seed 1 --json "
        "--prior 'theta[time=1]=beta(10,2)' --prior 'lambda=dirichlet(M=20,F=40)' --save kept"
    )
    document = run(line, walleye.source.name).json
    best, other = document["models"]
    total = next(r for r in best["estimates"] if r["parameter"] == "N" and "category" not in r)
    assert {"estimate", "se", "lower", "upper", "median", "rhat", "ess", "status"} <= set(total)
    assert (total["estimate"], best["converged"]) == (approx(192_000, rel=0.02), True)
    assert best["dic"] < other["dic"] and document["comparison"][0]["weight"] > 0.9
    assert {"on": "theta[time=1]", "prior": "beta(10,2)", "default": False} in best["priors"]
    assert run("describe kept --json").json["models"] == document["models"]


def test_sample_prints_its_priors(run, walleye):
    out = run("sample {} partial --draws 100 --seed 1 --criterion waic", walleye.source.name).out
    assert "Default prior flat in log N on N" in out and "p_waic" in out


def test_bayes_factors_are_refused_before_sampling(run, walleye):
    assert "improper" in run("sample {} partial --criterion bayes", walleye.source.name, code=2).err


def test_check(run, walleye):
    found = run(
        "check {} partial --replicates 50 --history 00 --seed 1 --json", walleye.source.name
    ).json
    assert (found["method"], found["replicates"], found["failed"]) == ("bootstrap", 50, 0)
    assert found["statistics"][0]["value"] == approx(0.471, abs=1e-3)
    assert found["expected"][0]["expected"] == approx(209_069 - 10_077, rel=1e-4)
    assert set(found["c_hat"]) == {"bootstrap", "fletcher"} and len(found["residuals"]) == 9
    out = run("check {} partial --bayes --draws 100 --replicates 20", walleye.source.name).out
    assert "Posterior predictive check" in out and "anscombe" in out


def test_a_prior_on_a_slope_goes_to_the_models_that_have_it(run):
    ringing = Path(__file__).parents[2] / "examples" / "ringing.csv"
    line = (
        'sample {} cjs "phi(.)" "phi(T)" --prior "phi[term=T]=student_t(3,0,0.5)" --seed 1 --json'
    )
    models = run(line, ringing).json["models"]
    assert [sum(not prior["default"] for prior in m["priors"]) for m in models] == [0, 1]
