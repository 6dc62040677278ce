"""One cell of a clean study is corrupted at random, and the reader must name its line."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit, xlogy

import recapture as rc

BIRDS = pd.read_csv(Path(__file__).parents[2] / "examples" / "birds.csv", dtype=str)
SLIPS = ("digit added", "digit dropped", "look-alike letter", "tenfold", "missing-value code")
CODES = ("9999", "999", "-999", "-99", "-9999")
LETTERS = {"0": "Oo", "1": "lI", "2": "Z", "5": "S", "8": "B"}


class Corruption(NamedTuple):
    table: pd.DataFrame  # a copy, with the cell changed
    row: int
    column: str
    slip: str
    cell: str


def mistyped(cell, slip, generator):
    """The text of a cell after a slip; unchanged if the slip cannot happen to it."""
    if slip == "tenfold":
        return f"{float(cell) * generator.choice([10, 0.1]):.10g}"
    if slip == "missing-value code":
        return str(generator.choice(CODES))
    at = generator.choice([i for i, symbol in enumerate(cell) if symbol.isdigit()])
    if slip == "digit added":
        new = cell[at] * 2
    elif slip == "digit dropped":
        new = ""
    else:
        new = generator.choice(list(LETTERS.get(cell[at], cell[at])))
    return cell[:at] + new + cell[at + 1 :]


def corrupted(table, columns, seed, slips=SLIPS):
    """Make one slip in one cell of the given columns, in a table whose cells are text."""
    generator = np.random.default_rng(seed)
    while True:
        row = int(generator.integers(len(table)))
        column, slip = str(generator.choice(columns)), str(generator.choice(slips))
        cell = mistyped(table[column].iloc[row], slip, generator)
        if cell != table[column].iloc[row]:
            changed = table.copy()
            changed.iloc[row, table.columns.get_loc(column)] = cell
            return Corruption(changed, row, column, slip, cell)


def could_be_ordinary(change, clean):
    """Whether someone who knew only the rest of the column could accept the cell."""
    cell, others = change.cell, clean[change.column]
    if change.column == "ch" or re.fullmatch(r"y\d", change.column):
        # In a column of its own, 00 is 0 and a blank is an occasion not sampled.
        is_plain = change.column != "ch" and cell in ("", "00")
        return is_plain or (len(cell) == len(others.iloc[0]) and set(cell) <= set("01."))
    if cell in CODES or re.search("[A-Za-z]", cell):
        return False
    if change.column == "freq":
        return cell != ""
    values = others.astype(float)
    if change.column == "year":
        return cell != "" and values.min() - 30 < float(cell) < values.max() + 30
    return cell == "" or values.min() / 4 < float(cell) < values.max() * 4


def as_csv(table, path):
    table.to_csv(path := path.with_suffix(".csv"), index=False)
    return path, {}, 2


def as_workbook(table, path):
    table.to_excel(path := path.with_suffix(".xlsx"), index=False)
    return path, {}, 2


def as_inp(table, path):
    records = (f"{row.ch} 1 {row.mass};\n" for row in table.itertuples())
    (path := path.with_suffix(".inp")).write_text("".join(records))
    return path, {"covariates": "mass"}, 1


def as_surph(table, path):
    header = "Surph3\nBirds\nnpop 1\nnint 6\nicov mass\npopulation A\n"
    records = (f"{' '.join(row.ch)} {row.mass}\n" for row in table.itertuples())
    (path := path.with_suffix(".dat")).write_text(header + "".join(records))
    return path, {}, 7


ANIMALS = BIRDS.iloc[::5].reset_index(drop=True)
SUMMARY = BIRDS.groupby("ch").size().astype(str).reset_index(name="freq")
OCCASIONS = ANIMALS[["mass"]].assign(**{f"y{t + 1}": ANIMALS["ch"].str[t] for t in range(7)})
DETECTIONS = pd.DataFrame(
    [
        (f"bird {i}", str(2001 + t), mass)
        for i, (history, mass) in enumerate(zip(ANIMALS["ch"], ANIMALS["mass"], strict=True))
        for t in range(7)
        if history[t] == "1"
    ],
    columns=["band", "year", "mass"],
)
# The clean table, the columns to corrupt, how it is saved, and the number of corruptions. Each way
# of saving gives the path, the options for reading, and the line of the first row.
LAYOUTS = {
    "histories": (ANIMALS, ["ch", "mass"], as_csv, 60),
    "summary": (SUMMARY, ["ch", "freq"], as_csv, 40),
    "occasions": (OCCASIONS, ["y1", "y4", "mass"], as_csv, 40),
    "detections": (DETECTIONS, ["year", "mass"], as_csv, 40),
    "workbook": (ANIMALS, ["ch", "mass"], as_workbook, 10),
    "inp": (ANIMALS, ["ch", "mass"], as_inp, 40),
    "surph": (ANIMALS, ["ch", "mass"], as_surph, 40),
}


def messages(path, options):
    """The reader's notes, or its refusal."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.RecaptureWarning)
        try:
            return rc.read(path, **options).notes
        except rc.DataError as error:
            return (str(error),)


