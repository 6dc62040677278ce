"""What a release did, later ones do: its names, keys, rows, values and coefficients' order."""

import gzip
import json
from pathlib import Path

import pytest
from pytest import approx
from released.recording import CALLS, documents, interface

RELEASE = json.loads(gzip.decompress((Path(__file__).parent / "b8aba5b.json.gz").read_bytes()))
# Draws differ between processors, and so does all that follows from them.
OF_DRAWS = {"divergences", "converged", "loglik", "warnings"}


def test_names_arguments_and_flags_remain():
    now = interface()
    assert set(RELEASE["interface"]) - set(now) == set()
    for name, parameters in RELEASE["interface"].items():
        if parameters is not None:
            assert [p for p in now[name] if p in parameters] == parameters, name
            added = (p for p in now[name] if p not in parameters)
            assert all(p[1:2] == ["KEYWORD_ONLY"] and p[2] != "required" for p in added), name


def assert_kept(then, now, where, is_drawn):
    if isinstance(then, dict):
        assert set(then) <= set(now), where
        if then.get("status") == "ok" and now["status"] == "boundary" and not then["se"]:
            then = {key: then[key] for key in ("parameter", "estimate")}  # It had an error of 0.
        if is_drawn and (then.get("ess") or 0) > 20 and then["se"]:
            error = then["se"] * (1 / then["ess"] + 1 / now["ess"]) ** 0.5
            assert now["estimate"] == approx(then["estimate"], abs=6 * error), where
        for key in set(then) - (OF_DRAWS if is_drawn else {"warnings"}):
            assert_kept(then[key], now[key], f"{where}.{key}", is_drawn)
    elif isinstance(then, list):
        assert len(now) == len(then), where
        if is_drawn and where.endswith(".comparison"):
            then, now = (sorted(rows, key=lambda row: row["model"]) for rows in (then, now))
        for position, pair in enumerate(zip(then, now, strict=True)):
            assert_kept(*pair, f"{where}[{position}]", is_drawn)
    elif not (is_drawn and isinstance(then, float | None)):
        assert now == (approx(then, rel=1e-4, abs=1e-6) if isinstance(then, float) else then), where


@pytest.mark.released
@pytest.mark.parametrize("name", CALLS)
def test_each_call_gives_what_it_gave(name):
    recorded = RELEASE["calls"][name]
    for call, document in documents(recorded).items():
        is_drawn = "divergences" in json.dumps(document) or "posterior" in document.get(
            "method", ""
        )
        assert_kept(recorded[call], document, call, is_drawn)
