"""The design matrix of each rate's formula, over its cells: one for each sex and day."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from recapture.core.quantities import Keys
from recapture.counts.escapement.specification import COUNTS, SEX, SeasonSpecification
from recapture.data.season.fish import DAY, PLACE
from recapture.data.season.surveys import Surveys
from recapture.data.season.table_layout import CAPTURE
from recapture.design.cells import Cells, Variable, levels
from recapture.design.design import Design
from recapture.design.keys import TIME, key_called
from recapture.design.links import LOG, LOGIT
from recapture.design.notation import Fix, Selector, fixed_values, parameter_called
from recapture.design.operators import mistaken_operators
from recapture.design.random_terms import split_random
from recapture.design.terms import build_terms, parse_terms, random_term
from recapture.errors import DataError, ModelError, suggestion
from recapture.support.arrays import Array

DATE = "date"

_FEW_DAYS = 3  # too few for a default's trend and random effects
_DAY = "day of the season"  # a cell's true day, which `time` is not where two days share a p


@dataclass(frozen=True)
class Rate:
    """One parameter's cells and design. The cells run through the days for each sex in turn."""

    name: str
    formula: str
    design: Design
    sexes: Array
    times: Array  # from 1; 0 for what has no day
    fixed: Array  # NaN where it is estimated
    matrix: Array  # cell x (coefficient, and then effect)
    offset: Array
    varies_by: tuple[str, ...]  # which of "sex" and "time" tell its cells apart in results


def keys_of(surveys: Surveys, name: str, sex: int | None = None, time: int | None = None) -> Keys:
    """The keys of a row of results: its parameter, and any day (from 1), date and sex."""
    keys: Keys = {"parameter": name}
    keys |= {TIME.key: int(time), DATE: surveys.dates[time - 1]} if time else {}
    return keys | ({SEX: surveys.sexes[sex]} if sex is not None and surveys.sexes else {})


def _date(written: str) -> datetime:
    try:
        return datetime.strptime(written, "%Y-%m-%d")
    except ValueError:
        raise ModelError(f"'{written}' is not a date such as 2024-09-21.") from None


def is_named(keys: Keys, cells: Selector) -> bool:
    """Whether a selector names a cell. It does not if it asks for a key that the cell lacks."""

    def matches(name: str, wanted: str) -> bool:
        key = key_called(name, keys)
        if key == TIME.key:
            return bool(TIME.matches(np.array(keys[key]), wanted))
        if key == DATE:
            first, last = (
                _date(end) for end in (wanted.partition(":")[0], wanted.rpartition(":")[2])
            )
            return first <= _date(keys[key]) <= last
        return key is not None and str(keys[key]).lower() == wanted.lower()

    return all(matches(*pair) for pair in cells.where)


class _Variables:
    """Resolves a name in a formula to a variable: sex, time, the trend T, or a condition."""

    def __init__(self, surveys: Surveys, has_days: bool) -> None:
        self._surveys, self._has_days = surveys, has_days
        self._table = surveys.frames["conditions"].set_index(DAY).drop(columns=PLACE)

    def __call__(self, name: str) -> Variable:
        timed = [TIME.key, "T", *self._table] if self._has_days else []
        key = key_called(name, [SEX, *timed])
        if key is None:
            known = [SEX, *(["t", *timed[1:]] if timed else [])]
            raise ModelError(f"'{name}' is not a term or a condition. {suggestion(name, known)}")
        if key == SEX:
            return Variable(SEX, self._surveys.sexes or ("all",), is_factor=True)
        if key == "T":
            return Variable(key, of_time=True, derive=lambda cells: cells.columns[_DAY] - 1)
        return TIME if key == TIME.key else self._condition(key)

    def _condition(self, name: str) -> Variable:
        """A column of the conditions: a covariate if it is of numbers, and otherwise a factor."""
        surveys, column = self._surveys, self._table[name]
        labels: tuple[str, ...] = ()
        if not pd.api.types.is_float_dtype(column):
            codes, words = pd.factorize(column, sort=True)
            if (is_number := pd.to_numeric(words, errors="coerce").notna()).mean() > 0.5:
                stray = words[is_number.argmin()]
                place = surveys.frames["conditions"][PLACE][(column == stray).argmax()]
                raise DataError(f"{place}: '{name}' holds '{stray}' among numbers.")
            column, labels = pd.Series(codes, column.index).where(codes >= 0), tuple(words)
        values = column.reindex(range(surveys.first_day, surveys.last_day + 1)).to_numpy(float)

        def derive(cells: Cells) -> Array:
            days = cells.columns[_DAY].astype(int) - 1
            for day in days[np.isnan(values[days])][:1]:
                raise DataError(
                    f"{surveys.name}: the conditions have no '{name}' for {surveys.dates[day]}, "
                    "which the model needs. Fill it in."
                )
            return values[days]

        return Variable(name, labels, is_factor=bool(labels), of_time=True, derive=derive)


