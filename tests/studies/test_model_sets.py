import pytest
from pytest import approx

import recapture as rc
from recapture.design.notation import expanded


def test_lists_in_the_notation():
    assert expanded("phi(.; t + (1|g)) p(`a;b`)") == ["phi(.) p(`a;b`)", "phi(t + (1|g)) p(`a;b`)"]
    assert expanded("phi(I(x=='a;b'))") == ["phi(I(x=='a;b'))"]
    assert expanded("phi(t; t) p(.)") == ["phi(t) p(.)"]
    assert [expanded(text) for text in ("Mt", "phi(t); p(.)")] == [["Mt"], ["phi(t); p(.)"]]
    with pytest.raises(rc.ModelError, match="formula for phi is missing"):
        expanded("phi(t;)")
    with pytest.raises(rc.ModelError, match="8,000 models"):
        rc.Burnham.candidates(dict.fromkeys("Spr", tuple(f"x{i}" for i in range(20))))


def test_summed_weights_count_formulas_and_not_fixes(dipper):
    models = rc.CJS.candidates({"phi": [".", "t", "sex*t"], "p": "."}, fix={"p[time=3]": 0.9})
    comparison = rc.compare(rc.fit_all(models, dipper))
    _, by_time, both = comparison.table.sort_index()["weight"]
    assert comparison.summed_weights.to_numpy().tolist() == [
        ["phi", "time", 2, approx(by_time + both)],
        ["phi", "sex", 1, approx(both)],
    ]


def test_a_term_that_adds_nothing_takes_no_weight(dipper):
    fits = rc.fit_all(rc.CJS.candidates({"phi": [".", "t + T", "T", "t"]}), dipper)
    forward, back = (rc.compare(order).summed_weights for order in (fits, fits[::-1]))
    assert forward["models"].tolist() == [1, 1]
    assert forward["weight"].tolist() == approx(back["weight"].tolist())