def lines_named(said):
    lists = re.findall(r"(?:line|row) (\d+(?:, \d+)*)", " ".join(said))
    return {int(line) for lines in lists for line in lines.split(", ")}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_cell_that_could_not_be_ordinary_is_named(layout, tmp_path):
    clean, columns, save, repeats = LAYOUTS[layout]
    assert not lines_named(messages(*save(clean, tmp_path / "clean")[:2]))
    changes = [corrupted(clean, columns, seed) for seed in range(repeats)]
    odd = [change for change in changes if not could_be_ordinary(change, clean)]
    assert len(odd) > repeats / 2
    for change in odd:
        path, options, first_line = save(change.table, tmp_path / "corrupt")
        said = messages(path, options)
        assert first_line + change.row in lines_named(said), (change[1:], said)


def highest_loglik(table):
    """Of `phi(mass) p(.)`, by a likelihood written here and a fine grid of slopes."""
    caught = np.array([[symbol == "1" for symbol in history] for history in table["ch"]])
    mass, times = table["mass"].to_numpy(float) - 60, np.arange(7)
    first, last = caught.argmax(axis=1), 6 - caught[:, ::-1].argmax(axis=1)
    recaptures = caught.sum(axis=1) - 1

    def deviance(others, slope):
        phi, p = expit(others[0] + slope * mass), expit(others[1])
        never_again = np.ones((7, len(mass)))
        for time in times[-2::-1]:
            never_again[time] = 1 - phi + phi * (1 - p) * never_again[time + 1]
        total = xlogy(last - first, phi) + np.log(never_again[last, np.arange(len(mass))])
        total += recaptures * np.log(p) + (last - first - recaptures) * np.log1p(-p)
        return -total.sum()

    slopes = np.geomspace(1e-4, 0.3, 12)
    with np.errstate(all="ignore"):
        found = [(minimize(deviance, [0, 0], (slope,)), slope) for slope in (*slopes, *-slopes)]
        best, slope = min(found, key=lambda pair: np.nan_to_num(pair[0].fun, nan=np.inf))
        return -minimize(
            lambda b: deviance(b[:2], b[2]), [*best.x, slope], method="Nelder-Mead"
        ).fun


@pytest.mark.parametrize("seed", range(20))
def test_a_mistyped_covariate_gets_the_best_maximum_and_is_named(seed):
    clean = BIRDS.loc[BIRDS.index.repeat(BIRDS["freq"].astype(int)), ["ch", "mass"]]
    slips = [slip for slip in SLIPS if slip != "look-alike letter"]  # That is refused.
    change = corrupted(clean.reset_index(drop=True), ["mass"], seed, slips)
    fit = rc.CJS("phi(mass) p(.)").fit(change.table)
    assert fit.converged and fit.loglik > highest_loglik(change.table) - 1e-3
    if not could_be_ordinary(change, clean):
        assert any(change.cell.lstrip("-")[:3] in said.replace(",", "") for said in fit.warnings)
