"""One small season, sampled once, through the command line and every later step."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import recapture as rc
from recapture.counts.escapement.preconditioning import SeasonLogPosterior
from recapture.inference.bayes.nuts import CHUNK

SIMULATE = "simulate escapement p(0.3) --occasions 14 --abundance 400 --radio-tags 20 --seed 1"


@pytest.mark.slow
def test_from_simulation_to_plots(run):
    truth = run(f"{SIMULATE} --out season --json").json["truth"]
    assert run("describe season --json").json["radio_tags"] == 20
    options = "--seed 1 --chains 2 --draws 150 --warmup 100 --auc life=5 --auc efficiency=0.4"
    (model,) = run(f"sample season escapement {options} --save kept --report r.html --json").json[
        "models"
    ]
    total = next(row for row in model["estimates"] if row["parameter"] == "escapement")
    assert "sex" not in total and abs(total["estimate"] - 400) < 3 * total["se"] < 200
    rows = {(r["parameter"], r.get("time"), r.get("sex")): r for r in model["estimates"]}
    matched = [
        (rows.get((r["parameter"], r["time"], r["sex"])), r["simulated_value"]) for r in truth
    ]
    inside = [row["lower"] <= value <= row["upper"] for row, value in matched if row and row["se"]]
    assert len(inside) > 40 and np.mean(inside) > 0.85
    assert rows["spawners", None, None]["estimate"] == pytest.approx(
        total["estimate"] - rc.read_surveys("season").facts()["hatchery"]
    )

    page = Path("r.html").read_text(encoding="utf-8")
    assert "auc_as_given" in page and "Stopover time" in page and "P-values by day" in page

    posterior = rc.load("kept")
    assert posterior.estimates["estimate"].tolist() == [
        r["estimate"] for r in model["estimates"][:-1]
    ]
    assert (
        posterior.area_under_curve(0.4, 5)["estimate"][0]
        == rows["auc_as_given", None, None]["estimate"]
    )
    assert "survey_life" in run("describe kept").out
    assert posterior.derive("escapement[sex=F] + escapement[sex=M]")["se"][0] == pytest.approx(
        total["se"]
    )
    assert rc.compare([posterior, posterior]).table["model"][:2].tolist() == [
        "BCTSD #1",
        "BCTSD #2",
    ]
    checked = rc.check(posterior, seed=1)
    assert checked.statistics["p_value"].between(0.05, 0.95).all() and not checked.warnings
    assert len(rc.plots.p_values(checked).axes) == 5
    (line,) = rc.plots.daily(posterior, "pool").axes[0].lines
    assert line.get_ydata()[2] == rows["pool", 3, "F"]["estimate"]
    assert len(rc.plots.timeline(posterior.data).axes[0].collections) == 7
    assert len(rc.plots.traces(posterior, "escapement").axes) == 1
    the_samplers_units_leave_the_prior_as_it_is(posterior)


def the_samplers_units_leave_the_prior_as_it_is(posterior):
    binding, anchors = posterior.bound, posterior.joint_prior.anchors
    density = SeasonLogPosterior(binding, posterior.joint_prior)
    target, gaps = density.target(), []
    for x in np.random.default_rng(1).normal(size=(3, binding.size)):
        _, values, log_prior = density._point(target, x)
        moved = np.resize(x + 1e-6 * np.eye(len(x)), (-(-len(x) // CHUNK), CHUNK, len(x)))
        found = np.concatenate([density._points(target, own).values for own in moved])
        expected = np.linalg.slogdet((found[: len(x)] - values) / 1e-6)[1]
        for anchor, linked in zip(anchors, values, strict=False):
            value, slope = (anchor.link.invert(np, linked + own) for own in (0, 1e-20j))
            expected += anchor.prior._scipy().logpdf(value) + np.log(slope.imag / 1e-20)
        expected -= np.logaddexp(0, values[binding.removals]).sum()
        for term in binding.terms:
            sd, tie, mean = (sum(values[k] for k in own) for own in term[2:])
            lags = np.abs(np.subtract.outer(*[range(len(term.follows))] * 2))
            normal = stats.multivariate_normal(np.full(len(lags), mean), sd**2 * tie**lags)
            expected += normal.logpdf(values[term.span])
        gaps.append(log_prior - expected)
    assert np.ptp(gaps) < 1e-3


def test_a_posterior_saved_in_format_1_opens():
    posterior = rc.load(Path(__file__).parents[1] / "output" / "format_1_season.recapture")
    assert posterior.name == "BCT move(log(discharge)) phi[time=2]=0.9"
    assert posterior.predict("escapement")["estimate"][0] == pytest.approx(404.10)
    assert posterior.predict("move")["estimate"][0] == pytest.approx(0.13793459)
    assert "Slope of move on log(discharge)" in repr(posterior)


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refusals") / "season"
    rc.write(rc.Escapement().simulate(occasions=14, abundance=400, seed=1), folder)
    return folder


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit season escapement", "no maximum-likelihood fit"),
        ("sample season escapement --groups a,b", "--groups does not apply"),
        ("sample season escapement --auc lif=3", "visibilities are"),
        ("sample season/captures.csv escapement", "the folder that holds its CSV files"),
        ("sample season cjs", "a salmon season"),
        ("simulate escapement", "--out"),
        ("simulate escapement phi(t) --out other", "constant probabilities"),
        ("template season", "does not replace"),
    ],
)
def test_refusals(run, season, line, message):
    shutil.copytree(season, "season")
    assert message in run(line, code=2).err
