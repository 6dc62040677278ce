"""Running chains of the sampler in parallel threads: the warm-up, and then the draws."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from recapture.backend.progress import progress, waiting
from recapture.backend.threads import awaited
from recapture.errors import ModelError
from recapture.inference.bayes.adaptation import Tuning, stage_lengths
from recapture.inference.bayes.nuts import CHUNK, Iterations, Point, nuts_kernels
from recapture.inference.bayes.samplable import Samplable
from recapture.inference.bayes.settings import Settings
from recapture.inference.bayes.summaries import array_stats
from recapture.support.arrays import Array

_MOST_VALUES = 5e8  # that a run may keep: chains x draws x coordinates
_LATENT_DRAWS = 250  # the most draws of the animals' latent values that a chain keeps


class Chains(NamedTuple):
    """The draws after the warm-up, and the sampler's statistics. Each starts with chain x draw."""

    coefficients: Array
    loglik: Array
    diverging: Array
    steps: Array
    energy: Array
    of_animals: Array = np.empty(0)  # each animal's latent values, at only some of the draws


class _Chain:
    """One chain's current point, and the draws that it has kept."""

    def __init__(self, posterior: Samplable, target: Any, number: int, seed: Any) -> None:
        self._posterior, self._target = posterior, target
        self._generator = np.random.default_rng(seed)
        self._point = posterior.start(target, number, self._generator)
        self._kept: list[tuple[Array, ...]] = []
        self._of_animals: dict[int, Array] = {}  # by the draw's number
        self.length = 0

    def advance(self, tuning: Tuning, count: int, spacing: int = 0) -> Iterations:
        """Make `count` iterations. They are kept as draws, unless `spacing` is 0 as in the warm-up.

        The animals' latent values are kept at one draw in every `spacing`.
        """
        key = self._generator.integers(2**32, size=2, dtype=np.uint32)
        inputs = _inputs(self._target, tuning, self._point, key, count)
        padded = Iterations(*map(np.asarray, nuts_kernels(self._posterior.form)[0](*inputs)))
        made = Iterations(*(column[:count] for column in padded))
        self._point = Point(made.x[-1], made.potential[-1], made.gradient[-1])
        if spacing:
            *columns, of_animals = self._posterior.draws(self._target, padded.x, padded.potential)
            self._kept.append(
                (*(c[:count] for c in columns), made.diverging, made.steps, made.energy)
            )
            for draw in range(-self.length % spacing, count, spacing):
                self._of_animals[self.length + draw] = of_animals[draw].astype(np.float32)
            self.length += count
        return made

    def columns(self, spacing: int) -> list[Array]:
        """The chain's part of each array of `Chains`."""
        spaced = [values for draw, values in self._of_animals.items() if draw % spacing == 0]
        return [*map(np.concatenate, zip(*self._kept, strict=True)), np.array(spaced)]


def _inputs(target: Any, tuning: Tuning, point: Point, key: Array, count: int) -> tuple[Any, ...]:
    return target, tuning.metric, tuning.step_size, point, key, np.int64(count)


class Sampler:
    """Draws from one log posterior. `name` labels the progress bar."""

    def __init__(self, posterior: Samplable, name: str) -> None:
        self._posterior, self._name = posterior, name
        self._target: Any = None
        self._last: tuple[Settings, Tuning, list[_Chain]] | None = None

    def run(self, settings: Settings) -> Chains:
        """Warm up and run the chains.

        Settings that differ from the last run's only by more draws continue its chains. That gives
        the draws that a new run would.
        """
        if self._last and _extends(settings, self._last[0]):
            (_, tuning, chains), stages = self._last, []
        else:
            tuning = Tuning(
                self._posterior.size,
                self._posterior.correlated,
                settings.warmup,
                settings.target_accept,
            )
            chains, stages = self._new_chains(settings, tuning), stage_lengths(settings.warmup)
        if settings.chains * settings.draws * len(self._target.centre) > _MOST_VALUES:
            raise ModelError(f"{settings.chains * settings.draws:,} draws are too many to keep.")
        self._last, spacing = None, -(-settings.draws // _LATENT_DRAWS)
        left = settings.draws - chains[0].length
        with self._advancing(chains, tuning, sum(stages) + left) as advance:
            for count in stages:
                tuning.learn(advance([count], 0))
            advance([min(CHUNK, left - done) for done in range(0, left, CHUNK)], spacing)
        self._last = settings, tuning, chains
        columns = (chain.columns(spacing) for chain in chains)
        return Chains(*map(np.stack, zip(*columns, strict=True)))

    def _new_chains(self, settings: Settings, tuning: Tuning) -> list[_Chain]:
        if self._target is None:
            with waiting(f"Preparing to sample {self._name}"):
                self._target = self._compiled_target(tuning)
        seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
        return [_Chain(self._posterior, self._target, *seed) for seed in enumerate(seeds)]

    def _compiled_target(self, tuning: Tuning) -> Any:
        """Make the target, while another thread compiles the sampler."""
        posterior, x = self._posterior, np.zeros(self._posterior.size)
        point, key = Point(x, np.float64(0), x), np.zeros(2, dtype=np.uint32)
        inputs = _inputs(posterior.plain, tuning, point, key, 0)
        spare = ThreadPoolExecutor(1)
        compiling = spare.submit(nuts_kernels(posterior.form)[0].made_for, *inputs)
        spare.shutdown(wait=False)
        target = posterior.target()
        import_module("numpyro")  # Its import must end before another begins on the same modules.
        array_stats()  # The summaries' slow import fills the rest of the wait.
        next(awaited([compiling]))
        return target

    @contextmanager
    def _advancing(
        self, chains: list[_Chain], tuning: Tuning, iterations: int
    ) -> Iterator[Callable[[list[int], int], list[Iterations]]]:
        """Gives a function that takes all chains through some chunks, and returns their last."""
        has_stopped = False

        def of_chain(chain: _Chain, counts: list[int], spacing: int) -> Any:
            made = None
            for count in counts:
                if not has_stopped:
                    made = chain.advance(tuning, count, spacing)
                    advanced(count)
            return made

        with (
            progress(f"Sampling {self._name}", len(chains) * iterations) as advanced,
            ThreadPoolExecutor(min(len(chains), os.cpu_count() or 1)) as pool,
        ):
            try:
                yield lambda *how: list(awaited([pool.submit(of_chain, c, *how) for c in chains]))
            finally:
                has_stopped = True


def _extends(settings: Settings, last: Settings) -> bool:
    """Whether some settings only multiply the last draws, so that chunks and spacings nest."""
    is_same = replace(settings, draws=last.draws, earlier_runs=last.earlier_runs) == last
    return is_same and settings.draws % last.draws == 0 == last.draws % _LATENT_DRAWS
