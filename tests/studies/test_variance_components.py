import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import recapture as rc
from recapture.studies.moments import Moments


@pytest.fixture(scope="module")
def mallards(reference):
    table = pd.read_csv(reference / "extensions" / "variance_mallard_recoveries.csv")
    recovered, rows = table.filter(like="recovered_").to_numpy(), []
    for year, (banded, found) in enumerate(zip(table["banded"], recovered, strict=True)):
        for fate, count in [*enumerate(found), (None, banded - found.sum())]:
            pairs = (f"{int(t == year)}{int(t == fate)}" for t in range(len(found)))
            rows += [("".join(pairs), count)] * bool(count)
    data = rc.read(pd.DataFrame(rows, columns=["ch", "freq"]), live_dead=True)
    return rc.Recovery("S(t) f(t)").fit(data).with_c_hat(1.1952)


def test_the_mallards_of_the_mark_book(mallards):
    """Appendix D. The process variance is known to differ from MARK's, by under 15%."""
    assert -2 * mallards.loglik == approx(65196.072, abs=2e-3)
    found = rc.variance_components(mallards, "S")
    mean, variance, sd = found.process[["estimate", "lower", "upper"]].to_numpy()
    assert mean[0] == approx(0.629440, abs=2e-4)
    assert variance[0] == approx(0.0081075, rel=0.15)
    assert variance[0] == approx(0.0071074, rel=1e-3)  # from a separate solution of the equation
    assert sd == approx(np.sqrt(variance))
    assert found.estimates["mle"][:2].tolist() == approx([0.423020, 0.689787], abs=1e-5)
    assert found.estimates["estimate"][:2].tolist() == approx([0.447682, 0.666101], abs=0.005)
    assert found.n_params - 42 == approx(32.02, abs=1.5)
    assert found.qaicc < mallards.qaicc and not found.warnings


def test_independent_estimates_with_one_variance_have_a_closed_form():
    estimates = np.random.default_rng(0).normal(size=12)
    moments, total = Moments(estimates, 0.2 * np.eye(12), np.ones((12, 1))), estimates.var(ddof=1)
    limits = 11 * total / stats.chi2.ppf([0.975, 0.025], 11)
    assert moments.variance(0.95) == approx(np.append(total, limits) - 0.2)
    shrunken = moments.shrinkage(total - 0.2) @ estimates
    assert (shrunken.mean(), shrunken.var(ddof=1)) == approx((estimates.mean(), total - 0.2))
    assert Moments(estimates, 100 * np.eye(12), np.ones((12, 1))).variance(0.95).tolist() == [0] * 3


def test_the_interval_covers_with_correlated_errors_and_a_trend():
    generator, design = np.random.default_rng(0), np.vander(np.arange(15), 2)
    covariance = 0.004 * (np.eye(15) - 0.4 * (np.eye(15, k=1) + np.eye(15, k=-1)))
    total = covariance + 0.005 * np.eye(15)
    studies = generator.multivariate_normal(design @ [0.01, 0.5], total, 500)
    _, lower, upper = np.transpose([Moments(s, covariance, design).variance(0.9) for s in studies])
    assert ((lower < 0.005) & (upper > 0.005)).mean() == approx(0.9, abs=0.04)


def test_the_likelihood_is_that_of_a_fit_fixed_at_the_shrunken_estimates(dipper):
    found = rc.variance_components(rc.CJS("phi(t) p(t)").fit(dipper), "phi")
    assert found.estimates["time"].tolist() == [1, 2, 3, 4, 5]  # The last is confounded.
    fixed = {f"phi[time={row.time}]": row.estimate for row in found.estimates.itertuples()}
    assert found.loglik == approx(rc.CJS("phi(t) p(t)", fix=fixed).fit(dipper).loglik, abs=1e-4)


def test_a_covariate_some_cells_and_a_report(reference, tmp_path):
    flood = pd.DataFrame({"flood": [0, 1, 1, 0, 0, 0]})
    data = rc.read(reference / "dipper.csv", occasion_covariates=flood)
    fit = rc.CJS("phi(sex:t) p(.)").fit(data)
    found = rc.variance_components(fit, "phi[sex=Female](flood)")
    assert found.process["term"].tolist() == ["(Intercept)", "flood", "variance", "sd"]
    assert set(found.estimates["sex"]) == {"Female"} and "only 6 estimates" in repr(found)
    assert -0.25 < found.process["estimate"][1] < -0.05
    rc.write_report([fit, found], tmp_path / "report.html")
    assert "Shrunken estimates" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("model", "what", "message"),
    [
        ("phi(.)", "phi", "too few"),
        ("phi(T)", "phi", "share coefficients"),
        ("phi(t)", "phi(t)", "too few"),
        ("phi(t)", "phi(sex)", "can have only what labels"),
        ("phi(t)", "phi(age)", "can have only what labels"),
        ("phi(t)", "phi(0.5)", "can have only what labels"),
        ("phi(sex:t)", "phi[sex=Male](sex)", "does not vary"),
        ("phi(t)", "psi", "psi"),
    ],
)
def test_what_cannot_be_done_is_refused(dipper, model, what, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.variance_components(rc.CJS(model).fit(dipper), what)
