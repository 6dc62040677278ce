"""Closed populations: published values, and heterogeneity against plain quadrature."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import histories, row
from lives import arrangements
from oracles import expit, maximum
from pytest import approx
from scipy import integrate, special, stats

import recapture as rc
from recapture.hmm.reporting import cautions
from recapture.inference.label_switching import ClassOrder


@pytest.fixture(scope="module")
def rabbits(reference):
    return rc.read(reference / "rabbits.inp")


@pytest.mark.parametrize(
    ("model", "size"), [("M0", 96.2588), ("Mt", 95.078), ("Mb", 93.892), ("Mh", 135.477)]
)
def test_rabbits(rabbits, model, size):
    assert row(rc.Closed(model).fit(rabbits), "N").estimate == approx(size, abs=2e-3)


def test_m0_as_program_mark_reports_it(rabbits):
    fit = rc.Closed().fit(rabbits)
    assert -2 * fit.loglik == approx(375.5941, abs=1e-4)
    assert (row(fit, "N").lower, row(fit, "N").upper) == approx((86.603, 114.707), abs=1e-3)
    assert fit.sample_size == 76 * 18
    assert row(rc.Closed(conditional=True).fit(rabbits), "N").estimate == approx(97.159, abs=1e-3)


def by_captures(data):
    return np.bincount(data.caught.sum(axis=1), data.counts, data.occasions + 1)


def full_loglik(data, size, chance_of):
    """`chance_of` gives the chance of one history with so many captures."""
    counts = by_captures(data)
    counts[0] = size - data.animals
    logs = [math.log(chance_of(k)) for k in range(len(counts))]
    return arrangements(size, data.animals) + counts @ logs


def test_beta_is_the_beta_binomial(rabbits):
    fit = rc.Closed("rho(.)").fit(rabbits)
    p, rho, size = fit.estimates["estimate"]
    a, b = p * (1 / rho - 1), (1 - p) * (1 / rho - 1)

    def chance(k):
        return math.exp(special.betaln(a + k, b + 18 - k) - special.betaln(a, b))

    assert fit.loglik == approx(full_loglik(rabbits, size, chance), abs=1e-8)


@pytest.mark.parametrize(("model", "tolerance"), [("sigma(.)", 1e-6), ("p(0.01) sigma(3)", 1e-3)])
def test_logit_normal_against_adaptive_quadrature(rabbits, model, tolerance):
    fit = rc.Closed(model).fit(rabbits)
    p, sigma, size = fit.estimates["estimate"]

    def chance(k):
        def integrand(z):
            own = expit(special.logit(p) + sigma * z)
            return own**k * (1 - own) ** (18 - k) * stats.norm.pdf(z)

        return integrate.quad(integrand, -10, 10, epsabs=0, epsrel=1e-11, points=[0, 1, 2, 3])[0]

    assert fit.loglik == approx(full_loglik(rabbits, size, chance), abs=tolerance)


@pytest.mark.parametrize("spread", [{"sigma": 1.0}, {"rho": 0.15}])
def test_heterogeneity_recovers_simulated_truth(spread):
    truth = {"p": 0.1} | spread
    data = rc.Closed().simulate(truth, occasions=18, abundance=110, seed=1)
    estimates = rc.Closed(f"{next(iter(spread))}(.)").fit(data).estimates
    assert ((estimates["estimate"] - [*truth.values(), 110]).abs() < 3 * estimates["se"]).all()
    many = rc.Closed().simulate(truth, occasions=4, abundance=10**6, seed=1)
    if "rho" in spread:
        expected = stats.betabinom.pmf(range(1, 5), 4, 0.1 * (1 / 0.15 - 1), 0.9 * (1 / 0.15 - 1))
    else:
        own = expit(special.logit(0.1) + stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5))
        expected = stats.binom.pmf(np.arange(1, 5)[:, None], 4, own).mean(axis=1)
    assert (np.abs(by_captures(many)[1:] - 1e6 * expected) < 4 * np.sqrt(1e6 * expected)).all()


@pytest.mark.calibration
def test_taxicabs(reference):
    posterior = rc.Closed("rho(.)").sample(
        reference / "taxicabs.csv", prior={"N": "uniform(0,100000)"}, seed=1, draws=2500
    )
    size = row(posterior, "N")
    # By quadrature. The errors of these quantiles are about 0.7, 0.8 and 5 at this many draws.
    assert size["median"] == approx(411, abs=3)
    assert size.lower == approx(359, abs=3)
    assert size.upper == approx(538, abs=16)


def test_mixture_classes_are_in_order_of_p(rabbits):
    for seed in range(3):
        fit = rc.Closed("Mh").fit(rabbits, seed=seed, starts=2)
        assert row(fit, "p", mixture="1").estimate == approx(0.1795, abs=1e-4)
    own = rc.Closed("Mh", fix={"p[mixture=1]": 0.036}).fit(rabbits)
    assert row(own, "p", mixture="2").estimate == approx(0.1795, abs=1e-3)


def test_switched_draws_are_put_in_order(rabbits):
    binding = rc.Closed("p(b + mixture)").bind(rabbits)
    draws = np.random.default_rng(0).normal(-1, 1, (20, binding.size))
    ordered = ClassOrder(binding).ordered(draws)
    assert (ordered[:, 3] <= 0).all() and (draws[:, 3] > 0).any()
    for before, after in zip(draws, ordered, strict=True):
        assert binding.likelihood.gradient(after)[0] == approx(
            binding.likelihood.gradient(before)[0]
        )


def test_rival_models_of_heterogeneity_are_pointed_out(rabbits):
    fits = [rc.Closed(model).fit(rabbits) for model in ("M0", "Mt", "Mh", "rho(.)")]
    (warning,) = rc.compare(fits).warnings
    assert "135" in warning and "252" in warning
    assert not rc.compare(fits[:3]).warnings


def test_a_free_last_p_is_pointed_out(rabbits):
    fit = rc.Closed("p(b*t)").fit(rabbits)
    assert any("collapses N" in warning for warning in fit.warnings)
    assert row(fit, "N").status == "confounded"
    assert not any("collapses" in warning for warning in rc.Closed("Mtb").fit(rabbits).warnings)


def test_a_removal_study_however_it_is_written():
    catches = {"100": 260, "010": 141, "001": 50}
    removed = histories({history: -count for history, count in catches.items()})
    zippin = row(rc.closed_forms(removed, "closed"), "N").estimate
    assert row(rc.Closed(conditional=True).fit(removed), "N").estimate == approx(zippin)
    as_in_mark = rc.Closed("p(b)", fix={"p[b=1]": 0}, conditional=True).fit(histories(catches))
    assert row(as_in_mark, "N").estimate == approx(zippin)
    assert "collapses N" in rc.Closed("p(t)", conditional=True).fit(removed).warnings[0]
    with pytest.raises(rc.DataError, match="In a removal study"):
        rc.Closed().fit(histories(catches))


def test_a_million_animals():
    data = rc.Closed("p(0.2)").simulate(occasions=3, abundance=10**6, seed=1)
    size = row(rc.Closed(conditional=True).fit(data), "N")
    assert size.estimate == approx(10**6, abs=4 * size.se) and size.se < 3000


def test_a_modelled_covariate_against_the_exact_integral():
    generator = np.random.default_rng(1)
    mass = generator.normal(3000, 400, 150)
    caught = generator.random((150, 5)) < expit(-1.2 + (mass[:, None] - 3000) / 400)
    table = pd.DataFrame({"ch": ["".join(map(str, own)) for own in 1 * caught], "mass": mass})
    table = table[caught.any(axis=1)].assign(mass=lambda own: own["mass"].mask(own.index < 8))
    fit = rc.Closed("p(mass) mass(normal)").fit(table)

    captures, seen = table["ch"].str.count("1").to_numpy(), (table["mass"].to_numpy() - 3000) / 400
    nodes, weights = special.roots_hermitenorm(80)

    def loglik(x):
        def chance(z, k):
            return expit(x[0] + x[1] * z) ** k * expit(-x[0] - x[1] * z) ** (5 - k)

        sd, size = math.exp(x[3]), len(table) + math.exp(x[4])
        unknown = chance(x[2] + sd * nodes, np.arange(6)[:, None]) @ weights / weights.sum()
        known = chance(seen, captures) * stats.norm.pdf(seen, x[2], sd) / 400
        own = np.log(np.where(np.isnan(seen), unknown[captures], known)).sum()
        return own + arrangements(size, len(table)) + math.exp(x[4]) * math.log(unknown[0])

    x, best = maximum(loglik, [-1, 1, 0, 0, 4])
    exact = {"mu": 3000 + 400 * x[2], "sd": 400 * math.exp(x[3]), "N": len(table) + math.exp(x[4])}
    for name, value in exact.items():
        assert row(fit, name).estimate == approx(value, abs=0.1 * row(fit, name).se)
    assert fit.loglik == approx(best, abs=1)  # Rounding moves each animal's term a little.
    assert fit.likelihood == "full"
    p = fit.predict("p", {"mass": 3400}).iloc[0]
    assert p.estimate == approx(expit(x[0] + x[1]), abs=0.1 * p.se)


def test_a_modelled_covariate_is_simulated_from_its_distribution():
    model = rc.Closed("p(0.5) mass(lognormal) mu(3) sd(0.2)")
    frame = model.simulate(occasions=2, abundance=40_000, seed=1).to_frame()
    logs = np.log(np.repeat(frame["mass"], frame["freq"]))
    assert (logs.mean(), logs.std()) == approx((3, 0.2), abs=4 * 0.2 / math.sqrt(30_000))


def test_each_group_with_classes_of_its_own_has_them_in_order():
    data = rc.Closed("p(0.3)").simulate(occasions=4, abundance={"a": 50, "b": 50}, seed=1)
    binding = rc.Closed("p(g*mixture) pi(g)").bind(data)
    draws = np.random.default_rng(0).normal(size=(20, binding.size))
    ordered = ClassOrder(binding).ordered(draws)
    p = binding.tables()[0].values(ordered).reshape(20, 2, 2)
    assert (p[..., 0] >= p[..., 1]).all()
    for before, after in zip(draws, ordered, strict=True):
        assert binding.likelihood.gradient(after)[0] == approx(
            binding.likelihood.gradient(before)[0]
        )


def test_models_with_and_without_a_mixture_average_in_any_order(rabbits):
    fits = [rc.Closed(model).fit(rabbits) for model in ("M0", "Mh")]
    one, other = (rc.compare(own).average() for own in (fits, fits[::-1]))
    assert one["estimate"].tolist() == approx(other["estimate"].tolist())
    assert one["parameter"].tolist() == ["p", "p", "N"]


def test_bins_too_wide_for_a_modelled_covariate_are_pointed_out():
    mass = np.tile([18, 20, 22, 118, 120, 122], 10)
    table = {
        "ch": ["11", "10", "01", "10", "11"] * 12,
        "mass": mass,
        "group": np.where(mass > 50, "a", "b"),
    }
    binding = rc.Closed("mass(normal) mu(g)").bind(table)
    near, wide = (np.array([[120, -100, math.log(sd), 0, 2, 0]]) for sd in (2, 20))
    assert "does not suit its bins" in cautions.of_values(binding, near)[0]
    assert not cautions.of_values(binding, wide)


def test_an_endless_population_is_named_and_stays_endless_in_an_average(rabbits):
    fits = [rc.Closed(model).fit(rabbits) for model in ("Mtb", "Mt")]
    assert ["N has no upper limit" in " ".join(fit.warnings) for fit in fits] == [True, False]
    averaged = rc.compare(fits).average("N")
    assert averaged[["estimate", "status"]].to_numpy().tolist() == [[np.inf, "boundary"]]
    (panel,) = rc.plots.estimates(fits[0], "N").axes
    assert [own.get_text() for own in panel.texts] == ["no limit"]


@pytest.mark.parametrize("conditional", [False, True])
def test_rounding_cannot_raise_the_likelihood_where_almost_none_is_caught(conditional):
    """As p falls the likelihood of no recaptures levels off, and the search goes that way."""
    singles = [("0" * at + "1" + "0" * (17 - at), "a", 50) for at in range(18)]
    frame = pd.DataFrame([*singles, ("11" + "0" * 16, "b", 1)], columns=["ch", "group", "freq"])
    binding = rc.Closed("p(0 + g)", conditional=conditional).bind(rc.read(frame))

    def at(logit):
        never = [np.log(50) - logit, 0][: 2 * (not conditional)]
        return binding.likelihood.gradient(np.array([logit, -2, *never]))[0]

    level = at(-20)
    assert all(at(logit) < level + 1e-3 for logit in np.arange(-21, -45, -0.1))