def rate_of(spec: SeasonSpecification, surveys: Surveys, name: str, times: Array) -> Rate:
    """Build a parameter's design over some days (from 1). An error names the formula at fault."""
    try:
        return _rate_of(spec, surveys, name, times)
    except ModelError as error:
        raise ModelError(f"In {name}({spec.formula(name)}): {error}") from None


def _rate_of(spec: SeasonSpecification, surveys: Surveys, name: str, times: Array) -> Rate:
    cells = levels(SEX, range(max(len(surveys.sexes), 1))).cross(levels(_DAY, times))
    sexes, times = cells.columns[SEX].astype(int), cells.columns[_DAY].astype(int)
    formula, resolve = spec.formula(name), _Variables(surveys, bool(times.any()))
    if name not in spec.written and "|" in formula and len(set(times)) <= _FEW_DAYS:
        formula = SEX if SEX in formula else "."
    constants = fixed_values(formula) or []
    fixes = [Fix(Selector(name, ((SEX, s),) if s else ()), value) for s, value in constants]
    fixes += [fix for fix in spec.fixes if fix.cells.parameter.lower() == name]
    fixed = _fixed(
        name, fixes, [keys_of(surveys, name, *cell) for cell in zip(sexes, times, strict=True)]
    )
    terms = build_terms(parse_terms(SEX if constants else formula), resolve, resolve)
    random = {term: random_term(term, resolve) for term in split_random(formula)[1]}
    is_daily = any(factor.variables == [TIME] for term in terms for factor in term)
    cells = cells.updated(
        {TIME.key: _merged_times(surveys, times) if name == "p" and is_daily else times}
    )
    design = Design(name, terms, [], LOG if name in COUNTS else LOGIT, None, resolve, random)
    design.notes += [] if constants else mistaken_operators(name, formula, terms)
    if len(dict(constants)) < len(constants):
        design.notes.append(
            f"In {name}({formula}), only the last value counts. Name the sexes, as in F=0.8,M=0.7."
        )
    is_free, (matrix, offset) = np.isnan(fixed), (np.zeros((cells.size, 0)), np.zeros(cells.size))
    if is_free.any():
        free = cells.take(is_free)
        design.learn(free, np.ones(free.size), free)
        design.reduce(free)
        values, matrix = design.at(free), np.zeros((cells.size, len(design.columns)))
        matrix[is_free], offset[is_free] = values.matrix[:, 0], values.offset[:, 0]
    keys = {TIME.key if v.of_time else v.key for v in design.variables if is_free.any()}
    keys |= {SEX if key.lower() == SEX else TIME.key for fix in fixes for key, _ in fix.cells.where}
    return Rate(name, formula, design, sexes, times, fixed, matrix, offset, tuple(keys))


def _fixed(name: str, fixes: list[Fix], keys: list[Keys]) -> Array:
    """Each cell's fixed value, or NaN. Where fixes overlap, the one with most keys prevails."""
    fixed = np.full(len(keys), np.nan)
    for fix in sorted(fixes, key=lambda fix: len(fix.cells.where)):
        if not 0 <= fix.value <= (np.inf if name in COUNTS else 1):
            raise ModelError(f"{fix} is outside the values that it can take.")
        chosen = [is_named(cell, replace(fix.cells, parameter=name)) for cell in keys]
        if not any(chosen):
            known = [key for key in keys[0] if key != "parameter"]
            for key, _ in fix.cells.where:
                parameter_called(key_called(key, known) or key, known or [key])
            raise ModelError(f"{fix.cells} names no cell.")
        fixed[chosen] = fix.value
    return fixed


def _merged_times(surveys: Surveys, times: Array) -> Array:
    """The times for a daily p: the first two days with a catch share one, as do the last two."""
    caught = np.unique(surveys.frames["captures"][DAY].to_numpy(int)) - surveys.first_day + 1
    if len(caught) < 2 or not len(surveys.days_of(CAPTURE)):
        return times
    times = np.where(times == caught[-1], caught[-2], times)
    return np.where(times == caught[1], caught[0], times)
