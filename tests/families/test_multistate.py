"""Multistate models: published values, fixed transitions, and what is refused."""

import numpy as np
import pytest
from helpers import histories, row
from pytest import approx
from scipy.special import softmax

import recapture as rc
from recapture.inference.bayes.priors.assignment import anchors_for
from recapture.inference.bayes.priors.joint_prior import Prior

SMALL = {
    "A0B": 9,
    "AA0": 12,
    "A00": 20,
    "BB0": 8,
    "BAA": 4,
    "B00": 15,
    "0AB": 5,
    "0B0": 11,
    "0BB": 6,
}


def test_marks_example(reference):
    fit = rc.Multistate().fit(reference / "mstrata.inp")
    assert -2 * fit.loglik == approx(30443.70, abs=0.01)


def test_geese(reference):
    fit = rc.Multistate("S(state) p(state) psi(state:to)").fit(reference / "geese.inp")
    assert -2 * fit.loglik == approx(73693.27, abs=0.01)
    assert fit.predict("S")["estimate"].tolist() == approx([0.6539, 0.6849, 0.6712], abs=1e-4)
    assert (fit.n_params, fit.warnings) == (12, [])


def test_ten_states_with_a_fixed_transition_sum_to_one():
    model = rc.Multistate(
        "S(.) p(.) psi(.)", fix={"psi[state=1,to=A]": 0.2, "psi[state=2,to=3]": 0}
    )
    truth = {"S": 0.8, "p": 0.7, "psi": 0.05}
    data = model.simulate(truth, occasions=3, releases=20, categories=list("123456789A"), seed=1)
    psi = model.fit(data, starts=1).predict("psi")
    assert psi.groupby("state")["estimate"].sum().tolist() == approx([1] * 10, abs=1e-12)
    assert tuple(row(psi, "psi", state="1", to="A")[["estimate", "status"]]) == (0.2, "fixed")
    assert row(psi, "psi", state="2", to="3").estimate == 0
    other = row(psi, "psi", state="5", to="6")
    assert other.estimate == approx(0.05, abs=4 * other.se)


def test_where_staying_is_fixed_the_moves_share_what_is_left_alike():
    model = rc.Multistate("S(0.8) p(0.5) psi(.)", fix={"psi[state=A,to=A]": 0.1})
    psi = model.fit(histories(SMALL | {"AC0": 2, "CCB": 3})).predict("psi")
    assert psi["estimate"][:3].tolist() == approx([0.1, 0.45, 0.45])


def test_an_unsampled_occasion_is_a_real_step():
    fixed = "S(0.8) p(0.5) psi(0.2)"
    fit = rc.Multistate(fixed).fit(histories({"A.B": 1}))
    assert np.exp(fit.loglik) == approx(0.8**2 * (2 * 0.2 * 0.8) * 0.5)
    as_zeros = rc.Multistate(fixed, fix={"p[time=2]": 0}).fit(histories({"A0B": 1}))
    assert as_zeros.loglik == approx(fit.loglik)
    assert "If nobody looked" in rc.Multistate(fixed).fit(histories({"A0B": 1})).warnings[0]


def test_a_state_written_2_is_no_removal():
    lettered = {"A0B": 9, "AA0": 12, "A00": 20, "AAB": 4, "AAA": 3}
    numbered = {history.translate(str.maketrans("AB", "12")): n for history, n in lettered.items()}
    model = rc.Multistate("S(0.8) p(0.5) psi(0.2)")
    assert model.fit(histories(numbered)).loglik == approx(model.fit(histories(lettered)).loglik)


def test_a_u_brings_delta_and_pi():
    assert rc.Multistate().bind(histories(SMALL | {"UA0": 2})).spec.label.endswith("delta(.) pi(.)")


def test_local_maxima_are_searched_and_reported():
    """An animal seen in one state on every other occasion either stays, or leaves and returns."""
    data = histories({"A0A0A": 20, "B0B0B": 20, "ABA0A": 3, "AA0A0": 2})
    fits = [
        rc.Multistate(f"S(1) p(0.5) psi({own})").fit(data) for own in np.linspace(0.01, 0.99, 50)
    ]
    fit = rc.Multistate("S(1) p(0.5) psi(.)").fit(data)
    assert fit.loglik >= max(own.loglik for own in fits)
    assert row(fit, "psi", state="A", to="B").estimate > 0.9
    assert "several local maxima" in fit.warnings[0]
    assert rc.Multistate("S(1) p(0.5) psi(.)").fit(data, starts=1).loglik < fit.loglik - 1


@pytest.mark.parametrize(
    ("counts", "model", "fix", "message"),
    [
        ({"101": 5, "110": 3}, "", {}, "the states are 1, and there must be 2"),
        (SMALL | {"a0B": 1}, "", {}, "row 9: history 'a0B' has 'a', which is not 'A'"),
        (SMALL, "unobservable(B)", {}, "has a capture in B, which is unobservable"),
        (SMALL, "", {"psi[state=A,to=B]": 0}, "cannot happen"),
        (SMALL, "", {"psi[state=A,to=X]": 0}, "There is no to 'X'"),
        (SMALL, "", {"psi[to=A]": 0.7, "psi[to=B]": 0.7}, "sum to 1.4"),
        (SMALL, "S(to)", {}, "S cannot vary by 'to'"),
    ],
)
def test_refusals(counts, model, fix, message):
    with pytest.raises(rc.RecaptureError, match=message):
        rc.Multistate(model, fix=fix).fit(histories(counts))


def test_nested_models_are_tested():
    data = histories(SMALL)
    models = ("S(.) p(.) psi(.)", "S(.) p(.) psi(state:to)", "S(state) p(.) psi(state:to)")
    tests = rc.compare([rc.Multistate(model).fit(data) for model in models]).tests()
    assert sorted(tests["df"]) == [1, 1, 2]


def test_a_dirichlet_holds_for_the_typical_moves_from_every_state():
    data, given = histories(SMALL | {"AC0": 2, "CCB": 3}), {"psi": "dirichlet(A=18,B=2,C=10)"}
    binding = rc.Multistate("psi(state:to + t)").bind(data)
    draws = Prior(anchors_for(binding, given)).draw(4000, np.random.default_rng(0))
    logs = np.log(binding.tables()[2].values(draws)).reshape(-1, 3, 3, 2).mean(axis=-1)
    assert softmax(logs, axis=-1).mean(axis=0) == approx(
        np.tile([0.6, 1 / 15, 1 / 3], (3, 1)), abs=0.006
    )
    with pytest.raises(rc.ModelError, match="tied together"):
        anchors_for(rc.Multistate("psi(.)").bind(data), given)


def test_a_table_of_detections_has_its_states_in_a_column():
    table = {"id": [1, 1, 2], "occasion": [1, 3, 2], "site": ["A", "B", "B"]}
    assert rc.read(table, columns={"state": "site"}).to_frame()["ch"].tolist() == ["A0B", "0B0"]
