"""The directional z of 3.SR and 2.CT, on lives simulated here."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import recapture as rc


def study(seed, first_survival=0.8, p_after_capture=0.5):
    generator = np.random.default_rng(seed)
    first, caught = generator.integers(5, size=1500), np.zeros((1500, 7), dtype=bool)
    is_alive = np.ones(1500, dtype=bool)
    for t in range(7):
        survival = np.select([t <= first, t == first + 1], [1, first_survival], 0.8)
        is_alive &= generator.random(1500) < survival
        is_seen = generator.random(1500) < np.where(caught[:, t - 1], p_after_capture, 0.5)
        caught[:, t] = (t == first) | ((t > first) & is_alive & is_seen)
    return pd.DataFrame({"ch": ["".join(map(str, row)) for row in caught.astype(int)]})


def z_of(table):
    return rc.contingency_tests(table, "cjs").summary.set_index("test")["z"]


@pytest.mark.parametrize(
    ("departure", "test", "sign"),
    [
        ({"first_survival": 0.5}, "3.SR", 1),
        ({"p_after_capture": 0.75}, "2.CT", -1),
        ({"p_after_capture": 0.25}, "2.CT", 1),
    ],
)
def test_z_has_the_sign_of_the_departure(departure, test, sign):
    assert sign * z_of(study(0, **departure))[test] > 3


def test_z_is_standard_normal_where_the_model_holds():
    z = pd.DataFrame([z_of(study(seed)) for seed in range(20)]).dropna(axis=1)
    assert list(z) == ["3.SR", "2.CT"]
    assert (z.to_numpy().mean(), z.to_numpy().std()) == approx((0, 1), abs=0.45)
