"""What must hold for any list of components."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from helpers import histories, released, tally
from oracles import cjs_probability
from pytest import approx
from scipy.stats import chi2

import recapture as rc
from recapture.hmm.simulation.replicates import Replicator

OCCASIONS = 3
SEEDS = range(10)


def random_model(seed):
    """A list of components in any order, bound to every history that it can give."""
    generator = np.random.default_rng(seed)
    is_open, has_losses = seed % 2 == 0, generator.random() < 0.6
    letters = ["1"] if seed % 5 == 0 else ["U", *"ABC"[: generator.integers(2, 4)]]
    terms = [".", "t", "T", "age" if is_open else "b", *(["c", "c*t"] if len(letters) > 1 else [])]

    def formula():
        return str(generator.choice(terms))

    components = [rc.Capture(formula())]
    components += [rc.Survival(formula())] if is_open else []
    components += [rc.Category(), rc.Subsample(formula())] if len(letters) > 1 else []
    components += [rc.Loss(formula())] if has_losses else []
    generator.shuffle(components)
    every = [
        ("".join(history), sign)
        for letter in letters
        for history in product(["0", letter], repeat=OCCASIONS)
        for sign in ([1, -1] if has_losses else [1])
        if letter in history
    ]
    intervals = generator.uniform(0.5, 2, OCCASIONS - 1) if is_open and seed % 4 else None
    link = {"p": str(generator.choice(["logit", "loglog", "cloglog"]))}
    model = rc.Model(*components, link=link, conditional=None if is_open else True)
    binding = model.bind(histories(every, intervals=intervals))
    return binding, generator.normal(0, 0.6, binding.size)


@pytest.mark.parametrize("seed", SEEDS)
def test_probabilities_sum_to_one_and_simulated_frequencies_match(seed):
    binding, coefficients = random_model(seed)
    rows = binding.rows
    chances = np.exp(binding.likelihood.log_probabilities(coefficients))
    assert np.bincount(rows.start, chances) == approx(1, abs=1e-12)

    real = ~rows.is_missed
    keys = [rows.data.history(i) + "-" * int(rows.data.removed[i]) for i in np.flatnonzero(real)]
    replicator, size = Replicator(binding), 10**7
    for all_caught in {False, not rows.marked}:
        counts = np.full(replicator.kinds.size, size)
        generator = np.random.default_rng(seed)
        simulated = tally(
            replicator.simulator.draw(coefficients, counts, generator, all_caught).data
        )
        assert set(simulated) <= set(keys)
        expected = size * chances[real] / (chances[real].sum() if all_caught else 1)
        observed = np.array([simulated.get(key, 0) for key in keys])
        assert chi2.sf(((observed - expected) ** 2 / expected).sum(), len(keys)) > 1e-4


@pytest.mark.parametrize("seed", SEEDS)
def test_derivatives_match_differences(seed):
    binding, coefficients = random_model(seed)
    likelihood = binding.likelihood
    basis = np.linalg.qr(np.random.default_rng(seed).normal(size=(binding.size, binding.size)))[0]
    exact = likelihood.curvature(coefficients, basis)
    for position, step in enumerate(1e-5 * basis.T):
        above, below = (
            likelihood.gradient(coefficients + step),
            likelihood.gradient(coefficients - step),
        )
        assert exact.gradient[position] == approx((above[0] - below[0]) / 2e-5, abs=1e-6)
        assert exact.hessian[position] == approx((above[1] - below[1]) @ basis / 2e-5, abs=1e-6)


def rearrangements(frame, seed):
    split = frame.loc[frame.index.repeat(frame["freq"].abs())].assign(
        freq=lambda f: np.sign(f["freq"])
    )
    keys = [name for name in frame if name != "freq"]
    pooled = split.groupby([*keys, split["freq"].to_numpy()])["freq"].sum().reset_index(keys)
    return [table.sample(frac=1, random_state=seed) for table in (frame, split, pooled)]


def assert_same_fits(model, frame):
    first, *others = (model.fit(table) for table in (frame, *rearrangements(frame, 1)))
    for other in others:
        assert (other.loglik, other.n_params, other.aicc) == approx(
            (first.loglik, first.n_params, first.aicc)
        )
        pd.testing.assert_frame_equal(other.estimates, first.estimates, rtol=1e-7)
        pd.testing.assert_frame_equal(other.coefficients, first.coefficients, rtol=1e-7)


def test_shuffling_splitting_and_pooling_change_nothing_in_partial(three_sample):
    assert_same_fits(rc.PartialStratification("p(c+t)"), three_sample.to_frame())


def test_shuffling_splitting_and_pooling_change_nothing_with_learnt_transforms():
    animals = released(400, 5, 1).round(1)
    frame = rc.CJS("phi(0.7) p(0.6)").simulate(occasions=5, releases=animals, seed=1).to_frame()
    assert_same_fits(rc.CJS("phi(g + bs(x, df=4)) p(scale(x) + t)"), frame)


def test_data_in_many_blocks_give_the_sum_of_their_parts():
    animals = released(9000, 5, 2)
    data = rc.CJS("phi(0.7) p(0.6)").simulate(occasions=5, releases=animals, seed=2)
    model = rc.CJS("phi(g*x + age) p(t*x)")
    binding = model.bind(data)
    assert len(binding.likelihood.whole.blocks) > 1
    coefficients = np.random.default_rng(0).normal(0, 0.3, binding.size)
    at = coefficients, np.eye(binding.size)
    whole = binding.likelihood.curvature(*at)
    frame = data.to_frame()
    parts = [model.bind(frame[i::2]).likelihood.curvature(*at) for i in range(2)]
    for total, one, other in zip(whole, *parts, strict=True):
        assert total == approx(one + other)


@pytest.mark.parametrize("history", ["1000000-", "0100000-", "1...101", "1....00", "1.....1"])
def test_occasions_that_show_nothing_change_nothing(history):
    """The states' total is then 1 but for rounding, which a kernel may do in several ways."""
    seen, is_lost = history.rstrip("-"), history.endswith("-")
    binding = rc.CJS("phi(.) p(.)").bind(histories([(seen, -1 if is_lost else 1), ("1111111", 1)]))
    position = binding.rows.data.caught.sum(axis=1).argmin()
    for phi in np.arange(1, 100) / 100:
        found = binding.likelihood.log_probabilities(np.array([np.log(phi / (1 - phi)), 0]))
        expected = cjs_probability(seen, [phi] * 7, [0.5] * 7, is_lost)
        assert found[position] == approx(np.log(expected), abs=1e-12), phi


def test_a_history_too_unlikely_for_a_double_has_its_log():
    binding = rc.CJS("phi(.) p(.)").bind(histories([("1111111", 1)]))
    for logit in (-20, -60, -90):
        found = binding.likelihood.log_probabilities(np.full(2, float(logit)))
        assert found == approx([12 * logit])
