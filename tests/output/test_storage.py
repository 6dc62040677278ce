import json
import os
import zipfile
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest
from helpers import released
from mutations import mutated_json
from pytest import approx

import recapture as rc
from recapture.output.documents import rows_of

FORMAT_1 = Path(__file__).with_name("format_1.recapture")


@pytest.fixture(scope="module")
def fit():
    """Uses everything that a file has to hold."""
    frame = (
        rc.CJS("phi(0.7) p(0.7)")
        .simulate(occasions=4, releases=released(60, 4, 0), seed=0)
        .to_frame()
    )
    frame = frame.assign(note=["=1+1", None] * 30, freq=frame["freq"] * np.tile([1, 1, -1], 20))
    data = rc.read(frame, intervals=[1, 2, 1], occasion_covariates={"rain": [1, 0.5, 3, None]})
    matrix = pd.DataFrame({"time": [2, 3, 4], "late": [0, 0, 1], "offset": [0.5, 0, 0]}).set_index(
        "time"
    )
    model = rc.Model(
        rc.Survival("scale(x) + rain"),
        rc.Capture("g"),
        fix={"p[time=2,g=a]": 0.5},
        link={"phi": "loglog"},
        design={"p": matrix},
    )
    return model.fit(data, seed=7).with_c_hat(1.5)


def test_a_fit_comes_back_whole(fit, tmp_path):
    rc.save(fit, tmp_path / "fit.recapture")
    again = rc.load(tmp_path / "fit.recapture")
    assert (repr(again), again.seed, again.c_hat) == (repr(fit), 7, 1.5)
    pd.testing.assert_frame_equal(again.data.to_frame(), fit.data.to_frame())
    pd.testing.assert_frame_equal(again.predict("phi", {"x": 2}), fit.predict("phi", {"x": 2}))
    assert again.model.fit(again.data).loglik == approx(fit.loglik)


def test_a_posterior_comes_back_whole(walleye, tmp_path):
    posterior = rc.PartialStratification("p(t)").sample(
        walleye, prior={"N": "between(1e5,9e5)"}, draws=100
    )
    rc.save([posterior], tmp_path / "draws.recapture")
    (again,) = rc.load(tmp_path / "draws.recapture")
    assert (repr(again), again.seed) == (repr(posterior), posterior.seed)
    assert again.marginal_likelihood().equals(posterior.marginal_likelihood())


def test_format_1_still_opens():
    results = rc.load(FORMAT_1)
    assert [type(result) for result in results] == [rc.Fit, rc.Fit, rc.Fit, rc.Posterior]
    assert_as_saved(results, FORMAT_1)


def test_a_misread_formula_opens_as_it_was_fitted(tmp_path):
    path = FORMAT_1.with_name("notation_1.recapture")
    with pytest.warns(rc.RecaptureWarning) as caught:
        fit, posterior, _ = rc.load(path)
    assert str(fit.model) == "phi(I(T - 2 ^ 2)) p(scale(T) + scale(T))"
    assert_as_saved([fit, posterior], path)
    said = " ".join(str(own.message) for own in caught)
    assert said.count("was misread") == 3 and "were not put in order" in said
    assert "was misread" in fit.warnings[0]
    right = rc.CJS("phi(I((T - 2)^2)) p(scale(T) + scale(T)^2)").fit(fit.data)
    rc.save([fit, right], tmp_path / "both.recapture")
    assert list(map(repr, rc.load(tmp_path / "both.recapture"))) == [repr(fit), repr(right)]
    assert right.n_params == fit.n_params + 1


def assert_as_saved(results, path):
    with zipfile.ZipFile(path) as archive:
        for number, result in enumerate(results):
            stored = json.loads(archive.read(f"results/{number}/estimates.json"))["estimates"]
            for now, then in zip(rows_of(result.estimates), stored, strict=True):
                kept = [key for key in then if key not in ("rhat", "ess", "overlap")]
                for key in kept:
                    is_number = isinstance(then[key], float)
                    assert now[key] == (approx(then[key], rel=1e-5) if is_number else then[key])


def rewritten(path, change):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            with new.open(name, "w") as member:
                change(name, old.read(name), member)
    return path


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (b'"format": 1', b'"format": 2', "format 2, from a later release"),
        (b'"phi": "t"', b'"phi": "I(open(1))"', "no function 'open'"),
        (b'"phi": "t"', b'"phi": "T"', "not those of its model"),
        (b'"counts": [', b'"counts": [1, ', "lengths of its data disagree"),
        (b'"results"', b'"other"', "not a whole file"),
    ],
)
def test_an_altered_file_is_refused(tmp_path, before, after, message):
    path = rewritten(
        tmp_path / "x", lambda _, content, member: member.write(content.replace(before, after))
    )
    with pytest.raises(rc.DataError, match=message):
        rc.load(path)


@pytest.mark.parametrize("shape", [b"(2, 30, 9999999999)", b"(2, 30,"])
def test_an_array_gets_no_more_memory_than_it_fills(tmp_path, shape):
    def claiming(_, content, member):
        member.write(content.replace(b"(2, 30, 8), }".ljust(30), (shape + b"}").ljust(30)))

    with pytest.raises(rc.DataError, match="not a whole file"):
        rc.load(rewritten(tmp_path / "x", claiming))


def test_any_altered_value_gives_results_or_a_message(tmp_path):
    with zipfile.ZipFile(FORMAT_1) as archive:
        index = json.loads(archive.read("recapture.json"))
        facts = index["results"][3]  # A posterior opens without compiling anything.
        data = f"data/{facts['data']}.json"
        documents = {"recapture.json": index | {"results": [facts]}}
        documents[data] = json.loads(archive.read(data))
        names = (name for name in archive.namelist() if name.startswith("results/3"))
        arrays = {name.replace("/3/", "/0/"): archive.read(name) for name in names}
    random, refused = Random(0), 0
    for _ in range(40):
        with zipfile.ZipFile(path := tmp_path / "x", "w") as archive:
            for name, document in mutated_json(random, documents).items():
                archive.writestr(name, json.dumps(document))
            for name, content in arrays.items():
                archive.writestr(name, content)
        try:
            assert rc.load(path) is not None
        except rc.DataError:
            refused += 1
    assert 0 < refused < 40


def test_pickles_and_half_files_are_refused(tmp_path, file):
    def pickled(name, content, member):
        return np.save(member, np.array([{}])) if name.endswith(".npy") else member.write(content)

    for path in (
        rewritten(tmp_path / "x", pickled),
        file(FORMAT_1.read_bytes()[:3000]),
        file("ch\n11\n", "y"),
    ):
        with pytest.raises(rc.DataError, match="not a whole file"):
            rc.load(path)


def test_saving_replaces_only_saved_results_and_never_by_half(fit, file, tmp_path, monkeypatch):
    with pytest.raises(rc.DataError, match="not replaced"):
        rc.save(fit, file("ch\n11\n"))
    path = file(FORMAT_1.read_bytes(), "old.recapture")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(rc.DataError, match="No space left"):
        rc.save(fit, path)
    assert path.read_bytes() == FORMAT_1.read_bytes() and len(list(tmp_path.iterdir())) == 2
