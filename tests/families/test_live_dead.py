"""Known fates, recoveries and re-sightings: published values, and impossible histories."""

import math

import pytest
from helpers import histories, row, tally
from lives import Values, chances, enumerate_lives
from pytest import approx

import recapture as rc
from recapture.data.live_dead_pairs import remarks_on_pairs

RECOVERIES = {"100000": 50, "110000": 9, "100100": 5, "001000": 40, "001100": 8, "001001": 4}


def test_burnham(reference):
    fit = rc.Burnham().fit(rc.read(reference / "live_dead.inp", groups="a,b"))
    assert -2 * fit.loglik == approx(103035.615, abs=1e-3)
    assert fit.estimates["estimate"].tolist() == approx(
        [0.66068, 0.47708, 0.54641, 0.90370], abs=1e-5
    )
    assert (fit.data.occasions, fit.sample_size) == (
        8,
        fit.data.counts @ fit.data.caught[:, ::2].sum(1),
    )


def test_mallards(reference):
    data = rc.read(reference / "recovery_matrix.inp")
    fit = rc.Recovery().fit(data)
    assert -2 * fit.loglik == approx(8658.239, abs=1e-3)
    assert fit.estimates["estimate"].tolist() == approx([0.63446, 0.19106], abs=1e-5)
    assert fit.sample_size == 6835
    seber, brownie = (rc.Recovery(f"S(t) {name}(t)").fit(data) for name in "rf")
    assert (seber.loglik, seber.n_params) == (approx(brownie.loglik), brownie.n_params)
    assert row(brownie, "f", time=1).estimate == approx(10 / 231)


def test_black_ducks(reference):
    data = rc.read(reference / "blackduck.inp", covariates="age,weight,wing,condition")
    fit = rc.KnownFate().fit(data)
    assert -2 * fit.loglik == approx(134.1439, abs=1e-4)
    assert (row(fit, "S").estimate, fit.sample_size) == (approx(0.93662, abs=1e-5), 284)


def test_known_fates_are_binomial_in_each_interval_watched():
    counts = {"101010": 20, "101100": 4, "110000": 6, "001010": 7, "100000": 3, "100011": 2}
    fit = rc.KnownFate("S(t)").fit(histories(counts, live_dead=True, intervals=[1, 2, 0.5]))
    assert fit.estimates["estimate"].tolist() == approx([29 / 35, (27 / 31) ** 0.5, (27 / 29) ** 2])
    assert fit.sample_size == 35 + 31 + 29
    with pytest.raises(rc.DataError, match="row 5: history '100011' has a gap"):
        rc.check(fit)


def test_known_fates_are_simulated_with_their_censoring():
    data = rc.KnownFate("S(0.8)").simulate(occasions=2, releases=[100_000], seed=1)
    assert tally(data) == approx({"1010": 64_000, "1011": 16_000, "1100": 20_000}, abs=600)
    censored = {"1010": 40_000, "1011": 10_000, "1100": 25_000, "1000": 50_000}
    fit = rc.KnownFate().fit(histories(censored))
    assert tally(fit.simulate(seed=1)) == approx(censored, abs=700)
    assert rc.expected(fit, "1000,1011")["expected"].tolist() == approx([50_000, 10_000])


def test_recoveries_go_on_after_the_last_sample():
    counts = {"1010.0.0": 9, "1000.1.0": 4, "1012.2.1": 2, "1200.0.2": 3, "0010.0.0": 7}
    fit = rc.Barker("S(0.7) p(0.5) r(0.3) R(0.2) R'(0.1) F(0.8) F'(0.4)").fit(histories(counts))
    lives = (
        enumerate_lives(Values(fit.estimates), [1] * 4, t, pairs=True, unsampled=(3, 4))
        for t in (1, 2)
    )
    chance = chances(life for own in lives for life in own)
    assert fit.loglik == approx(sum(n * math.log(chance[h, "U"]) for h, n in counts.items()))


def test_an_animal_removed_cannot_be_recovered():
    fit = rc.Burnham("S(0.7) p(0.5) r(0.3) F(0.8)").fit(histories({"101000": -1}))
    assert math.exp(fit.loglik) == approx(0.7 * 0.8 * 0.5)


