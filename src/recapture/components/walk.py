"""A covariate that follows a random walk with drift (Bonner and Schwarz 2006)."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from recapture.arrays import Array
from recapture.components.base import Component, Wording
from recapture.components.changing import Changing, at_first_capture, by_observer, clock
from recapture.components.vocabulary import Parameter, When
from recapture.data.encounters import Encounters
from recapture.formula.notation import Fix, Selector


class RandomWalk(Changing):
    """In a unit of time, the covariate changes by a normal of mean `drift` and SD `diffusion`.

    At first capture it has mean `start` and SD `start_sd`. Measurements are exact unless the model
    names `error`, their SD.

    Args:
        column: The covariate, as formulas are to call it.
    """

    word = "walk"
    parameters: ClassVar[tuple[Parameter, ...]] = (
        Parameter("drift", link="identity", is_probability=False, _when=When.INTERVAL),
        Parameter("diffusion", link="log", is_probability=False, _when=When.INTERVAL),
        at_first_capture("start", "identity"),
        at_first_capture("start_sd", "log"),
        replace(by_observer("bias", "identity"), _is_quiet=True),
        replace(by_observer("error", "log"), _is_quiet=True),
    )
    _is_exact = False

    def _arranged(self, parts: list[Component], wording: Wording) -> list[Component]:
        own = RandomWalk(column=self.column)
        own._is_exact = "error" not in wording.parameters
        return self._replaced(super()._arranged(parts, wording), own)

    def _fixes(self, data: Encounters) -> list[Fix]:
        return [*super()._fixes(data), *[Fix(Selector("error"), 0)] * self._is_exact]

    def on_occasions(self, data: Encounters) -> tuple[Array, Array]:
        """Values, NaN where there are none, and their observers; as occasion x row."""
        values, times, observers, *_ = self.measured(data)
        found, by = np.full(data.symbols.T.shape, np.nan), np.zeros(data.symbols.T.shape, int)
        is_there = ~np.isnan(values)
        where = times[is_there].astype(int) - 1, np.nonzero(is_there)[1]
        found[where], by[where] = values[is_there], observers[is_there]
        return found, by

    def check(self, data: Encounters) -> None:
        values, times, *_ = self.measured(data)
        is_there = ~np.isnan(values)
        if (odd := (is_there & ((times % 1 > 0) | (times > data.occasions))).any(axis=0)).any():
            data.refuse(odd, f"has a '{self.column}' between occasions, which only growth can use.")
        if (odd := (is_there[1:] & (np.diff(times, axis=0) == 0)).any(axis=0)).any():
            data.refuse(odd, f"has two values of '{self.column}' on one occasion.")
        is_still = is_there[1:] & (np.diff(clock(data, times), axis=0) == 0)
        if (
            self._is_exact
            and (odd := (is_still & (np.diff(values, axis=0) != 0)).any(axis=0)).any()
        ):
            data.refuse(odd, f"has a '{self.column}' that changes in no time. Add error(.).")

    def guess(self, data: Encounters) -> tuple[float, ...]:
        values, times, *_ = self.measured(data)
        changes, gaps = np.diff(values, axis=0), np.diff(clock(data, times), axis=0)
        changes, gaps = (own[~np.isnan(changes) & (gaps > 0)] for own in (changes, gaps))
        spread = float(np.nanstd(values))
        drift = changes.sum() / gaps.sum() if len(gaps) else 0.0
        squares = np.append((changes - drift * gaps) ** 2 / gaps, spread**2 / data.typical_interval)
        diffusion = float(np.sqrt(squares.mean()))
        error = diffusion * np.sqrt(data.typical_interval) / 3
        return drift, diffusion, float(np.nanmean(values[0])), spread, 0.0, error

    def _units(self, data: Encounters) -> tuple[float, ...]:
        _, diffusion, _, spread, *_ = self.guess(data)
        return diffusion / np.sqrt(data.typical_interval), 1, spread, 1, spread, 1

    def _rough(self, data: Encounters) -> dict[str, Array]:
        """Each measurement holds, with the drift, until the next."""
        (drift, _, start, *_), values = self.guess(data), self.on_occasions(data)[0]
        rough = np.full(values.shape, start)
        for time, interval in enumerate(data.leading_intervals):
            carried = np.where(data.first < time, rough[time - 1] + drift * interval, start)
            rough[time] = np.where(np.isnan(values[time]), carried, values[time])
        return {self.column: rough.T}
