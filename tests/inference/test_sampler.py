"""The sampler itself, on distributions whose answers are known."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import recapture as rc
from recapture.backend.compilation import Compiled
from recapture.inference.bayes import mcmc_result
from recapture.inference.bayes.adaptation import Record, fisher_metric, stage_lengths
from recapture.inference.bayes.chains import Sampler
from recapture.inference.bayes.samplable import Draws, Samplable
from recapture.inference.bayes.settings import Settings
from recapture.inference.bayes.summaries import array_stats, rhat_and_ess


class Shape(NamedTuple):
    centre: np.ndarray
    neck: np.float64  # the SD of the log variance of x[1]
    wall: np.float64  # x[0] cannot pass this


@dataclass(frozen=True)
class FunnelPotential:
    def potential(self, shape, x):
        log_variance = shape.neck * x[0]
        value = (x[0] ** 2 + log_variance + x[1] ** 2 * jnp.exp(-log_variance)) / 2
        return jnp.where(x[0] < shape.wall, value, jnp.inf)


class Funnel(Samplable):
    """Neal's funnel: x[0] is standard normal, and sets the variance of x[1]."""

    form, size = FunnelPotential(), 2
    kernel = Compiled(jax.value_and_grad(form.potential, argnums=1))

    def __init__(self, neck, wall=np.inf):
        self.plain = Shape(np.zeros(2), np.float64(neck), np.float64(wall))

    def target(self):
        return self.plain

    def value_and_gradient(self, target, x):
        return self.kernel(target, x)

    def draws(self, target, x, potentials):
        return Draws(x, -potentials, x)


def assert_shares(values, distribution, levels=(0.005, 0.05, 0.5, 0.95)):
    for level in levels:
        is_below = 1.0 * (values < distribution.ppf(level))
        error = np.sqrt(level * (1 - level) / array_stats().ess(is_below, method="mean"))
        assert is_below.mean() == approx(level, abs=4 * error)


def test_the_neck_of_a_funnel_is_reached_without_divergences():
    """The SD in its narrowest 0.5% is a thirteenth of that in its middle."""
    chains = Sampler(Funnel(2), "").run(Settings(1, 4, 10_000, 500, 0.9))
    first, second = np.moveaxis(chains.coefficients, -1, 0)
    assert not chains.diverging.any()
    assert_shares(first, stats.norm)
    assert_shares(second / np.exp(first), stats.norm)


def test_long_steps_that_are_often_divided_leave_the_distribution_exact():
    chains = Sampler(Funnel(1), "").run(Settings(1, 4, 25_000, 500, 0.3))
    first, second = np.moveaxis(chains.coefficients, -1, 0)
    assert_shares(first, stats.norm)
    assert_shares(second / np.exp(first / 2), stats.norm)


@pytest.mark.parametrize("funnel", [Funnel(8), Funnel(0, wall=1)])
def test_what_no_step_can_follow_is_reported_as_divergent(funnel):
    assert Sampler(funnel, "").run(Settings(1, 4, 1000, 500, 0.9)).diverging.any()


def test_chains_that_go_on_give_what_a_longer_run_would():
    sampler, longer = Sampler(Funnel(1), ""), Settings(1, 2, 500, 100, 0.9)
    sampler.run(replace(longer, draws=250))
    whole = Sampler(Funnel(1), "").run(longer)
    assert all(map(np.array_equal, sampler.run(longer), whole))


def test_the_metric_of_a_normal_distribution_needs_few_draws():
    generator = np.random.default_rng(0)
    covariance = np.array([[100, 9, 0], [9, 1, 0], [0, 0, 0.01]])
    draws = generator.multivariate_normal(np.zeros(3), covariance, (2, 5)) + np.reshape(
        [0, 50], (2, 1, 1)
    )
    scale, dense = fisher_metric(
        [Record.of(np.array([draws, draws @ np.linalg.inv(covariance)]), 3)]
    )
    root = scale[:, None] * dense
    assert np.linalg.eigvals(np.linalg.solve(covariance, root @ root.T)) == approx(1, rel=0.35)


@pytest.mark.parametrize("warmup", [20, 21, 300, 500])
def test_the_stages_fill_the_warm_up(warmup):
    assert sum(stage_lengths(warmup)) == warmup


@pytest.mark.parametrize("shape", [(4, 500), (3, 101), (1, 200)])
def test_rhat_and_ess_are_those_of_arviz(shape):
    generator = np.random.default_rng(0)
    for draws in (generator.normal(size=shape).cumsum(axis=1), 1.0 * generator.poisson(2, shape)):
        halves = draws if len(draws) > 1 else draws.reshape(2, -1)
        assert rhat_and_ess(draws) == approx(
            np.ravel([array_stats().rhat(halves), array_stats().ess(draws)])
        )


def test_a_default_run_that_diverges_is_made_again_and_says_so(walleye, tmp_path, monkeypatch):
    def with_a_divergence(sampler, settings, run=Sampler.run):
        chains = run(sampler, settings)
        chains.diverging[0, 0] |= settings.target_accept == 0.9
        return chains

    monkeypatch.setattr(Sampler, "run", with_a_divergence)
    chosen = rc.PartialStratification().sample(walleye, seed=1, draws=1000)
    assert not chosen.converged and not chosen.settings.earlier_runs  # The user chose a setting.
    posterior = rc.PartialStratification().sample(walleye, seed=1)
    assert posterior.converged and posterior.settings.target_accept == 0.98
    assert "at target_accept 0.9 gave 1 divergence" in repr(posterior)
    rc.save(posterior, tmp_path / "again.recapture")
    assert repr(rc.load(tmp_path / "again.recapture")) == repr(posterior)


def test_a_default_run_that_is_too_short_goes_on_within_a_bound(walleye, monkeypatch):
    monkeypatch.setattr(mcmc_result, "_ESS", 1e6)
    with pytest.warns(rc.RecaptureWarning, match="worth only"):
        posterior = rc.PartialStratification().sample(walleye, seed=1, chains=2)
    assert posterior.settings.draws == 8000 and "POOR RUN" in repr(posterior)


def test_an_abundance_that_is_certain_is_no_poor_run():
    everyone = pd.DataFrame(
        {"ch": ["1111111111", "1111101111", "0111111111"], "freq": [20, 15, 15]}
    )
    posterior = rc.Closed("M0", conditional=True).sample(everyone, seed=1)
    assert posterior.predict("N")["estimate"].tolist() == [50] and posterior.converged
