"""Covariates that change unseen: the sampler's density against one written plainly."""

import importlib.util
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from oracles import cjs_probability, expit
from scipy import stats
from scipy.special import logsumexp

import recapture as rc
from recapture.backend.compilation import Compiled

NAN = np.nan
TABLE = pd.DataFrame(
    [
        ("101", 1.0, NAN, 1.9),
        ("110", 1.4, 1.5, NAN),
        ("010", NAN, 0.8, NAN),
        ("100", 1.2, NAN, NAN),
    ],
    columns=["ch", "x1", "x2", "x3"],
)
DRAWS = 100_000


def integrated(text, fix, table=TABLE):
    """The log-likelihood with survival's coefficients at 0.5 and 0.8, by averaging over normals."""
    binding = rc.CJS(text, fix=fix | {"p": 0.6}).bind(table)
    joint, coefficients = binding.joint_density(), np.array([0.5, 0.8])

    def value(normals):
        found = joint.path(coefficients, normals, np.zeros(0), None, joint.data).values
        return joint.function(coefficients, found, joint.data).value

    normals = np.random.default_rng(1).normal(size=(DRAWS // 10, joint.per_animal))
    return logsumexp(Compiled(jax.vmap(value))(normals)) - np.log(len(normals))


def plainly(draw_values, log_density):
    """Values come from their prior. The sampler leaves out each normal density's constant."""
    total = 0
    for history, *measured in TABLE.itertuples(index=False):
        values = draw_values(history.index("1"))
        logs = np.log(cjs_probability(history, expit(0.5 + 0.8 * values), [0.6] * 3))
        for seen, true in zip(measured, values, strict=True):
            logs += 0 if np.isnan(seen) else log_density(seen, true) + np.log(2 * np.pi) / 2
        total += logsumexp(logs) - np.log(DRAWS)
    return total


def test_a_random_walk_with_error():
    generator = np.random.default_rng(2)

    def walk(first):
        steps = generator.normal(0.2, 0.5, (3, DRAWS)) * (np.arange(3) > first)[:, None]
        return generator.normal(1, 0.4, DRAWS) + steps.cumsum(axis=0)

    fix = {"drift": 0.2, "diffusion": 0.5, "start": 1, "start_sd": 0.4, "error": 0.3}
    expected = plainly(walk, lambda seen, true: stats.norm.logpdf(seen, true, 0.3))
    assert integrated("phi(x) x(walk) error(.)", fix) == pytest.approx(expected, abs=0.04)


def test_a_value_repeated_in_no_time_says_nothing_of_the_spread():
    table = TABLE.assign(ch=["1101", "1110", "0010", "1000"], x4=TABLE["x3"], x3=TABLE["x2"])
    fix, changes = {"drift": 0.2, "diffusion": 0.5, "start": 1}, []
    for again in (NAN, table["x1"]):
        data = rc.read(table.assign(x2=again), intervals=[0, 1, 1])
        wide, narrow = (integrated("phi(x) x(walk)", fix | {"start_sd": s}, data) for s in (1, 0.3))
        changes.append(wide - narrow)
    assert changes[1] == pytest.approx(changes[0], abs=1e-3)


def test_von_bertalanffy_growth():
    generator = np.random.default_rng(2)

    def curve(first):
        size, rate = generator.lognormal(np.log([[1.1], [0.4]]), [[0.3], [0.5]], (2, DRAWS))
        asymptote, elapsed = size + rate / 0.7, (np.arange(3) - first).clip(0)[:, None]
        return asymptote - (asymptote - size) * np.exp(-0.7 * elapsed)

    fix = {"size": 1.1, "size_sd": 0.3, "rate": 0.4, "rate_sd": 0.5, "K": 0.7, "error": 0.15}
    expected = plainly(curve, lambda seen, true: stats.norm.logpdf(np.log(seen / true), 0, 0.15))
    assert integrated("phi(x) x(growth)", fix) == pytest.approx(expected, abs=0.04)


@pytest.mark.slow
def test_a_sampled_walk_recovers_the_truth_and_is_saved(tmp_path):
    model = rc.CJS("phi(mass) mass(walk)")
    truth = {"drift": 0.2, "start": 0, "diffusion": 0.5, "start_sd": 1, "p": 0.6}
    data = model.simulate(truth, coefficients={"phi": [1, 0.8]}, occasions=4, releases=60, seed=1)
    posterior = model.sample(data, seed=1, chains=1, warmup=150, draws=200)
    for name, value in (truth | {"phi[term=mass]": 0.8}).items():
        found = posterior.derive(name).iloc[0]
        assert abs(found["estimate"] - value) < 3.5 * found["se"] < 1.5
    animals, frame = posterior.by_animal(), data.to_frame()
    measured = frame.filter(like="mass").to_numpy()[animals["row"], animals["time"] - 1]
    is_seen = ~np.isnan(measured)
    assert animals["estimate"][is_seen].to_numpy() == pytest.approx(measured[is_seen], abs=1e-4)
    assert (animals["se"][~is_seen] > 0.2).all()
    (curve,) = rc.plots.covariate(posterior, "phi", "mass").axes[0].lines
    assert curve.get_xdata()[-1] == pytest.approx(np.nanmax(measured))
    rc.save(posterior, tmp_path / "saved")
    assert rc.load(tmp_path / "saved").by_animal().equals(animals)


def test_a_blank_covariate_points_to_its_models():
    table = pd.DataFrame({"ch": ["110", "101", "011", "111"], "mass": [1, NAN, 2, 4]})
    with pytest.raises(rc.DataError, match=r"mass\(normal\)"):
        rc.CJS("phi(mass)").fit(table)


def test_a_category_missing_for_some_is_summed_over():
    table = pd.DataFrame({"ch": ["110", "101", "100", "011"], "sex": ["F", "M", None, None]})
    fix = {"phi[sex=F]": 0.8, "phi[sex=M]": 0.5, "p": 0.6, "lambda[sex=F]": 0.3}
    chances = [
        sum(
            share * cjs_probability(history, [phi] * 2, [0.6] * 3)
            for own, share, phi in (("F", 0.3, 0.8), ("M", 0.7, 0.5))
            if pd.isna(sex) or sex == own
        )
        for history, sex in table.itertuples(index=False)
    ]
    fit = rc.CJS("phi(sex) sex(category)", fix=fix).fit(table)
    assert fit.loglik == pytest.approx(np.log(chances).sum())


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        (lambda: rc.CJS("phi(x) x(walk)").fit(TABLE), "Use sample"),
        (lambda: rc.Closed("p(x) x(walk)").sample(TABLE), "first capture"),
        (lambda: rc.CJS("phi(bs(x, df=4)) x(walk)").sample(TABLE), "unseen"),
        (lambda: rc.CJS("phi(x)").fit(TABLE), r"x\(walk\)"),
        (lambda: rc.CJS("phi(I(x > 9)) x(walk)").sample(TABLE), "is constant"),
        (lambda: rc.CJS("phi(y) y(growth)").sample(TABLE), "no measurements of 'y'"),
    ],
)
def test_what_cannot_be_done_is_explained(model, complaint):
    with pytest.raises(rc.RecaptureError, match=complaint):
        model()