def test_rates_that_cannot_hold_together_are_pointed_out():
    fit = rc.Recovery("S(0.95) f(.)").fit(histories(RECOVERIES))
    assert "sum to more than 1" in fit.warnings[0]
    assert not rc.Recovery("f(.)").fit(histories(RECOVERIES)).warnings


@pytest.mark.parametrize(
    ("family", "record", "message"),
    [
        (rc.Burnham, "110100 1", "die twice"),
        (rc.Burnham, "111000 1", "seen after its death"),
        (rc.Burnham, "100110 1", "seen after its death"),
        (rc.Barker, "110200 1", "seen after its death"),
        (rc.Recovery, "010000 1", "before its release"),
        (rc.Barker, "021000 1", "before its release"),
        (rc.Burnham, "100100 -1", "negative count"),
        (rc.Burnham, "120000 1", "a live re-sighting"),
        (rc.Burnham, "1A0000 1", "second place of a pair"),
        (rc.Recovery, "101000 1", "a live recapture"),
        (rc.KnownFate, "100100 1", "death while not watched"),
        (rc.KnownFate, "111000 1", "seen after its death"),
    ],
)
def test_an_impossible_history_is_refused_with_its_line(file, family, record, message):
    path = file(f"110000 4;\n\n{record};\n100000 9;\n", "data.inp")
    for data in (path, rc.read(path)):
        with pytest.raises(rc.DataError, match=f"line 3: history '{record[:6]}' .*{message}"):
            family().fit(data)


def test_pairs_are_never_read_as_occasions(tmp_path):
    with pytest.raises(rc.DataError, match="not in pairs"):
        rc.Burnham().fit(histories({"101": 3}))
    with pytest.raises(rc.DataError, match="live_dead="):
        rc.Burnham().fit(histories(RECOVERIES, intervals=[1, 2, 1, 1, 1]))
    with pytest.raises(rc.DataError, match="live_dead="):
        histories(RECOVERIES, intervals=[1, 2, 1])
    rc.write(histories(RECOVERIES, live_dead=True, intervals=[1, 2, 1]), tmp_path / "pairs.inp")
    data = rc.read(tmp_path / "pairs.inp")
    assert (data.live_dead, data.occasions, data.intervals.tolist()) == (True, 3, [1, 2, 1])
    with pytest.raises(rc.DataError, match="holds live-dead pairs"):
        rc.CJS().fit(data)


def test_survival_through_the_study_counts_every_interval():
    table = {"ch": ["101010", "101100", "110000", "101011"] * 2, "group": [*"11112222"]}
    fit = rc.KnownFate().fit(table)
    assert fit.derive("prod(S)")["estimate"][0] == approx((6 / 9) ** 3)
    assert fit.derive("prod(S[time=2:3])")["estimate"][0] == approx((6 / 9) ** 2)
    assert fit.derive("prod(1 - S) / S")["estimate"][0] == approx((3 / 9) ** 3 / (6 / 9))
    by_group = rc.KnownFate("S(I(g == 2))").fit(table)
    assert by_group.n_params == 2
    with pytest.warns(rc.RecaptureWarning, match=r"write S\[group=1\]"):
        by_group.derive("prod(S)")


def test_a_pair_in_each_column_with_the_zeros_that_a_spreadsheet_drops(file):
    path = file("y1,y2,y3\n10,10,11\n10,0,1\n0,11,0\n")
    assert tally(rc.read(path, live_dead=True)) == {"101011": 1, "100001": 1, "001100": 1}


def test_rows_of_detections_are_never_cut_into_pairs():
    table = {"id": [1, 1, 2, 3, 3], "occasion": [1, 2, 1, 3, 4]}
    for data in (table, rc.read(table)):
        with pytest.raises(rc.DataError, match="needs live-dead pairs"):
            rc.Burnham().fit(data)


def test_pairs_given_to_another_family_are_pointed_out(dipper):
    pairs = histories({history: 2 * count for history, count in RECOVERIES.items()})
    assert "look like live-dead pairs" in remarks_on_pairs(pairs)[0]
    assert not remarks_on_pairs(rc.read(dipper.to_frame().assign(ch=lambda own: own["ch"] + "0")))
