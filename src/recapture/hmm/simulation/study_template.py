"""The template of a planned study: its occasions and animals, ready to be simulated."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from recapture.data.histories import CAUGHT, GROUP, MISSED, Histories
from recapture.errors import ModelError, option
from recapture.hmm.history_terms import Start
from recapture.hmm.specification import Specification
from recapture.io import study_options as study
from recapture.io.reading import open_sheet
from recapture.io.sheets.sheet import Sheet
from recapture.support.arrays import Array

Animals: TypeAlias = int | Sequence[int] | Mapping[str, Any] | pd.DataFrame | os.PathLike[str] | str

_MOST_OCCASIONS = 5000
_MOST_ANIMALS = 1e15


def template(
    spec: Specification, occasions: int, animals: Animals, intervals: Sequence[float] | None
) -> Histories:
    """Histories with a row for each kind of animal, which hold only its first capture.

    `animals` is a number, numbers by cohort, either of those by group, or a table with `freq`,
    `cohort` and any covariates. If the model starts with the study, every row starts on occasion 1.
    """
    if not isinstance(occasions, int | np.integer) or not 2 <= occasions <= _MOST_OCCASIONS:
        raise ModelError(f"A study has from 2 to {_MOST_OCCASIONS:,} occasions, not {occasions}.")
    firsts = _first_occasions(spec, occasions, intervals)
    is_table = isinstance(animals, pd.DataFrame | os.PathLike | str)
    table: Any = animals if is_table else _table(spec, firsts, animals)
    sheet = open_sheet(table, "The animals to simulate", expected=("cohort", "freq"))
    size = len(sheet.places)
    counts = sheet.numbers("freq") if "freq" in sheet.columns else np.ones(size)
    is_bad = ~((counts >= 0) & (counts % 1 == 0) & (counts < _MOST_ANIMALS))
    if is_bad.any() or not counts.any():
        place = f"{sheet.source.at(sheet.places[is_bad.argmax()])}: " if is_table else ""
        raise ModelError(f"{place}Numbers of animals must be whole, none negative and not all 0.")
    cohorts = np.ones(size) if spec.start is Start.STUDY else _cohorts(sheet, occasions)
    symbols = np.where(np.arange(1, occasions + 1) == cohorts[:, None], CAUGHT, MISSED)
    if spec.reads_pairs:
        symbols = np.stack([symbols, np.full_like(symbols, MISSED)], axis=-1).reshape(size, -1)
    names = [name for name in sheet.columns if name not in ("freq", "cohort")]
    data = Histories(
        symbols=symbols,
        counts=counts,
        removed=np.zeros(size, dtype=bool),
        covariates=pd.DataFrame(
            {name: sheet.covariate(name) for name in names}, pd.RangeIndex(size)
        ),
        intervals=np.ones(occasions - (not spec.reads_pairs)),
        source=sheet.source,
        places=sheet.places,
        live_dead=spec.reads_pairs,
    )
    return study.with_groups(data.take(np.flatnonzero(counts)), None)


def _first_occasions(
    spec: Specification, occasions: int, intervals: Sequence[float] | None
) -> Array:
    """The occasions, from 1, on which a cohort can start: all, or the first of each session."""
    if spec.start is not Start.SESSION:
        return np.arange(1, occasions + 1)
    lengths = np.append(1, np.asarray(intervals if intervals is not None else [], dtype=float))
    if not (lengths[:occasions] == 0).any():
        raise ModelError(f"A robust design needs {option('intervals')}, with 0 within a session.")
    return np.flatnonzero(lengths[:occasions]) + 1


def _cohorts(sheet: Sheet, occasions: int) -> Array:
    if "cohort" not in sheet.columns:
        raise ModelError(
            "The table of releases needs a column 'cohort': each animal's first occasion."
        )
    cohorts = sheet.numbers("cohort")
    is_bad = ~np.isin(cohorts, np.arange(1, occasions + 1))
    if is_bad.any():
        cohort = sheet.text("cohort")[is_bad.argmax()]
        sheet.refuse(
            int(is_bad.argmax()), f"the cohort '{cohort}' is no occasion from 1 to {occasions}."
        )
    return cohorts


def _table(spec: Specification, firsts: Array, animals: Animals) -> pd.DataFrame:
    """Numbers of animals as a table of `freq`, with `cohort` and `group` where they apply."""
    if isinstance(animals, Mapping):
        parts = [_table(spec, firsts, n).assign(**{GROUP: g}) for g, n in animals.items()]
        return pd.concat(parts, ignore_index=True)
    counts = np.atleast_1d(np.asarray(animals))
    if spec.start is Start.STUDY:
        if len(counts) > 1:
            raise ModelError(f"{option('abundance')} is one number, or one for each named group.")
        return pd.DataFrame({"freq": counts})
    if np.ndim(np.asarray(animals)) == 0:
        is_last_idle = spec.start is Start.CAPTURE and not spec.reads_pairs
        counts = np.repeat(counts, len(firsts) - is_last_idle)
    if len(counts) > len(firsts):
        times = "sessions" if spec.start is Start.SESSION else "occasions"
        raise ModelError(f"There are {len(counts)} numbers of releases for {len(firsts)} {times}.")
    return pd.DataFrame({"freq": counts, "cohort": firsts[: len(counts)]})
