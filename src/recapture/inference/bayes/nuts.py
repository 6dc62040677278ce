"""Chains of NumPyro's No-U-Turn sampler, each on a thread of its own."""

import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from itertools import takewhile
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np

from recapture.arrays import Array
from recapture.engine.compilation import Compiled, to_device
from recapture.engine.specification import Specification
from recapture.errors import ModelError
from recapture.inference.bayes.density import Density, Draws
from recapture.inference.bayes.hierarchy import Hierarchy
from recapture.inference.bayes.summaries import array_stats
from recapture.progress import progress
from recapture.threads import awaited

_DEEPEST_TREE = 10
MOST_STEPS = 2**_DEEPEST_TREE - 1  # in one iteration
CHUNK = 50  # iterations between looks at the progress bar and at Ctrl-C
_SETTLED = 50  # iterations, after which a chain has left its start
_MOST_VALUES = 5e8
_OF_ANIMALS = 250  # draws of their unseen values that a chain keeps


@dataclass(frozen=True)
class Settings:
    seed: int
    chains: int
    draws: int
    warmup: int
    target_accept: float

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("draws", 10), ("warmup", 20)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ModelError(f"{name} must be a whole number of at least {least}, not {value}.")
        if not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept lies between 0 and 1; not {self.target_accept}.")


def settings_for(
    specs: Sequence[Specification],
    seed: int,
    chains: int,
    draws: int | None,
    warmup: int | None,
    target_accept: float | None,
) -> Settings:
    """With the defaults that the hardest of some models needs."""
    if draws is None:
        draws = 2000 if any(spec.has_density for spec in specs) else 1000
    if target_accept is None:
        target_accept = 0.95 if any(spec.processes for spec in specs) else 0.9
    return Settings(seed, chains, draws, 500 if warmup is None else warmup, target_accept)


class Chains(NamedTuple):
    """Each array starts with chain x draw."""

    coefficients: Array
    loglik: Array
    diverging: Array
    steps: Array
    energy: Array
    of_animals: Array = np.empty(0)  # their unseen values, at only some of the draws


@lru_cache(maxsize=128)
def _kernels(form: Any, warmup: int) -> tuple[Compiled, Compiled]:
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
        # Beginning is what tells NumPyro's step function its settings; that state is not needed.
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

    return Compiled(lambda *arguments: sampler(*arguments)[0]), Compiled(advance)


def _on_host(state: Any) -> Any:
    """An array from a cached program has a layout that JAX cannot trace a loop with."""
    return jax.tree.map(np.asarray, state)


class _Chain:
    def __init__(self, density: Any, target: Any, settings: Settings, seed: Any) -> None:
        self._density, self._settings = density, settings
        self._accept, generator = np.float64(settings.target_accept), np.random.default_rng(seed)
        begin, self._advance = _kernels(density.form, settings.warmup)
        start = density.start(target, generator)
        self.state = begin(
            target, self._accept, start, generator.integers(2**32, size=2, dtype=np.uint32)
        )
        self.early: list[Array] = []  # its leading coordinates in the warm-up
        self.kept: list[list[Array]] = []

    def advance(self, target: Any, first: int) -> None:
        self.state, part = self._advance(target, self._accept, _on_host(self.state))
        (x, potentials, *statistics), settings = map(np.asarray, part), self._settings
        draw = np.arange(CHUNK) + first - settings.warmup
        if (is_kept := (draw >= 0) & (draw < settings.draws)).any():
            *columns, of_animals = self._density.draws(target, x, potentials)
            is_spaced = draw % -(-settings.draws // _OF_ANIMALS) == 0
            self.kept.append([own[is_kept] for own in (*columns, *statistics)])
            self.kept[-1].append(of_animals[is_kept & is_spaced].astype(np.float32))
        elif first >= _SETTLED:
            self.early.append(x[:, : len(target.centre)].copy())


class Samplable(Protocol):
    """A posterior density. `form.potential(target, x)` is what is compiled."""

    @property
    def form(self) -> Any: ...

    def target(self) -> Any: ...

    def start(self, target: Any, generator: np.random.Generator) -> tuple[Array, Any, Array]: ...

    def draws(self, target: Any, x: Array, potentials: Array) -> Draws: ...


def _target_of(density: Samplable, settings: Settings) -> Any:
    """Where its shape is known beforehand, the sampler is compiled while the mode is found."""
    if not isinstance(density, Density):
        return density.target()

    def compile_sampler() -> None:
        begin, advance = _kernels(density.form, settings.warmup)
        given, x = (density.plain, np.float64(settings.target_accept)), np.zeros(density.size)
        state = begin(*given, (x, np.float64(0), x), np.zeros(2, dtype=np.uint32))
        advance.made_for(*given, _on_host(state))

    with ThreadPoolExecutor(1) as spare:
        spare.submit(compile_sampler)  # Any error will come again when a chain starts.
        target = density.target()
        import_module("numpyro")  # Its import must end before another begins on the same modules.
        array_stats()  # The summaries' slow import fills the rest of the wait.
        return target


def run_chains(density: Samplable, settings: Settings, name: str) -> Chains:
    target = _target_of(density, settings)
    if settings.chains * settings.draws * len(target.centre) > _MOST_VALUES:
        raise ModelError(f"{settings.chains * settings.draws:,} draws are too many to keep.")
    starts, stop = range(0, settings.warmup + settings.draws, CHUNK), threading.Event()
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    chains = [_Chain(density, target, settings, seed) for seed in seeds]
    midway = settings.warmup // 2 // CHUNK * isinstance(density, Hierarchy)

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
    columns = ([np.concatenate(own) for own in zip(*chain.kept, strict=True)] for chain in chains)
    return Chains(*map(np.stack, zip(*columns, strict=True)))


def _decorrelated(target: Any, chains: list[_Chain]) -> Any:
    """Shortens the long directions that the warm-up has found, which the mode could not show.

    Each coordinate keeps about its spread, so what the chains have tuned so far still holds.
    """
    draws = np.concatenate([own for chain in chains for own in chain.early])
    mean, spread, size = draws.mean(axis=0), draws.std(axis=0) + 1e-9, draws.shape[1]
    standard = (draws - mean) / spread
    sizes, directions = np.linalg.eigh(standard.T @ standard / len(draws))
    by_chance = (1 + np.sqrt(size / len(draws))) ** 2
    root = directions * np.sqrt(np.where(sizes > by_chance, sizes, 1)) @ directions.T
    change = spread[:, None] * root / spread
    for chain in chains:
        x, gradient = np.array(chain.state.z), np.array(chain.state.z_grad)
        x[:size] = mean + np.linalg.solve(change, x[:size] - mean)
        gradient[:size] = gradient[:size] @ change
        chain.state = chain.state._replace(z=x, z_grad=gradient)
    centre, basis = np.asarray(target.centre), np.asarray(target.basis)
    centre, basis = to_device((centre + basis @ (mean - change @ mean), basis @ change))
    return target._replace(centre=centre, basis=basis)
