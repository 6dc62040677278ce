"""Tolerances are Monte Carlo errors: ours, and those implied by the published effective sizes."""

import numpy as np
import pytest
from helpers import row
from pytest import approx

import recapture as rc

LOW, HIGH, VAGUE, RARE = (f"logitnormal({a})" for a in ("-2,1", "2,1", "0,1.78", "-4,1"))
INFORMED = {"p": LOW, "theta[time=1]": HIGH, "theta[time=2]": LOW}
UNINFORMED = {"p": VAGUE, "theta": VAGUE}


def shares(males, females):
    return {"lambda": f"dirichlet(M={males},F={females})"}


def test_the_walleye_posterior(walleye):
    posterior = rc.PartialStratification().sample(
        walleye, prior=INFORMED | shares(20, 40), seed=1, draws=2500
    )
    size = row(posterior, "N")
    assert posterior.converged and size.ess > 5000
    assert size.estimate == approx(192_180, abs=4 * 23_000 / np.sqrt(5000))
    assert size.se == approx(23_000, rel=0.04)
    assert (posterior.pd, posterior.dic) == approx((7.24, 76.5), abs=0.4)
    assert row(posterior, "lambda", category="M").overlap > 0.7
    assert "lambda[category=F], lambda[category=M]" in posterior.warnings[0]


@pytest.mark.parametrize(
    ("model", "prior", "dic", "dic_pv"),
    [
        ("p(c*t)", INFORMED | shares(20, 40), 76.57, 77.55),
        ("p(c*t)", INFORMED | shares(3, 4), 76.52, 78.44),
        ("p(c*t)", INFORMED | shares(2, 4), 76.94, 78.45),
        ("p(c*t)", UNINFORMED | shares(7, 3), 76.87, 78.60),
        ("p(c*t) lambda(0.5)", UNINFORMED, 82.63, 83.40),
        ("p(c)", INFORMED | {"p": VAGUE} | shares(2, 4), 1658, 1659),
    ],
)
def test_table_c1_of_the_supplement(walleye, model, prior, dic, dic_pv):
    posterior = rc.PartialStratification(model).sample(walleye, prior=prior, seed=1, draws=2000)
    assert posterior.dic == approx(dic, abs=0.8)
    assert posterior.dic_pv == approx(dic_pv, abs=1.5)


THREE = {"p": RARE, "theta": VAGUE, "nu": RARE}


@pytest.mark.calibration
def test_table_3_4_of_the_thesis(three_sample):
    posterior = rc.PartialStratification().sample(
        three_sample, prior=THREE | shares(30, 10), seed=1, draws=2000
    )
    published = [
        (row(posterior, "N"), 352_892, 42_638),
        (row(posterior, "N", category="M"), 264_927, 35_821),
        (row(posterior, "N", category="F"), 87_965, 19_590),
        (row(posterior, "lambda", category="M"), 0.7508, 0.0452),
        (row(posterior, "p", category="M", time=1), 0.0122, 0.0016),
        (row(posterior, "p", category="F", time=2), 0.0112, 0.0024),
        (row(posterior, "theta", time=2), 0.2936, 0.0085),
        (row(posterior, "nu", time=1), 0.0059, 0.0012),
    ]
    for found, mean, sd in published:  # Its slowest parameter has an effective size of 180.
        assert found.estimate == approx(mean, abs=3 * sd / np.sqrt(180))
        assert found.se == approx(sd, rel=3 / np.sqrt(2 * 180))


table_b1 = pytest.mark.parametrize(
    ("model", "prior", "dic", "dic_pv"),
    [
        ("", THREE | shares(30, 10), 164.5, 165.6),
        ("", THREE | shares(3, 1), 165.1, 166.7),
        ("", UNINFORMED | {"nu": VAGUE} | shares(30, 10), 166.5, 170.2),
        ("", UNINFORMED | {"nu": VAGUE} | shares(3, 1), 166.7, 170.8),
        ("lambda(0.5)", UNINFORMED | {"nu": VAGUE}, 170.9, 175.3),
    ],
)


@pytest.mark.slow
@table_b1
def test_table_b1_of_the_thesis(three_sample, model, prior, dic, dic_pv):
    """Vague priors leave a narrow tail, in which a chain with a fixed step can stick."""
    posterior = rc.PartialStratification(model).sample(
        three_sample, prior=prior, seed=1, draws=2000
    )
    assert posterior.dic == approx(dic, abs=0.8)


@pytest.mark.calibration
@table_b1
def test_table_b1_by_the_variance_of_the_deviance(three_sample, model, prior, dic, dic_pv):
    """With 2,000 draws a chain, this figure's own Monte Carlo error would be over 0.4."""
    posterior = rc.PartialStratification(model).sample(
        three_sample, prior=prior, seed=1, draws=16_000
    )
    assert posterior.dic == approx(dic, abs=0.8)
    assert posterior.dic_pv == approx(dic_pv, abs=1.5)


@pytest.mark.calibration
def test_schofields_dippers(dipper):
    """Table 7.6 of Schofield (2007), from 300,000 draws: 2.5%, 50% and 97.5%."""
    published = {
        "phi[time=1]": (0.4628, 0.7226, 0.9662),
        "phi[time=2]": (0.3187, 0.4474, 0.5965),
        "phi[time=3]": (0.3654, 0.4800, 0.6018),
        "phi[time=4]": (0.5095, 0.6273, 0.7450),
        "phi[time=5]": (0.4906, 0.6019, 0.7151),
        "p[time=2]": (0.3962, 0.6704, 0.9054),
        "p[time=3]": (0.6715, 0.8822, 0.9818),
        "p[time=4]": (0.7321, 0.8889, 0.9730),
        "p[time=5]": (0.7453, 0.8830, 0.9633),
        "p[time=6]": (0.7826, 0.9118, 0.9787),
    }
    posterior = rc.CJS("phi(t) p(t)").sample(dipper, seed=1, draws=2500)
    draws, levels = posterior.draws(), np.array([0.025, 0.5, 0.975])
    for name, quantiles in published.items():
        below = np.array([(draws[name] < quantile).mean() for quantile in quantiles])
        assert (np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 3000)).all()
    assert posterior.n_params == 11
    assert row(posterior, "phi", time=6).status == "confounded"
    assert row(posterior, "phi[time=6]*p[time=7]").status == "ok"
