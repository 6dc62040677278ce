"""The likelihood and the counts' moments, against a list of every path."""

import jax
import numpy as np
import pytest
import salmon
from scipy.special import logit

import recapture as rc
from recapture.backend.compilation import Compiled
from recapture.counts.escapement import census, likelihood, paths, snorkel
from recapture.counts.escapement.bound_model import FAR, BoundEscapement

HEARD = pytest.mark.parametrize("variant", ["B", "BCTSD"])
log_likelihood, joint_moments = map(Compiled, (likelihood.log_likelihood, census.joint_moments))


def bound(variant, swims=True, tables=None):
    tables = tables or salmon.tables()
    if not swims:
        del tables["snorkel"]
        tables["surveys"] = tables["surveys"].query("survey != 'snorkel'")
    return BoundEscapement(rc.Escapement(variant).specification, rc.read_surveys(tables))


def as_rates(given, swims=True):
    names = ("p", "hatchery", "fitting", "move", "phi", "r", "flush")
    with np.errstate(divide="ignore"):
        daily = [np.log([given.F.arrivals, given.M.arrivals])]
        daily += [logit([getattr(given.F, name), getattr(given.M, name)]) for name in names]
    early, seen = np.log([given.F.early, given.M.early]), logit(given.seen[: 2 * swims])
    return paths.DailyRates(np.clip(daily, -FAR, FAR), early, seen, np.array(logit(given.misread)))


def at(binding, given):
    swims = len(binding.swims.days) > 0
    return float(log_likelihood(as_rates(given, swims), binding.tallies, binding.swims))


@HEARD
def test_all_but_the_snorkel_counts_is_exact(variant):
    binding, generator = bound(variant, swims=False), np.random.default_rng(1)
    for given in (salmon.random_rates(generator) for _ in range(3)):
        assert at(binding, given) == pytest.approx(salmon.log_of_fates(given, variant != "B"))


def test_each_variant_adds_its_own_part_of_the_telemetry():
    """Worked by hand from the fish 7 to 12."""
    given = salmon.random_rates(np.random.default_rng(2))
    f, m = given.F, given.M
    value = {own: at(bound(own, swims=False), given) for own in ("BC", "BCT", "BCTS", "BCTSD")}
    stays = [*f.move[[0, 2, 3]], *m.move[[0, 1, 1, 2]]]
    moves = [*f.move[[1, 4, 0]], *m.move[[1, 3]]]
    assert value["BCT"] - value["BC"] == pytest.approx(
        np.log([*moves, *(1 - np.array(stays))]).sum()
    )
    lived = [*f.phi[[1, 2, 4, 5, 0, 1, 2]], m.phi[1], *(1 - f.phi[[3]]), *(1 - m.phi[[2, 3]])]
    lay = [1 - f.r[4], 1 - f.flush[4], f.flush[5], 1 - m.r[3], 1 - m.flush[3], m.r[4]]
    lay += [*(1 - m.r[[4, 6]]), *(1 - m.flush[[4, 5]])]
    # Without the flushes, only the fates of those three carcasses are known.
    unfound = [
        1 - own.r[4] - (1 - own.r[4]) * (1 - own.flush[4]) * (1 - own.flush[5]) * own.r[6]
        for own in (f, m)
    ]
    fates = np.log([*unfound, (1 - m.r[3]) * (1 - m.flush[3]) * m.r[4]]).sum()
    assert value["BCTSD"] - value["BCTS"] == pytest.approx(np.log([*lived, *lay]).sum() - fates)


@pytest.mark.parametrize(
    "events",
    [
        {"moved": 0, "died": 1, "lost": 4},
        {"moved": 0, "died": 1, "lost": 3, "found": 6},
        {"moved": 0, "died": 1, "lost": 3, "found": 3},
        {"moved": 1, "lost": 2, "found": 4},
    ],
)
def test_a_signal_can_be_lost_at_any_stage(events, monkeypatch):
    monkeypatch.setitem(salmon.FISH, "11", ("F", [0], {"tagged": 0} | events))
    given = salmon.random_rates(np.random.default_rng(6))
    assert at(bound("BCTSD", swims=False), given) == pytest.approx(salmon.log_of_fates(given, True))


