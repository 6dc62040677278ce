import numpy as np
import pytest
from helpers import histories
from pytest import approx

import recapture as rc
from recapture.classical.frequencies import jackknife_weights
from recapture.errors import DataError

THREE = {"100": 30, "110": 12, "101": 9, "010": 25, "011": 8, "001": 21, "111": 5}


def estimates(data):
    return rc.closed_forms(data, "closed").set_index("method")


def figures(data, method):
    return estimates(data).loc[method, ["estimate", "se"]].tolist()


def removals(*catches):
    size = len(catches)
    return histories({"0" * k + "1" + "0" * (size - k - 1): -n for k, n in enumerate(catches) if n})


def test_taxicabs_give_the_published_jackknife(reference):
    found = estimates(reference / "taxicabs.csv").loc["jackknife interpolated"]
    assert round(found["estimate"]) == 471 and found["order"] == 3
    # The published interval is symmetric, and in whole animals.
    low, high = found["estimate"] + np.array([-1.96, 1.96]) * found["se"]
    assert (low, high) == approx((418, 524), abs=1)


def test_rabbits(reference):
    found = estimates(reference / "rabbits.inp")["estimate"]
    assert found["jackknife interpolated"] == approx(143.87, abs=0.005)  # the R package wiqid
    assert found["Chao"] == approx(76 + 43**2 / 32)
    assert found["log-linear M0"] == approx(97.159, abs=5e-4)


@pytest.mark.parametrize("order", range(1, 6))
def test_the_jackknife_removes_bias_up_to_its_order(order):
    """The count on j occasions is N plus a polynomial in 1/j, whose constant must come back."""
    from scipy.special import comb

    occasions, frequencies = 9, np.array([40.0, 22, 13, 9, 4, 3, 0, 1, 1])
    kept = np.arange(occasions - order, occasions + 1)
    times = np.arange(1, occasions + 1)
    counts = (1 - comb(occasions - kept[:, None], times) / comb(occasions, times)) @ frequencies
    constant = np.polynomial.Polynomial.fit(1 / kept, counts, order)(0)
    assert jackknife_weights(order, occasions) @ frequencies == approx(constant)


def test_the_jackknife_is_never_below_the_number_caught():
    found = estimates(histories({"11000": 30, "00011": 30, "00100": 1}))
    assert found.loc["jackknife", "estimate"] == approx(61.8)
    assert 61 <= found.loc["jackknife interpolated", "estimate"] <= 61.8


def test_chao_has_the_variance_of_poisson_frequencies():
    once, twice = 76, 29
    never = once**2 / (2 * twice)
    variance = never + (once / twice) ** 2 * once + (never / twice) ** 2 * twice
    assert figures(histories(THREE), "Chao") == approx([110 + never, variance**0.5])


def test_chao_is_corrected_when_none_was_caught_twice():
    found = figures(histories({"100": 4, "010": 2, "111": 1}), "Chao")
    assert found == approx([22, (15 + 6 * 11**2 / 4 - 6**4 / 88) ** 0.5])


def test_petersen_and_chapman_are_for_two_occasions():
    found = estimates(histories({"10": 60, "11": 20, "01": 30}))
    assert found.loc[["Petersen", "log-linear Mt"], "estimate"].tolist() == approx([200, 200])
    assert found.loc["log-linear Mt", "se"] == approx(found.loc["Petersen", "se"])
    assert "Chapman" in found.index and not found.index.str.contains("h ").any()
    assert not {"Petersen", "Chapman", "Zippin"} & set(estimates(histories(THREE)).index)


def test_losses_leave_only_the_methods_that_allow_for_them():
    assert estimates(histories([*THREE.items(), ("100", -2)])).index.tolist() == ["Schnabel"]


def test_occasions_not_sampled_are_dropped_by_group():
    dotted = [f".{history}" for history in THREE] + [f"{h[0]}.{h[1:]}" for h in THREE]
    table = {"ch": dotted, "freq": [*THREE.values()] * 2, "group": ["a"] * 7 + ["b"] * 7}
    found, plain = estimates(rc.read(table)), estimates(histories(THREE))
    assert found["group"].unique().tolist() == ["a", "b"]
    for _, own in found.groupby("group"):
        assert own["estimate"].to_dict() == approx(plain["estimate"].to_dict())


def test_an_occasion_sampled_for_only_some_is_refused():
    with pytest.raises(DataError, match=r"'\.11' was not sampled"):
        estimates(histories(THREE | {".11": 1}))


def test_zippin_for_two_passes():
    assert estimates(removals(79, 28)).index.tolist() == ["Zippin"]
    se = 79 * 28 * 107**0.5 / 51**2
    assert figures(removals(79, 28), "Zippin") == approx([79**2 / 51, se])
    assert figures(histories({"10": 79, "01": 28}), "Zippin") == approx([79**2 / 51, se])


def test_zippin_recovers_expected_catches_with_his_variance():
    size, p, q = 1000, 0.4, 0.6
    variance = size * (1 - q**3) * q**3 / ((1 - q**3) ** 2 - (3 * p) ** 2 * q**2)
    assert figures(removals(400, 240, 144), "Zippin") == approx([size, variance**0.5])
    assert figures(removals(12, 0, 0), "Zippin") == approx([12, float("nan")], nan_ok=True)


@pytest.mark.parametrize("catches", [(10, 10), (5, 9, 5), (3, 8, 20)])
def test_zippin_needs_catches_that_decline(catches):
    assert estimates(removals(*catches)).empty


def test_a_group_without_recaptures_is_not_taken_for_a_removal_study():
    table = {"ch": ["11", "10", "10", "01"], "freq": [5, 5, 9, 2], "group": list("aabb")}
    assert estimates(rc.read(table)).query("group == 'b'").index.tolist() == ["Chapman"]
