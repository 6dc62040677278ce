"""Covariate values far outside the rest, and codes for a missing value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import recapture as rc
from recapture.data.histories import Source
from recapture.data.outliers import note_outliers

EXAMPLES = Path(__file__).parents[2] / "examples"
MASSES = [52, 61, 58, 49, 66, 55, 63, 57, 60, 54]
ANIMALS = {"tag": list("abcdefghij"), "ch": ["11010011", "10110100"] * 5}


def notes_on(values, name="x"):
    values, notes = np.array(values, dtype=float), []
    note_outliers(name, values, Source("f"), np.arange(1, len(values) + 1), notes)
    return notes


def test_a_mistyped_mass_is_named_with_the_fits_that_use_it(tmp_path):
    with pytest.warns(rc.RecaptureWarning, match="line 293: mass is 660, far outside"):
        data = rc.read(Path(__file__).with_name("faults") / "birds_typo.csv")
    (note,) = data.notes
    assert "run from 46 to 76" in note
    fit = rc.CJS("phi(mass) p(.)").fit(data)
    assert note in fit.warnings
    assert note not in rc.CJS("phi(.) p(.)").fit(data).warnings
    rc.save(fit, tmp_path / "fit.recapture")
    assert note in rc.load(tmp_path / "fit.recapture").warnings


@pytest.mark.parametrize("value", [550, 5.5, -55, 9999, 999, 99999, -999, -99, -9, -1, 0])
def test_an_odd_value_is_named(value):
    (note,) = notes_on([*MASSES, value, *MASSES])
    assert note.startswith(f"f, line 11: x is {value}")


@pytest.mark.parametrize(
    ("values", "start"),
    [
        ([9999] * 12 + MASSES, "f, line 1, 2, 3"),
        ([560, *MASSES, *MASSES, 610], "f, line 1, 22: x is 560, 610"),
        ([-999, -1.2, 0.3, 0.8, -0.4, 1.5, 0.1], "f, line 1: x is -999"),
        ([10] + [0, 1] * 6, "f, line 1: x is 10"),
    ],
)
def test_repeated_codes_two_slips_and_other_scales(values, start):
    (note,) = notes_on(values)
    assert note.startswith(start)


def test_ids_have_no_outliers():
    assert not notes_on([*MASSES, 90210], "band")


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, n: random.normal(0, 1, n).round(2),
        lambda random, n: random.normal(5, 4, n).round(),
        lambda random, n: random.lognormal(3, 1, n).round(1),
        lambda random, n: random.exponential(20, n).round(),
        lambda random, n: random.negative_binomial(0.5, 0.1, n),
        lambda random, n: random.integers(0, 101, n),
        lambda random, n: (random.random(n) < 0.4) * random.lognormal(2, 1, n),
    ],
    ids=["centred", "temperature", "lognormal", "exponential", "counts", "percent", "many zeros"],
)
def test_ordinary_samples_are_seldom_doubted(draw):
    random = np.random.default_rng(1)
    doubted = [bool(notes_on(draw(random, size))) for size in (8, 30, 300) for _ in range(60)]
    assert np.mean(doubted) < 0.02


def test_a_small_class_of_young_is_not_doubted():
    assert not notes_on([*MASSES * 6, 12, 13, 15, 14])


def test_the_other_tables_are_checked(file):
    odd = [*MASSES[:6], 580, 57]
    by_time = file("flow\n" + "\n".join(map(str, odd)), "flow.csv")
    assert "flow.csv, line 8: flow is 580" in rc.read(ANIMALS, occasion_covariates=by_time).notes[0]

    groups = pd.DataFrame({"group": ANIMALS["tag"], "area": [*MASSES[:9], -999]})
    path = file(groups.to_csv(index=False), "areas.csv")
    data = rc.read(ANIMALS | {"group": ANIMALS["tag"]}, group_covariates=path)
    assert "areas.csv, line 11: area is -999" in data.notes[0]

    weighed = pd.DataFrame({"tag": ANIMALS["tag"], "time": 1, "mass": [9999, *MASSES[1:]]})
    data = rc.read(ANIMALS, measurements=file(weighed.to_csv(index=False), "masses.csv"))
    assert "masses.csv, line 2: mass is 9999" in data.notes[0]


def test_zeros_where_an_animal_was_missed_are_not_codes():
    series = {"ch": ["11"] * 9 + ["10"], "mass1": MASSES, "mass2": [*MASSES[:9], 0]}
    assert not rc.read(series).notes


REFERENCE_OPTIONS = {"blackduck.inp": {"covariates": "age,weight,wing,condition"}}
# What the reader may say of a clean file: how it was laid out, and never that a value is odd.
OF_LAYOUT = (
    "as counts for the groups",
    "as the covariates",
    "a count of 0 adds no animal",
    "is an occasion",
    "was already recorded on that occasion",
    "changes between the detections",
    "nothing was caught on occasion",
)


def unexpected_notes(paths):
    found, files_read = [], 0
    for path in sorted(paths):
        if path.suffix in (".csv", ".inp", ".dat") and path.stat().st_size < 250_000:
            try:
                notes = rc.read(path, **REFERENCE_OPTIONS.get(path.name, {})).notes
            except rc.DataError:  # These folders hold other kinds of table too.
                continue
            files_read += 1
            found += [note for note in notes if not any(words in note for words in OF_LAYOUT)]
    return found, files_read


def test_the_examples_are_not_doubted():
    assert unexpected_notes(EXAMPLES.iterdir()) == ([], 5)


def test_the_reference_files_are_not_doubted(reference):
    notes, files_read = unexpected_notes(reference.rglob("*"))
    assert files_read >= 36
    # An ovenbird did die in a net, and nothing but this note would say that it counts as released.
    assert [note for note in notes if not ("ovenbird" in note and "marks a death" in note)] == []
