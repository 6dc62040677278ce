"""Running chains of NumPyro's No-U-Turn sampler (NUTS), in parallel threads.

Chains advance by compiled chunks of iterations. What they sample is any `Samplable` log posterior.
"""

import os
import secrets
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import takewhile
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from recapture.backend.compilation import compiled_kernels, to_device
from recapture.backend.progress import progress
from recapture.backend.threads import awaited
from recapture.errors import ModelError
from recapture.inference.bayes.hierarchical import HierarchicalLogPosterior
from recapture.inference.bayes.log_posterior import Draws, LogPosterior
from recapture.inference.bayes.summaries import array_stats
from recapture.support.arrays import Array

_DEEPEST_TREE = 10
MOST_STEPS = 2**_DEEPEST_TREE - 1  # in one iteration
CHUNK = 50  # iterations between updates of the progress bar and checks for Ctrl-C
_SETTLED = 50  # iterations, after which a chain has left its start
_MOST_VALUES = 5e8  # that a run may keep: chains x draws x coordinates
_LATENT_DRAWS = 250  # the most draws of the animals' latent values that a chain keeps


@dataclass(frozen=True)
class Settings:
    """The checked settings of a run. `draws` and `warmup` are for each chain."""

    seed: int
    chains: int
    draws: int
    warmup: int
    target_accept: float
    # The runs before this one that were not clean: their draws, target_accept and divergences.
    earlier_runs: tuple[dict[str, Any], ...] = ()

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("draws", 10), ("warmup", 20)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ModelError(f"{name} must be a whole number of at least {least}, not {value}.")
        if not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept lies between 0 and 1; not {self.target_accept}.")


class SamplerDefaults(NamedTuple):
    """The settings that a model has if the user gives none."""

    draws: int = 1000
    warmup: int = 500
    target_accept: float = 0.9


def settings_for(
    defaults: Sequence[SamplerDefaults],
    seed: int | None,
    chains: int,
    draws: int | None,
    warmup: int | None,
    target_accept: float | None,
) -> Settings:
    """Settings for one or more models: each that is None is the largest of their defaults.

    A missing seed is made at random.
    """
    hardest = SamplerDefaults(*map(max, zip(*defaults, strict=True)))
    return Settings(
        secrets.randbelow(10**9) if seed is None else seed,
        chains,
        hardest.draws if draws is None else draws,
        hardest.warmup if warmup is None else warmup,
        hardest.target_accept if target_accept is None else target_accept,
    )


class Chains(NamedTuple):
    """The draws after the warm-up, and the sampler's statistics. Each starts with chain x draw."""

    coefficients: Array
    loglik: Array
    diverging: Array
    steps: Array
    energy: Array
    of_animals: Array = np.empty(0)  # each animal's latent values, at only some of the draws


@compiled_kernels
def _kernels(form: Any, warmup: int) -> tuple[Callable[..., Any], ...]:
    """Two functions to compile: one begins a chain, and one advances it by `CHUNK` iterations."""
    from numpyro.infer.hmc import hmc
    from numpyro.infer.util import ParamInfo

    def sampler(target: Any, accept: Any, start: Any, key: Any) -> tuple[Any, Any]:
        begin, step = hmc(partial(form.potential, target), algo="NUTS")
        state = begin(
            ParamInfo(*start),
            warmup,
            step_size=0.5,
            target_accept_prob=accept,
            trajectory_length=None,
            max_tree_depth=_DEEPEST_TREE,
            rng_key=key,
        )
        return state, step

    def advance(target: Any, accept: Any, state: Any) -> Any:
        # NumPyro's step function gets its settings by beginning a chain, whose state is not needed.
        step = sampler(
            target, accept, (state.z, state.potential_energy, state.z_grad), state.rng_key
        )[1]

        def iterate(state: Any, _: None) -> Any:
            state = step(state)
            return state, (
                state.z,
                state.potential_energy,
                state.diverging,
                state.num_steps,
                state.energy,
            )

        return jax.lax.scan(iterate, state, length=CHUNK)

    return lambda *arguments: sampler(*arguments)[0], advance


def _on_host(state: Any) -> Any:
    """Copy a state to NumPy, as JAX cannot trace a loop with a cached program's array layout."""
    return jax.tree.map(np.asarray, state)


