from itertools import product

import numpy as np
import pytest
from helpers import histories
from pytest import approx
from scipy.optimize import lsq_linear
from scipy.special import xlogy
from scipy.stats import poisson

import recapture as rc

MODELS = ["M0", "Mt", *(f"{m} {h}" for m in ("Mh", "Mth") for h in ("Chao", "Poisson2", "Darroch"))]


def fits(data):
    table = rc.closed_forms(data, "closed")
    table = table[table["method"].str.startswith("log-linear")]
    return table.set_index(table["method"].str.removeprefix("log-linear "))


def simulated(size, occasions, mean, spread, seed):
    generator = np.random.default_rng(seed)
    logits = generator.normal(mean, spread, (size, 1)) + generator.normal(0, 0.3, occasions)
    caught = generator.logistic(size=logits.shape) < logits
    return rc.read({"ch": ["".join(map(str, own * 1)) for own in caught if own.any()]})


def by_full_table(data, model):
    """N, its standard error, the deviance and AIC, from a regression on all the histories."""
    cells = np.array(list(product((0, 1), repeat=data.occasions))[1:])
    counts = (cells[:, None] == data.caught).all(axis=2) @ data.counts
    times, kind = cells.sum(axis=1, keepdims=True), model.partition(" ")[2]
    extra = {
        "": times[:, :0],
        "Chao": np.maximum(times - np.arange(2, data.occasions), 0),
        "Poisson2": 2**times - 1,
        "Darroch": times**2 / 2,
    }[kind]
    design = np.hstack([times**0, cells if model.startswith("Mt") else times, extra])
    bounded = np.arange(design.shape[1])[::-1] < extra.shape[1] * (kind == "Chao")
    means, bounds = counts + 0.5, (np.where(bounded, 0, -np.inf), np.inf)
    for _ in range(30):  # iteratively reweighted least squares
        working, root = np.log(means) + counts / means - 1, np.sqrt(means)
        beta = lsq_linear(design * root[:, None], working * root, bounds, method="bvls").x
        means = np.exp(design @ beta)
    free, never = design[:, ~bounded | (beta > 1e-10)], np.exp(beta[0])
    variance = never + never**2 * np.linalg.inv(free.T * means @ free)[0, 0]
    deviance = 2 * (xlogy(counts, counts / means) - counts + means).sum()
    aic = 2 * (free.shape[1] - poisson.logpmf(counts, means).sum())
    return [counts.sum() + never, variance**0.5, deviance, aic]


def assert_matches_full_table(data):
    found = fits(data)
    for model in MODELS:
        own = found.loc[model, ["estimate", "se", "deviance", "AIC"]].tolist()
        assert own == approx(by_full_table(data, model), rel=1e-6), model


def test_hares(reference):
    data = rc.read(reference / "hare.csv")
    found = fits(data)
    assert found["AIC"].idxmin() == "Mth Poisson2"
    assert found.loc["Mth Poisson2", "estimate"] == approx(81.1, abs=0.05)
    assert found.loc["Mth Poisson2", "AIC"] == approx(146, abs=0.5)
    # Rcapture's help quotes a standard error of 5.7, where the full table gives 5.57.
    assert_matches_full_table(data)


@pytest.mark.parametrize(("occasions", "spread"), [(3, 1), (5, 0), (7, 1)])
def test_every_model_matches_regression_on_the_full_table(occasions, spread):
    assert_matches_full_table(simulated(200, occasions, -1, spread, seed=occasions))


def test_sixty_occasions():
    found = fits(simulated(400, 60, -3.5, 0, seed=0))
    assert sorted(found.index) == sorted(MODELS)
    assert (abs(found["estimate"] - 400) < 3 * found["se"]).all()


def test_an_occasion_with_no_catch_changes_no_model_with_time():
    counts = {"100": 30, "110": 12, "101": 9, "010": 25, "011": 8, "001": 21, "111": 5}
    plain, padded = (fits(histories({h + end: n for h, n in counts.items()})) for end in ("", "0"))
    for model in (model for model in MODELS if model.startswith("Mt")):
        assert padded.loc[model, "estimate"] == approx(plain.loc[model, "estimate"])


@pytest.mark.parametrize(
    ("counts", "models"),
    [
        ({"111": 9}, []),
        ({"11": 5, "10": 4}, ["M0"]),
        ({"100": 5, "010": 4, "001": 6, "111": 2}, ["M0", "Mt"]),
        ({"100": 5, "010": 4, "001": 6, "110": 2, "011": 2}, ["M0", "Mh Chao", "Mt", "Mth Chao"]),
    ],
)
def test_a_model_with_no_maximum_gives_no_row(counts, models):
    assert fits(histories(counts)).index.tolist() == models
