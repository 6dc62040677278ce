"""A family that is no hidden Markov model, from one file outside the package, does everything."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import row
from jax.scipy.stats import nbinom
from pytest import approx
from scipy import integrate, optimize, stats

import recapture as rc
from recapture.app import exports, saving
from recapture.app.project import Project
from recapture.app.steps import ProjectStep
from recapture.cli.plugins import load_plugin
from recapture.core import registry
from recapture.inference.bayes.priors.assignment import anchors_for

EXAMPLES = Path(__file__).parents[2] / "examples"
NESTS = EXAMPLES / "nests.csv"
TABLE = pd.read_csv(NESTS)


@pytest.fixture
def poisson():
    load_plugin(EXAMPLES / "poisson.py")
    return sys.modules["poisson"].Poisson


def test_a_rate_for_each_habitat_is_its_mean(poisson):
    fit = poisson("rate(habitat)").fit(NESTS)
    means = TABLE.groupby("habitat")["nests"].mean()
    assert fit.estimates["estimate"].tolist() == approx(means.tolist())
    assert fit.estimates["se"].tolist() == approx(np.sqrt(means / 20).tolist(), rel=1e-6)
    loglik = stats.poisson.logpmf(TABLE["nests"], means[TABLE["habitat"]]).sum()
    assert (fit.loglik, fit.n_params) == (approx(loglik), 3)
    assert fit.aicc == approx(-2 * loglik + 6 + 24 / 56)


def test_a_slope_and_its_profile_against_scipy(poisson):
    fit, cover = poisson("rate(cover)").fit(TABLE), TABLE["cover"].to_numpy()

    def profile(slope):
        shape = np.exp(slope * cover)
        rates = shape * TABLE["nests"].sum() / shape.sum()
        return stats.poisson.logpmf(TABLE["nests"], rates).sum()

    best = optimize.minimize_scalar(lambda slope: -profile(slope), (0, 0.01), tol=1e-12).x
    found = fit.profile("rate[term=cover]").iloc[0]
    assert found["estimate"] == approx(best, rel=1e-5)
    falls = [2 * (profile(best) - profile(found[end])) for end in ("lower", "upper")]
    assert falls == approx([stats.chi2.ppf(0.95, 1)] * 2, abs=2e-3)


def test_a_conjugate_posterior(poisson):
    posterior = poisson().sample(NESTS, prior={"rate": "gamma(2,0.5)"}, seed=1)
    exact, found = stats.gamma(2 + TABLE["nests"].sum(), scale=1 / 60.5), row(posterior, "rate")
    assert found.estimate == approx(exact.mean(), abs=4 * found.se / found.ess**0.5)
    assert found.se == approx(exact.std(), rel=0.08)


def test_a_random_effect_against_quadrature(poisson):
    fit = poisson("rate((1|habitat))").fit(NESTS)
    mean, sd = fit.coefficients["estimate"].iloc[0], fit.estimates["estimate"].iloc[-1]

    def likelihood(counts):
        def joint(z):
            return stats.norm.pdf(z) * stats.poisson.pmf(counts, np.exp(mean + sd * z)).prod()

        return integrate.quad(joint, -4, 4, epsabs=0, limit=200)[0]

    exact = np.log(TABLE.groupby("habitat")["nests"].apply(likelihood)).sum()
    assert fit.loglik == approx(exact, abs=0.02)  # Laplace's approximation


def test_it_is_compared_checked_saved_and_reported(poisson, tmp_path):
    true, flat = rc.fit_all([poisson("rate(habitat + cover)"), poisson()], NESTS)
    assert rc.compare([flat, true]).table["model"].tolist() == [true.name, flat.name]
    assert rc.likelihood_ratio(flat, true)["df"] == 3
    checks = [rc.check(fit, replicates=100, seed=1) for fit in (true, flat)]
    good, bad = (check.statistics["p_value"].iloc[0] for check in checks)
    assert good > 0.05 > bad
    rc.save([true, flat], path := tmp_path / "nests.recapture")
    assert rc.load(path)[0].estimates.equals(true.estimates)
    assert b"log_probability" not in b"".join(
        map((saved := zipfile.ZipFile(path)).read, saved.namelist())
    )
    rc.write(simulated := true.simulate(seed=1), tmp_path / "again.csv")
    assert poisson.read(tmp_path / "again.csv").to_frame().equals(simulated.to_frame())
    rc.write_report([true, flat, checks[0]], page := tmp_path / "nests.html")
    assert "rate(habitat + cover)" in page.read_text() and "data:image/png" in page.read_text()


def test_a_file_that_needs_another_name_or_version_says_so(poisson, tmp_path):
    rc.save(fit := poisson().fit(NESTS), path := tmp_path / "nests.recapture")
    rc.register(poisson, version=2)
    with pytest.raises(rc.RecaptureError, match="version 1 of 'poisson', and version 2 is"):
        rc.load(path)
    del registry.families()["poisson"]
    with pytest.raises(rc.RecaptureError, match="'poisson', which is not registered"):
        rc.load(path)
    with pytest.raises(rc.RecaptureError, match=r"rc.register\(Poisson\)"):
        rc.save(fit, path)


@pytest.mark.parametrize(
    ("change", "model", "message"),
    [
        ({"nests": [1, -2]}, "", "row 1: 'nests' must be a whole number"),
        ({"nests": [1, None]}, "", "row 1: 'nests' must be a whole number"),
        ({"cover": [1, None]}, "rate(cover)", "row 1: 'cover' is blank"),
        ({}, "rate(covr)", "Did you mean 'cover'"),
    ],
)
def test_bad_input_names_its_place(poisson, change, model, message):
    with pytest.raises(rc.RecaptureError, match=message):
        poisson(model).fit({"nests": [1, 2], "cover": [3, 4], "plot": ["a", "b"]} | change)


def test_a_name_of_the_package_cannot_be_taken(poisson):
    with pytest.raises(rc.ModelError, match="'cjs' is the name of one of recapture's own"):
        rc.register(type("Mine", (poisson,), {"family": "cjs"}))


def test_a_correlation_can_be_negative_under_its_default_prior(poisson):
    class Skewed(poisson):
        parameters = (rc.Parameter("rho", link="atanh", is_probability=False),)

    assert str(anchors_for(Skewed().bind(NESTS), {})[0][0].prior) == "uniform(-1,1)"


def test_a_project_with_it_is_saved_reopened_and_reported(poisson):
    project = Project()
    project.add_files({"nests.csv": NESTS.read_bytes()})
    typed = {"family": "poisson", "notation": "rate(habitat)"}
    project.run(ProjectStep(number := project.next_number(), "fit", "", typed, project.current, ()))
    saving.open_into(again := Project(), saving.saved(project), "nests.rcproj")
    (reopened,) = again.steps.values()
    assert reopened.result.estimates.equals(project.steps[number].result.estimates)
    assert "meadow" in exports.report(again, ".html").decode()
    script = zipfile.ZipFile(io.BytesIO(exports.script_with_data(again))).read("analysis.py")
    assert "rate(habitat)" in script.decode()


@pytest.mark.slow
def test_the_commands_take_it_as_a_plugin(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "recapture", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    plugin = "--plugin", EXAMPLES / "poisson.py"
    done = run(*plugin, "fit", NESTS, "poisson", "rate(.)", "--json", "--save", "a.recapture")
    (estimate,) = json.loads(done.stdout)["models"][0]["estimates"]
    assert estimate["estimate"] == approx(TABLE["nests"].mean())
    refused = run("describe", "a.recapture")
    assert refused.returncode == 2 and "recapture --plugin FILE" in refused.stderr


class Moult(rc.Observation):
    when = rc.When.CAPTURE
    letters = "MN"
    parameters = (rc.Parameter("moulting"),)

    @staticmethod
    def probabilities(at, moulting):
        return moulting, 1 - moulting


def test_a_registered_component_is_saved_and_loaded(tmp_path):
    model, path = rc.Model(rc.Survival(), rc.Capture(1), Moult("t")), tmp_path / "a.recapture"
    fit = model.fit({"ch": ["MN", "M0", "NM", "NN"], "freq": [3, 4, 5, 6]})
    with pytest.raises(rc.RecaptureError, match=r"rc.register\(Moult\)"):
        rc.save(fit, path)
    rc.register(Moult)
    rc.save(fit, path)
    assert rc.load(path).estimates.equals(fit.estimates)
    del registry.components()["Moult"]
    with pytest.raises(rc.RecaptureError, match="the component 'Moult', which is not registered"):
        rc.load(path)


SIZE = [2.0]


class NegativeBinomial(rc.CountModel):
    family, response = "negative-binomial", "nests"
    parameters = (rc.Parameter("rate", link="log", is_probability=False),)

    @staticmethod
    def log_probability(xp, count, rate):
        return nbinom.logpmf(count, SIZE[0], SIZE[0] / (SIZE[0] + rate))

    @staticmethod
    def mean(rate):
        return rate

    @staticmethod
    def draw(generator, rate):
        return generator.negative_binomial(SIZE[0], SIZE[0] / (SIZE[0] + rate))


def test_a_change_to_a_value_that_the_family_reads_is_followed():
    for SIZE[0] in (20.0, 2.0):
        chance = SIZE[0] / (SIZE[0] + TABLE["nests"].mean())
        exact = stats.nbinom.logpmf(TABLE["nests"], SIZE[0], chance).sum()
        assert NegativeBinomial().fit(NESTS).loglik == approx(exact)


def test_two_distributions_are_ranked_but_not_tested_or_averaged(poisson):
    fits = [poisson("rate(habitat)").fit(NESTS), NegativeBinomial().fit(NESTS)]
    comparison = rc.compare(fits)
    assert set(comparison.table["model"]) == {
        "poisson: rate(habitat)",
        "negative-binomial: rate(.)",
    }
    with pytest.raises(rc.ModelError, match="special case"):
        rc.likelihood_ratio(*fits[::-1])
    with pytest.raises(rc.ModelError, match="different distributions"):
        comparison.average()


def test_residuals_are_scaled_by_the_familys_own_variance():
    residuals = rc.check(NegativeBinomial().fit(NESTS), replicates=20, seed=1).residuals
    mean = TABLE["nests"].mean()
    exact = (TABLE["nests"] - mean) / np.sqrt(mean + mean**2 / 2)
    assert residuals["standardised"].to_numpy() == approx(exact.to_numpy(), rel=0.1)


def test_a_series_needs_whole_numbers(poisson):
    for times in (["S1", "S2", "S10"], [0, 1.5, 3]):
        with pytest.raises(rc.ModelError, match="needs whole numbers"):
            poisson("rate(ar1(1|time))").fit({"nests": [1, 2, 3], "time": times})


def test_an_identity_link_has_priors_on_the_scale_of_the_counts(poisson):
    rate = rc.Parameter("rate", link="identity", is_probability=False)
    bound = type("Mine", (poisson,), {"parameters": (rate,)})().bind(
        {"nests": [100, 900], "a": [1, 2]}
    )
    assert str(anchors_for(bound, {})[0][0].prior) == "normal(500,5000)"


def test_a_probability_outside_0_to_1_has_no_likelihood(poisson):
    kind = type("Mine", (poisson,), {"parameters": (rc.Parameter("rate"),)})
    likelihood = kind(link={"rate": "identity"}).bind(NESTS).likelihood
    assert [np.isfinite(likelihood.gradient(np.array([x]))[0]) for x in (0.9, 1.1)] == [True, False]


@pytest.mark.parametrize(
    ("name", "slip", "message"),
    [
        (
            "log_probability",
            lambda xp, count, rate: count * xp.log(rate) - rate,
            "sum to .*, not 1",
        ),
        ("log_probability", lambda xp, count, rate: -rate if count == 0 else 0, "use xp.where"),
        ("mean", lambda rate: 0.7 * rate, "mean gives a mean of 3.5 where"),
        ("draw", lambda generator, rate: generator.poisson(0.7 * rate), "draw gives a mean of"),
    ],
)
def test_a_family_that_contradicts_itself_is_refused(poisson, name, slip, message):
    with pytest.raises(rc.ModelError, match=message):
        type("Mine", (poisson,), {name: staticmethod(slip)})().fit(NESTS)


@pytest.mark.parametrize("size", [0, 1, 10**3, 10**7])
def test_a_sound_family_passes_at_any_size_of_count(poisson, size):
    for kind in (poisson, NegativeBinomial):
        assert kind().bind({"nests": [size, size], "plot": ["a", "b"]}).size == 1
