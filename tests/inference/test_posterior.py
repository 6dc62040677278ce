"""With p fixed at 1 on two occasions, survival is a binomial, and much is known exactly."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import histories, released, row
from oracles import expit
from pytest import approx
from scipy import integrate, stats
from scipy.special import betaln, gammaln, logit

import recapture as rc
from recapture.hmm.likelihood import blocks, traced
from recapture.inference.bayes.log_posterior import LogPosterior
from recapture.inference.bayes.priors.assignment import anchors_for
from recapture.inference.bayes.priors.joint_prior import Prior

SURVIVORS = pd.DataFrame({"ch": ["11", "10"] * 2, "freq": [7, 13, 15, 5], "site": list("aabb")})


def sample(model="phi(.)", prior=None, **options):
    return rc.CJS(f"{model} p(1)").sample(SURVIVORS, prior=prior, **({"seed": 1} | options))


@pytest.fixture(scope="module")
def pooled():
    """With 4,000 draws a chain, the Monte Carlo SD of LOO would be half of what is allowed."""
    return sample(prior={"phi": "beta(2,3)"}, draws=16_000)


@pytest.fixture(scope="module")
def by_site():
    return sample("phi(site)", draws=4000)


def test_a_conjugate_posterior(pooled):
    exact, found = stats.beta(24, 21), row(pooled, "phi")
    assert found[["estimate", "se", "median"]].tolist() == approx(
        [exact.mean(), exact.std(), exact.median()], abs=3e-3
    )
    assert found[["lower", "upper"]].tolist() == approx(exact.interval(0.95), abs=8e-3)
    assert exact.cdf(found.hpd_upper) - exact.cdf(found.hpd_lower) == approx(0.95, abs=0.01)
    assert found.hpd_upper - found.hpd_lower <= found.upper - found.lower + 1e-4
    shared = integrate.quad(lambda x: min(exact.pdf(x), stats.beta.pdf(x, 2, 3)), 0, 1, limit=200)[
        0
    ]
    assert found.overlap == approx(shared, abs=0.03)
    assert row(pooled, "p")[["estimate", "status"]].tolist() == [1, "fixed"]
    assert "Prior beta(2,3) on phi" in repr(pooled)


def test_a_bayes_factor_known_in_closed_form(pooled, by_site):
    exact = np.array([betaln(24, 21) - betaln(2, 3), betaln(8, 14) + betaln(16, 6)])
    table = rc.compare([pooled, by_site], criterion="bayes").table.sort_index()
    assert (np.abs(table["log_marginal"] - exact) < 4 * table["log_marginal_se"]).all()
    assert table["log_marginal_se"].max() < 0.003
    factor = np.exp(exact[0] - exact[1])
    assert table["bayes_factor"][0] == approx(factor, abs=4 * table["bayes_factor_se"][0])
    assert table["weight"][0] == approx(factor / (1 + factor), abs=4 * table["weight_se"][0])
    mean = (factor * 24 / 45 + 8 / 22) / (1 + factor)
    averaged = rc.compare([pooled, by_site], criterion="bayes").average("phi")
    assert row(averaged, "phi", site="a").estimate == approx(mean, abs=4e-3)


@pytest.mark.calibration
def test_the_stated_error_of_bridge_sampling_is_its_real_one():
    runs = pd.DataFrame(
        sample(seed=seed, chains=2, draws=200).marginal_likelihood() for seed in range(30)
    )
    errors = (runs["log_marginal"] - betaln(23, 19)) / runs["se"]
    assert 0.6 < np.sqrt((errors**2).mean()) < 1.6


def test_waic_and_loo_leave_out_one_animal(pooled, by_site):
    exact = -2 * (22 * np.log(23 / 44) + 18 * np.log(20 / 44))
    assert pooled.loo()["loo"] == approx(exact, abs=0.06)
    assert pooled.waic()["waic"] == approx(exact, abs=0.06)
    by_animal = -2 * np.log(np.repeat([23 / 44, 20 / 44], [22, 18]))
    assert pooled.loo()["se"] == approx(np.sqrt(40 * by_animal.var()), rel=0.1)
    apart = -2 * np.log(np.repeat([7 / 21, 13 / 21, 15 / 21, 5 / 21], [7, 13, 15, 5]))
    differences = -2 * np.log(np.repeat([23 / 44, 20 / 44] * 2, [7, 13, 15, 5])) - apart
    worse = rc.compare([pooled, by_site], criterion="loo").table.loc[0]
    assert [worse["delta"], worse["delta_se"]] == approx(
        [differences.sum(), np.sqrt(40 * differences.var())], rel=0.04
    )


def test_derived_quantities_go_draw_by_draw(by_site):
    draws = by_site.draws("phi")
    ratio = draws["phi[site=b]"] / draws["phi[site=a]"]
    derived = by_site.derive("phi[site=b] / phi[site=a]").iloc[0]
    assert [derived.estimate, derived.upper] == approx([ratio.mean(), ratio.quantile(0.975)])
    assert derived.estimate == approx(16 / 22 * 21 / 7, rel=0.015)


def test_a_seed_decides_the_draws(monkeypatch):
    first = sample(seed=None, draws=50)
    assert first.draws().equals(sample(seed=first.seed, draws=50).draws())
    assert not first.draws().equals(sample(seed=first.seed + 1, draws=50).draws())
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    assert first.draws().equals(sample(seed=first.seed, draws=50).draws())


def test_a_poor_run_says_what_to_try():
    with pytest.warns(rc.RecaptureWarning, match="worth only .* Raise --draws"):
        short = sample(draws=20, chains=2)
    assert not short.converged and "POOR RUN" in repr(short)
    short.chains.diverging[0, 0] = True
    assert "Raise --target-accept" in replace(short).warnings[0]


def test_to_arviz(by_site):
    converted = by_site.to_arviz()
    assert converted.posterior["phi"].sel(phi_cell="site=b").shape == (4, 4000)
    assert float(converted.posterior["phi"].sel(phi_cell="site=b").mean()) == approx(
        row(by_site, "phi", site="b").estimate
    )
    assert not converted.sample_stats["diverging"].any()


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ("uniform(0.3,0.5)", stats.uniform(0.3, 0.2).pdf),
        ("logitnormal(-1,0.5)", lambda x: stats.norm.pdf(logit(x), -1, 0.5) / (x * (1 - x))),
        ("normal(0.9,0.3)", stats.norm(0.9, 0.3).pdf),
        ("lognormal(-1,0.6)", stats.lognorm(0.6, scale=np.exp(-1)).pdf),
        ("gamma(2,4)", stats.gamma(2, scale=0.25).pdf),
        ("student_t(3,0.2,0.1)", stats.t(3, 0.2, 0.1).pdf),
        ("half-Cauchy(0.2)", stats.halfcauchy(scale=0.2).pdf),
    ],
)
@pytest.mark.parametrize("link", ["logit", "loglog"])
def test_each_prior_against_quadrature(prior, density, link):
    def integral(function):
        return integrate.quad(
            lambda x: function(x) * density(x), 0, 1, points=[0.3, 0.5], epsabs=0
        )[0]

    evidence = integral(lambda x: x**22 * (1 - x) ** 18)
    posterior = rc.CJS("p(1)", link={"phi": link}).sample(SURVIVORS, prior={"phi": prior}, seed=1)
    found, marginal = row(posterior, "phi"), posterior.marginal_likelihood()
    assert found.estimate == approx(
        integral(lambda x: x**23 * (1 - x) ** 18) / evidence, abs=4 * found.se / found.ess**0.5
    )
    assert marginal["log_marginal"] == approx(
        np.log(evidence / integral(lambda x: 1)), abs=4 * marginal["se"]
    )


@pytest.mark.parametrize("conditional", [False, True])
def test_abundance_is_flat_in_its_log(conditional):
    """With p summed out, the posterior of N in a two-sample study is a sum."""
    data, sizes = histories({"11": 14, "10": 16, "01": 12}), np.arange(42, 5000)
    logs = gammaln(sizes + 1) - gammaln(sizes - 41) - np.log(sizes) + betaln(57, 2 * sizes - 55)
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = weights @ sizes
    found = row(
        rc.Model(rc.Capture(), conditional=conditional).sample(data, seed=1, draws=3000), "N"
    )
    assert found.estimate == approx(mean, abs=4 * found.se / found.ess**0.5)
    assert found.se == approx(np.sqrt(weights @ (sizes - mean) ** 2), rel=0.07)


def test_no_bayes_factor_under_an_improper_prior():
    data, model = histories({"11": 14, "10": 16, "01": 12}), rc.Model(rc.Capture())
    with pytest.raises(rc.ModelError, match="prior on N is improper"):
        model.sample(data, seed=1, draws=100).marginal_likelihood()

    def evidence(n):
        return np.exp(gammaln(n + 1) - gammaln(n - 41) + betaln(57, 2 * n - 55) - 80) / 200

    found = model.sample(data, prior={"N": "uniform(0,200)"}, seed=1).marginal_likelihood()
    exact = np.log(integrate.quad(evidence, 42, 200, epsabs=0)[0]) + 80
    assert found["log_marginal"] == approx(exact, abs=4 * found["se"])


def joint(model, data, prior=None):
    binding = model.bind(data)
    return binding, Prior(anchors_for(binding, prior or {}))


@pytest.fixture(scope="module")
def sloped():
    return rc.CJS("phi(0.7) p(0.6)").simulate(occasions=4, releases=released(60, 4, 0), seed=0)


def test_default_priors(dipper, sloped):
    table = joint(rc.CJS("phi(sex) p(sex + t)"), dipper)[1].table.set_index("on")["prior"]
    assert (
        table[["phi[sex=Female]", "phi[sex=Male]", "p (typical)"]].tolist() == ["uniform(0,1)"] * 3
    )
    assert set(table[3:]) == {"normal(0,2.5)"} and len(table) == 2 + 7

    def width(x):
        prior = joint(rc.CJS("phi(x)"), sloped.to_frame().assign(x=x))[1]
        return prior.anchors[1].prior.values[1]

    x = sloped.to_frame()["x"]
    assert (
        width(x) == width(x + 500) == approx(100 * width(100 * x)) == approx(2.5 / x.std(), rel=0.2)
    )


@pytest.mark.parametrize(
    ("prior", "exact"),
    [("student_t(3,1,2)", stats.t(3, 1, 2)), ("half_cauchy(2)", stats.halfcauchy(scale=2))],
)
def test_heavy_tailed_priors_on_a_slope(prior, exact):
    data = pd.DataFrame({"ch": ["11", "10"] * 10, "x": np.arange(20.0)})
    _, found = joint(rc.CJS("phi(x) p(1)"), data, {"phi[term=x]": prior})
    slopes = found.draw(20_000, np.random.default_rng(0))[:, 1]
    assert stats.kstest(slopes, exact.cdf).pvalue > 1e-3
    # With the typical survival at a half, its uniform prior has density 1/4 on the logit scale.
    positions = np.column_stack([np.zeros(5), np.linspace(-3, 4, 5)])
    coefficients, density = found.at(positions)
    jacobian = positions[:, 1] * prior.startswith("half")
    assert density == approx(exact.logpdf(coefficients[:, 1]) + jacobian + np.log(0.25))


def test_a_tail_that_the_data_do_not_cut_is_pointed_out():
    separated = pd.DataFrame({"ch": ["10", "11"], "freq": [20, 20], "x": [-1.0, 1.0]})
    posterior = rc.CJS("phi(x) p(1)").sample(
        separated, prior={"phi[term=x]": "half_cauchy(1)"}, seed=1
    )
    assert any("phi[term=x], so a mean and SD may not exist" in w for w in posterior.warnings)


def test_default_priors_do_not_bend_an_uncentred_polynomial(reference):
    model = rc.PartialStratification("p(c*t*(length + length^2))")
    fit = model.fit(reference / "walleye_lengths.csv")
    prior = Prior(anchors_for(fit.bound, {}))
    slopes = {a.label: a.prior.values[1] for a in prior.anchors if a.prior.name == "normal"}
    for _, own in fit.coefficients[1:12].iterrows():
        width = slopes[f"p[term={own['term']}]"]
        assert abs(own["estimate"]) < width and own["se"] < width / 5


@pytest.mark.parametrize(
    ("low", "high"), [(0.1, 0.3), (0.001, 0.002), (0.2, 0.99), (0, 0.3), (0.7, 1)]
)
def test_probably_between(dipper, low, high):
    anchor = joint(rc.CJS(), dipper, {"p": f"probably between {low} and {high}"})[1].anchors[1]
    below, within = stats.beta(*anchor.prior.values).cdf([low, high])
    assert within - below == approx(0.95)
    assert low == 0 or high == 1 or below == approx(0.025)


def test_priors_land_on_the_cells_named():
    truth = "p(0.4) theta(0.8) lambda(A=0.5,B=0.3,C=0.2)"
    data = rc.PartialStratification(truth).simulate(occasions=2, abundance=300, seed=0)
    given = {
        "lambda": "dirichlet(C=1,A=6,B=3)",
        "p[c=B,time=2]": "beta(9,1)",
        "theta": "beta(1,4)",
        "N": "between(200,800)",
    }
    binding, prior = joint(rc.PartialStratification("p(c + t)"), data, given)
    coefficients = prior.draw(40_000, np.random.default_rng(0))
    p, theta, shares, size = (table.values(coefficients) for table in binding.tables())
    assert shares.mean(axis=0) == approx([0.6, 0.3, 0.1], abs=0.01)
    assert [p[:, 3].mean(), *theta.mean(axis=0)] == approx([0.9, 0.2, 0.2], abs=0.01)
    assert np.quantile(size[:, 0], 0.975) == approx(800, rel=0.03)
    # The density is that of the draws: its mean score is zero, and positions map back.
    positions = prior.positions(coefficients)
    assert prior.at(positions)[0] == approx(coefficients, abs=1e-6)
    for step in 1e-5 * np.eye(prior.size):
        score = (prior.at(positions + step)[1] - prior.at(positions - step)[1]) / 2e-5
        assert abs(score.mean()) < 4 * score.std() / 200


def test_one_of_two_shares_can_have_any_prior(walleye):
    for category, mean in (("F", 0.2), ("M", 0.8)):
        binding, prior = joint(
            rc.PartialStratification(), walleye, {f"lambda[c={category}]": "beta(2,8)"}
        )
        shares = binding.tables()[2].values(prior.draw(20_000, np.random.default_rng(0)))
        assert shares[:, 0].mean() == approx(mean, abs=0.01)


def test_large_data_give_the_sampler_the_same_density(sloped, monkeypatch):
    monkeypatch.setattr(traced, "_WHOLE_ENTRIES", 0)
    monkeypatch.setattr(blocks, "_SIZES", (16,))
    binding, prior = joint(rc.CJS("phi(g*x) p(t + offset(x))"), sloped)
    assert len(binding.likelihood.whole.blocks) > 1
    density, position = (
        LogPosterior(binding, prior),
        np.random.default_rng(0).normal(0, 0.5, prior.size),
    )

    def expected(position):
        coefficients, log_prior = prior.at(position)
        return -binding.likelihood.gradient(coefficients)[0] - log_prior

    value, gradient = density.at_position(position)
    assert value == approx(expected(position))
    steps = 1e-6 * np.eye(prior.size)
    assert gradient == approx(
        [(expected(position + h) - expected(position - h)) / 2e-6 for h in steps], abs=1e-5
    )


def test_a_slope_against_a_grid():
    x = np.linspace(-2, 2, 40)
    alive = np.random.default_rng(0).random(40) < expit(x)
    data = pd.DataFrame({"ch": np.where(alive, "11", "10"), "x": x + 10})
    posterior = rc.CJS("phi(x) p(1)").sample(data, prior={"phi[term=x]": "normal(0,1)"}, seed=1)
    typical, slope = np.meshgrid(np.linspace(0.001, 0.999, 300), np.linspace(-2, 4, 300))
    phi = expit(logit(typical)[..., None] + slope[..., None] * x)
    weights = np.where(alive, phi, 1 - phi).prod(axis=-1) * stats.norm.pdf(slope)
    for found, values in (
        (row(posterior, "phi", x=10), typical),
        (posterior.coefficients.iloc[1], slope),
    ):
        assert found.estimate == approx(
            np.average(values, weights=weights), abs=4 * found.se / found.ess**0.5
        )


@pytest.mark.parametrize(
    ("model", "prior", "message"),
    [
        ("", {"q": "beta(1,1)"}, "no parameter 'q'"),
        ("", {"p": "betta(1,1)"}, "Did you mean 'beta'"),
        ("", {"p": "beta(0,1)"}, r"beta takes \(a,b\)"),
        ("", {"p": "student_t(0,1)"}, r"student_t takes \(df,centre,scale\)"),
        ("", {"p": "half_cauchy(-1)"}, r"half_cauchy takes \(scale\)"),
        ("", {"p": "uniform(0,2)"}, "goes outside 0 to 1"),
        ("", {"p": "dirichlet(1,1)"}, "for shares"),
        ("", {"p[time=3]": "beta(1,1)"}, "time takes the values 1, 2"),
        ("", {"N": "beta(1,1)"}, "is for probabilities"),
        ("", {"N": "uniform(0,5000)"}, "10077 animals were caught"),
        ("", {"N": "lognormal(200000,1)"}, "of the log"),
        ("", {"lambda": "dirichlet(20,40)"}, "must name a weight for each of F, M"),
        ("", {"lambda": "beta(2,3)"}, "one of two shares"),
        ("lambda(0.5)", {"lambda": "dirichlet(1,1)"}, "is fixed"),
        ("p(c+t)", {"p[c=M]": "beta(1,2)", "p[c=F]": "beta(2,1)"}, "follows from the other"),
    ],
)
def test_bad_priors(walleye, model, prior, message):
    with pytest.raises(rc.ModelError, match=message):
        rc.PartialStratification(model).sample(walleye, prior=prior)


@pytest.mark.calibration
def test_an_identity_link_leaves_the_other_parameters_alone(walleye):
    means = [
        row(rc.PartialStratification(link=link).sample(walleye, seed=1), "N")
        for link in ({}, {"theta": "identity"})
    ]
    assert means[1]["estimate"] == approx(means[0]["estimate"], abs=0.15 * means[0]["se"])


@pytest.mark.parametrize("order", [1, -1])
def test_the_prior_that_names_fewest_cells_prevails(dipper, order):
    given = dict([("phi[time=2]", "beta(8,2)"), ("phi[time=1:3]", "beta(2,8)")][::order])
    table = Prior(anchors_for(rc.CJS("phi(t)").bind(dipper), given)).table
    assert table["prior"][:3].tolist() == ["beta(2,8)", "beta(8,2)", "beta(2,8)"]


def test_a_share_beside_a_fixed_one_takes_only_a_dirichlet():
    data = histories({"MM": 9, "FF": 20, "JJ": 12, "0U": 30, "UU": 5})
    model = rc.PartialStratification(fix={"lambda[c=J]": 0.4})
    with pytest.raises(rc.ModelError, match="two shares that sum to 1"):
        model.sample(data, prior={"lambda[c=M]": "uniform(0.2,0.3)"})


def test_a_prior_typed_another_way_is_the_same_model():
    runs = [sample(prior={"phi": prior}) for prior in ("beta(2,0.5)", "Beta( 2, .5)")]
    assert sorted(rc.compare(runs).table["weight"]) == [0, 1]


def test_a_run_of_twenty_draws_never_has_weight(pooled):
    for seed in range(1, 8):
        table = rc.compare([pooled, sample("phi(site)", draws=20, seed=seed)]).table
        assert table["weight"].tolist() == [1, 0] and "phi(.)" in table["model"][0]
    with pytest.raises(rc.ModelError, match="LOO needs 30 draws"):
        sample(draws=20, chains=1).loo()