def test_seasonal_reports_are_each_form_in_its_season():
    by_r = {"r": 0.2, "R": 0.3, "R'": 0.25}
    f = 0.7 * 0.3 + 0.3 * (0.2 + 0.8 * 0.25)
    table = pd.DataFrame({"ch": ["1210", "1012", "1100", "1001", "1202", "0011", "1000"]})
    data = rc.read(table, live_dead=True, occasion_covariates={"summer": [1, 0]})

    def loglik(reports, fix):
        parts = rc.Survival(0.7), rc.Capture(0.5), rc.Recoveries(), reports
        return rc.Model(*parts, fix=fix).fit(data).loglik

    seasonal = loglik(rc.Resightings(f_when="summer"), by_r | {"f": f, "nu": 1 - 0.3 * 0.2 / f})
    assert seasonal == pytest.approx(loglik(rc.Resightings(), by_r))


def test_the_trout_example_makes_a_model_of_its_data():
    path = Path(__file__).parents[2] / "examples" / "trout.py"
    spec = importlib.util.spec_from_file_location("trout", path)
    spec.loader.exec_module(trout := importlib.util.module_from_spec(spec))
    binding = trout.MODEL.bind(trout.simulate(1))
    assert (binding.given.animals, binding.marginal.size) == (547, 37)