def test_events_that_skip_a_stage_say_no_more_than_they_know(monkeypatch):
    given = salmon.random_rates(np.random.default_rng(7))

    def value(**events):
        monkeypatch.setitem(salmon.FISH, "11", ("F", [0], {"tagged": 0} | events))
        return at(bound("BCTSD", swims=False), given)

    assert value(died=1, lost=3) == value(lost=0)
    assert value(lost=3, found=3) == value(lost=0, found=3)
    assert value(moved=1, flushed=3) == value(moved=1, lost=1)


@Compiled
def count_moments(rates, tallies, swims):
    found = paths.paths_of(rates, tallies.carcass_days)
    classes, days = paths.classes_of(found, tallies, swims.days), swims.days
    onward = found.live[:, days][..., days][:, None]
    alive = paths.moments(classes, tallies.counts, paths.by_kind(tallies), onward)
    return snorkel.count_moments(swims, rates, *(own.sum(axis=0) for own in alive))[:2]


@HEARD
def test_snorkel_counts_have_exact_moments_and_nearly_exact_probability(variant):
    binding, generator = bound(variant), np.random.default_rng(3)
    gaps = []
    for given in (salmon.random_rates(generator) for _ in range(3)):
        exact = salmon.snorkel_probabilities(given, variant != "B")
        counts = np.indices(exact.shape).reshape(2, 3, -1)
        if variant == "B":  # Radio tags count as marks.
            columns = np.stack([counts[:, 1] + counts[:, 2], counts[:, 0]], axis=1)
        else:
            columns = counts[:, [1, 0, 2]]
            columns[0, 2] *= 0  # On that day their number is known, and the count binomial.
        columns = columns.reshape(-1, exact.size)
        mean = columns @ exact.ravel()
        covariance = (columns * exact.ravel()) @ columns.T - np.outer(mean, mean)
        ours = jax.device_get(count_moments(as_rates(given), binding.tallies, binding.swims))
        assert ours[0] == pytest.approx(mean, abs=1e-5)
        assert ours[1] - 1e-3 * np.diag(ours[0]) == pytest.approx(covariance, abs=1e-4)
        is_seen = (columns == binding.swims.counts.reshape(-1, 1)).all(axis=0)
        is_seen &= (counts[0, 2] == 1) | (variant == "B")
        of_counts = at(binding, given) - salmon.log_of_fates(given, variant != "B")
        gaps.append(of_counts - np.log(exact.ravel()[is_seen].sum()))
    # Six counts of 1 to 7 are the hardest case for the approximation.
    assert np.ptp(gaps) < 0.2


@HEARD
def test_numbers_in_the_pool_and_upstream_have_exact_moments(variant):
    binding, given = bound(variant, swims=False), salmon.random_rates(np.random.default_rng(4))
    days, size = range(salmon.DAYS), 2 * salmon.DAYS + 1
    mean, covariance = np.zeros((2, size)), np.zeros((2, size, size))
    for sex, kind, count, lives in salmon.groups(given, variant != "B"):
        # On the day that it is tagged, a fish is in two lives, and counts in the untagged one.
        rows = np.array(
            [
                [life["from"] + (kind != "unmarked") <= day <= life["left"] for day in days]
                + [salmon.is_alive(life, day) for day in days]
                + [count is None]
                for _, life in lives
            ],
            float,
        )
        if count != 0:
            weights, own = np.array([chance for chance, _ in lives]), "FM".index(sex)
            weights *= 1 if count is None else count / weights.sum()
            mean[own] += (total := weights @ rows)
            covariance[own] += (rows.T * weights) @ rows - np.outer(total, total) / (
                count or np.inf
            )
    tallies = binding.tallies
    ours = jax.device_get(joint_moments(as_rates(given, False), tallies, binding.swims))
    known = np.hstack([tallies.in_pool, tallies.alive, np.zeros((2, 1))])
    assert ours[0].reshape(2, -1) + known == pytest.approx(mean, abs=1e-8)
    assert ours[1][:size, :size] == pytest.approx(covariance[0], abs=1e-8)
    assert ours[1][size:, size:] == pytest.approx(covariance[1], abs=1e-8)


def test_the_order_of_rows_does_not_matter():
    given = salmon.random_rates(np.random.default_rng(5))
    shuffled = {name: own.sample(frac=1, random_state=1) for name, own in salmon.tables().items()}
    assert at(bound("BCTSD", tables=shuffled), given) == pytest.approx(at(bound("BCTSD"), given))
