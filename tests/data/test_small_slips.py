"""Inputs at the edge of a method, each of which could pass for ordinary."""

import pytest

import recapture as rc

PAIRS = {"ch": ["1100", "1010", "1000", "1010", "1001"], "mass": [1.0, 2, 3, 4, 5]}


def test_two_groups_are_not_merged_by_their_hyphens():
    table = {"ch": ["11", "10"], "a": ["x-y", "x"], "b": ["z", "y-z"]}
    with pytest.raises(rc.DataError, match=r"row 1.*would share the group 'x-y-z'"):
        rc.read(table, groups="a,b")


def test_the_group_column_is_named_in_any_case():
    assert rc.read({"ch": ["11", "10"], "group": ["a", "b"]}, groups="Group").groups == ("a", "b")


def test_an_animal_found_dead_is_not_known_alive():
    summary = rc.covariate_summary(rc.read(PAIRS, live_dead=True))
    assert summary[["time", "at_risk", "known_alive"]].to_numpy().tolist() == [[1, 5, 2]]


def test_closed_forms_refuse_pairs():
    with pytest.raises(rc.DataError, match="live-dead pairs"):
        rc.closed_forms(rc.read(PAIRS, live_dead=True), "partial")


def test_a_states_size_is_set_beside_its_own_catch():
    data = {"ch": ["AAB", "0BB", "A0A", "00B"], "freq": [1, 2, 4, 8]}
    bound = rc.Model(rc.Survival(), rc.Capture(), rc.Movement(), rc.Entry()).bind(data)
    sizes = bound.derived_tables()[0]
    caught = {
        (k["state"], k["time"]): n
        for k, n in zip(sizes.keys, sizes.caught, strict=True)
        if "time" in k and "state" in k
    }
    assert [caught["A", time] for time in (1, 2, 3)] == [5, 1, 4]
    assert [caught["B", time] for time in (1, 2, 3)] == [0, 2, 11]