class _Chain:
    """One chain's current state, and the draws that it has kept."""

    def __init__(self, posterior: Any, target: Any, settings: Settings, seed: Any) -> None:
        self._posterior, self._settings = posterior, settings
        self._accept, generator = np.float64(settings.target_accept), np.random.default_rng(seed)
        begin, self._advance = _kernels(posterior.form, settings.warmup)
        start = posterior.start(target, generator)
        self.state = begin(
            target, self._accept, start, generator.integers(2**32, size=2, dtype=np.uint32)
        )
        self.early: list[Array] = []  # warm-up draws of the coordinates that `basis` maps
        self.kept: list[list[Array]] = []

    def advance(self, target: Any, first: int) -> None:
        """Run one chunk, which starts at iteration `first`, and keep its draws."""
        self.state, part = self._advance(target, self._accept, _on_host(self.state))
        (x, potentials, *statistics), settings = map(np.asarray, part), self._settings
        draw = np.arange(CHUNK) + first - settings.warmup
        if (is_kept := (draw >= 0) & (draw < settings.draws)).any():
            *columns, of_animals = self._posterior.draws(target, x, potentials)
            is_spaced = draw % -(-settings.draws // _LATENT_DRAWS) == 0
            self.kept.append([column[is_kept] for column in (*columns, *statistics)])
            self.kept[-1].append(of_animals[is_kept & is_spaced].astype(np.float32))
        elif first >= _SETTLED:
            self.early.append(x[:, : len(target.centre)].copy())


class Samplable(Protocol):
    """A log posterior that `run_chains` can sample, in coordinates x of its own choosing."""

    @property
    def form(self) -> Any:
        """A hashable object to compile. Its `potential(target, x)` is minus the log posterior."""

    def target(self) -> Any:
        """The arrays that the potential reads. Making them may involve finding the mode."""

    def start(self, target: Any, generator: np.random.Generator) -> tuple[Array, Any, Array]:
        """A chain's starting x, with the potential and its gradient there."""

    def draws(self, target: Any, x: Array, potentials: Array) -> Draws:
        """The coefficients and log-likelihoods at a chunk of points, given their potentials."""


def _target_of(posterior: Samplable, settings: Settings) -> Any:
    """Make the target. If its shapes are known beforehand, compile the sampler meanwhile."""
    if not isinstance(posterior, LogPosterior):
        return posterior.target()

    def compile_sampler() -> None:
        begin, advance = _kernels(posterior.form, settings.warmup)
        inputs, x = (posterior.plain, np.float64(settings.target_accept)), np.zeros(posterior.size)
        state = begin(*inputs, (x, np.float64(0), x), np.zeros(2, dtype=np.uint32))
        advance.made_for(*inputs, _on_host(state))

    with ThreadPoolExecutor(1) as spare:
        spare.submit(compile_sampler)  # Any error will come again when a chain starts.
        target = posterior.target()
        import_module("numpyro")  # Its import must end before another begins on the same modules.
        array_stats()  # The summaries' slow import fills the rest of the wait.
        return target


def run_chains(posterior: Samplable, settings: Settings, name: str) -> Chains:
    """Warm up and run the chains. `name` labels the progress bar.

    A hierarchical model's coordinates are decorrelated halfway through the warm-up.
    """
    target = _target_of(posterior, settings)
    if settings.chains * settings.draws * len(target.centre) > _MOST_VALUES:
        raise ModelError(f"{settings.chains * settings.draws:,} draws are too many to keep.")
    starts, stop = range(0, settings.warmup + settings.draws, CHUNK), threading.Event()
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    chains = [_Chain(posterior, target, settings, seed) for seed in seeds]
    midway = settings.warmup // 2 // CHUNK * isinstance(posterior, HierarchicalLogPosterior)

    def run(chain: _Chain, firsts: range) -> None:
        for first in takewhile(lambda _: not stop.is_set(), firsts):
            chain.advance(target, first)
            advanced(CHUNK)

    with (
        progress(f"Sampling {name}", settings.chains * len(starts) * CHUNK) as advanced,
        ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool,
    ):
        try:
            list(awaited([pool.submit(run, chain, starts[:midway]) for chain in chains]))
            if chains[0].early:
                target = _decorrelated(target, chains)
            list(awaited([pool.submit(run, chain, starts[midway:]) for chain in chains]))
        finally:
            stop.set()
    columns = ([np.concatenate(parts) for parts in zip(*c.kept, strict=True)] for c in chains)
    return Chains(*map(np.stack, zip(*columns, strict=True)))


def _decorrelated(target: Any, chains: list[_Chain]) -> Any:
    """A new target whose x lacks the correlations seen in the warm-up; the chains move to it.

    It shrinks the principal components that are longer than chance would give, which the curvature
    at the mode could not show. Each coordinate keeps about its SD, so what the chains have tuned so
    far still holds.
    """
    draws = np.concatenate([chunk for chain in chains for chunk in chain.early])
    mean, sd, size = draws.mean(axis=0), draws.std(axis=0) + 1e-9, draws.shape[1]
    standard = (draws - mean) / sd
    variances, directions = np.linalg.eigh(standard.T @ standard / len(draws))
    by_chance = (1 + np.sqrt(size / len(draws))) ** 2  # the largest eigenvalue of pure noise
    root = directions * np.sqrt(np.where(variances > by_chance, variances, 1)) @ directions.T
    change = sd[:, None] * root / sd
    for chain in chains:
        x, gradient = np.array(chain.state.z), np.array(chain.state.z_grad)
        x[:size] = mean + np.linalg.solve(change, x[:size] - mean)
        gradient[:size] = gradient[:size] @ change
        chain.state = chain.state._replace(z=x, z_grad=gradient)
    centre, basis = np.asarray(target.centre), np.asarray(target.basis)
    centre, basis = to_device((centre + basis @ (mean - change @ mean), basis @ change))
    return target._replace(centre=centre, basis=basis)
