"""The No-U-Turn sampler (NUTS), with steps that shorten where the posterior is narrow.

NumPyro builds each trajectory and draws a point from it. The integrator is the within-orbit
adaptive one of Bou-Rabee, Carpenter, Kleppe and Liu (2025, "WALNUTS"):

1. Take the step as 1, 2, 4, ... leapfrog steps, until the energy changes by under a tolerance.
2. Check that no coarser division would have served for the step back. If one would, the step is not
   reversible, and the trajectory ends before it. So the posterior stays exactly invariant.
3. If even the finest division fails, the transition has *diverged*.

With fixed steps, one narrow corner of a posterior forces short steps everywhere.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from recapture.backend.compilation import compiled_kernels

_DEEPEST_TREE = 10
MOST_STEPS = 2**_DEEPEST_TREE - 1  # in one iteration
CHUNK = 50  # the most iterations between updates of the progress bar and checks for Ctrl-C
_ENERGY_TOLERANCE = 2.0
_MOST_PARTS = 64  # into which a step is divided
_TRYING, _TAKEN, _IRREVERSIBLE, _DIVERGED = range(4)  # what becomes of a step


class Metric(NamedTuple):
    """A square root of the inverse mass matrix: `dense` on the first coordinates, then `scale`.

    The momentum is standard normal.
    """

    scale: Any
    dense: Any

    def velocity(self, momentum: Any) -> Any:
        return self.scale * _on_first(self.dense, momentum)

    def force(self, gradient: Any) -> Any:
        return -_on_first(self.dense.T, self.scale * gradient)


def _on_first(matrix: Any, vector: Any) -> Any:
    first, rest = jnp.split(vector, [len(matrix)])
    return jnp.append(matrix @ first, rest)


class Point(NamedTuple):
    """A place x in the sampler's coordinates, with the potential and its gradient there."""

    x: Any
    potential: Any
    gradient: Any


class Iterations(NamedTuple):
    """Where some iterations ended, and the sampler's statistics. Each array starts with them."""

    x: Any
    potential: Any
    gradient: Any
    acceptance: Any  # the mean over the trajectory
    diverging: Any
    steps: Any  # before any were divided
    energy: Any


class _Phase(NamedTuple):
    """A point in phase space."""

    point: Point
    momentum: Any

    @property
    def energy(self) -> Any:
        return self.point.potential + self.momentum @ self.momentum / 2


class _Carried(NamedTuple):
    """What a leaf of NumPyro's tree holds as its gradient, which can be any arrays."""

    potential: Any
    gradient: Any
    fate: Any  # of the step that led there


def _chosen(condition: Any, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(partial(jnp.where, condition), if_true, if_false)


def _adaptive_step(
    potential: Callable[[Any], Any], metric: Metric, start: _Phase, length: Any
) -> tuple[_Phase, Any]:
    """Where a step ends, and what became of it.

    One loop tries the divisions going out and then those coming back, so that the potential is
    compiled once.
    """

    def leapfrog(size: Any, _: Any, phase: _Phase) -> _Phase:
        momentum = phase.momentum + size / 2 * metric.force(phase.point.gradient)
        x = phase.point.x + size * metric.velocity(momentum)
        point = Point(x, *jax.value_and_grad(potential)(x))
        return _Phase(point, momentum + size / 2 * metric.force(point.gradient))

    def attempt(state: Any) -> Any:
        end, _, parts, is_back = state
        origin, size = _chosen(is_back, (end, -length / parts), (start, length / parts))
        reached = jax.lax.fori_loop(0, parts, partial(leapfrog, size), origin)
        is_accurate = jnp.abs(reached.energy - origin.energy) < _ENERGY_TOLERANCE
        # Going out, the first accurate division gives the end. Coming back, none may be accurate.
        has_end = is_back | is_accurate
        fate = jnp.select(
            [is_back & is_accurate, has_end & (parts == 1), ~has_end & (parts == _MOST_PARTS)],
            [_IRREVERSIBLE, _TAKEN, _DIVERGED],
            _TRYING,
        )
        parts = jnp.where(has_end, parts // 2, parts * 2)
        return _chosen(is_back, end, reached), fate, parts, has_end

    first = start, jnp.array(_TRYING), jnp.array(1), jnp.array(False)
    end, fate, _, _ = jax.lax.while_loop(lambda state: state[1] == _TRYING, attempt, first)
    return end, fate


def _transition(
    potential: Callable[[Any], Any], metric: Metric, step_size: Any, point: Point, key: Any
) -> Iterations:
    """One iteration of NUTS. An infinite potential is what makes NumPyro end a trajectory."""
    from numpyro.infer.hmc_util import build_tree, euclidean_kinetic_energy

    def integrator(length: Any, _: Any, leaf: Any) -> Any:
        x, momentum, _, carried = leaf
        start = _Phase(Point(x, carried.potential, carried.gradient), momentum)
        ((x, value, gradient), momentum), fate = _adaptive_step(potential, metric, start, length)
        return (
            x,
            momentum,
            jnp.where(fate == _TAKEN, value, jnp.inf),
            _Carried(value, gradient, fate),
        )

    for_momentum, for_tree = jax.random.split(key)
    momentum = jax.random.normal(for_momentum, point.x.shape)
    root = (
        point.x,
        momentum,
        point.potential,
        _Carried(point.potential, point.gradient, jnp.array(_TAKEN)),
    )
    tree = build_tree(
        integrator,
        euclidean_kinetic_energy,
        root,
        jnp.ones(len(momentum)),
        step_size,
        for_tree,
        max_tree_depth=_DEEPEST_TREE,
    )
    was_irreversible = (tree.z_left_grad.fate == _IRREVERSIBLE) | (
        tree.z_right_grad.fate == _IRREVERSIBLE
    )
    return Iterations(
        tree.z_proposal,
        tree.z_proposal_pe,
        tree.z_proposal_grad.gradient,
        tree.sum_accept_probs / tree.num_proposals,
        tree.diverging & ~was_irreversible,
        tree.num_proposals,
        tree.z_proposal_energy,
    )


@compiled_kernels
def nuts_kernels(form: Any) -> tuple[Callable[..., Any]]:
    """A function that makes `count` iterations, up to `CHUNK`, on `form.potential(target, x)`.

    Its `Iterations` are padded to `CHUNK` with copies of the starting point.
    """

    def iterate(
        target: Any, metric: Metric, step_size: Any, point: Point, key: Any, count: Any
    ) -> Iterations:
        def one(number: Any, state: tuple[Point, Iterations]) -> tuple[Point, Iterations]:
            potential, stream = partial(form.potential, target), jax.random.fold_in(key, number)
            made = _transition(potential, metric, step_size, state[0], stream)
            return Point(*made[:3]), jax.tree.map(lambda a, b: a.at[number].set(b), state[1], made)

        blank = jax.tree.map(
            lambda value: jnp.repeat(jnp.asarray(value)[None], CHUNK, axis=0),
            Iterations(*point, acceptance=0.0, diverging=False, steps=0, energy=0.0),
        )
        return jax.lax.fori_loop(0, count, one, (point, blank))[1]

    return (iterate,)
