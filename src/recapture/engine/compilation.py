"""Compiling in double precision, with a cache on disk, leaving JAX's global settings alone."""

import contextlib
import os
import platform
import threading
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import jax
import jaxlib.version
import numpy as np

from recapture.engine import cache
from recapture.progress import checkpoint

_OPTIONS = (
    # Blocks and chains have threads already. Waking more for each operation costs what it saves.
    ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
    ("xla_cpu_prefer_vector_width", 512),  # A tenth quicker, where the processor has such vectors.
    ("xla_cpu_use_fusion_emitters", False),  # The older code generator takes a third less time.
)


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """What the kernels assume of JAX, whatever the user's own code has set."""
    with (
        jax.enable_x64(True),
        jax.default_device(_processor()),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.default_prng_impl("threefry2x32"),
        jax.threefry_partitionable(True),
        jax.legacy_prng_key("allow"),
    ):
        yield


@lru_cache(maxsize=1)
def _processor() -> Any:
    """Kernels are made for it, and a graphics card may have no double precision."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves it out.
        return jax.local_devices()[0]


def to_device(arrays: Any) -> Any:
    with jax.enable_x64(True), jax.default_device(_processor()):
        return jax.device_put(arrays)


class Compiled:
    """A function that is compiled once for each shape of its arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._executables: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        checkpoint()
        with jax.enable_x64(True):
            return self.made_for(*arguments)(*arguments)

    def made_for(self, *arguments: Any) -> Any:
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(arguments))
        with self._lock:
            if shapes not in self._executables:
                with tracing():
                    # Unused arguments stay in the program, or two could share a key on disk.
                    lowered = jax.jit(self._function, keep_unused=True).lower(*arguments)
                    self._executables[shapes] = _executable(lowered)
            return self._executables[shapes]


def as_one_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of small arrays, compiled whole with its gradient.

    It must be elementwise arithmetic in loops: XLA crashes on a matrix product there.

    XLA otherwise dispatches each operation on its own, which in a loop over scalars takes twenty
    times as long as the arithmetic. A release that ignores this hint gives the same results.
    """
    try:
        from jax.experimental.xla_metadata import set_xla_metadata
    except ImportError:  # What is experimental may move.
        return function

    def whole(own: Callable[..., Any], *arguments: Any) -> Any:
        results = jax.jit(own)(*arguments)
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")  # type: ignore[no-untyped-call]

    def pull_back(arguments: Any, slopes: Any) -> Any:
        return jax.vjp(function, *arguments)[1](slopes)

    wrapped = jax.custom_vjp(partial(whole, function))
    wrapped.defvjp(lambda *own: (whole(function, *own), own), partial(whole, pull_back))
    return wrapped


def _compiled(lowered: Any) -> Any:
    """With as many of the options as this release of XLA knows."""
    for size in range(len(_OPTIONS), 0, -1):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(dict(_OPTIONS[:size]))
    return lowered.compile()


def _executable(lowered: Any) -> Any:
    """The key is the traced program itself, so an entry can never be stale."""
    folder = cache.cache_folder()
    # JAX may leave a large constant out of the text, and yet store it with the machine code.
    if folder is None or "jax.const" in (program := lowered.as_text()):
        return _compiled(lowered)
    # Machine code suits only the processor that it was made for, and home folders are shared.
    # A virtual machine can keep its name and move to another processor.
    machine = (
        platform.node(),
        platform.machine(),
        np.show_config(mode="dicts").get("SIMD Extensions"),
        _processor().platform,
        jaxlib.version.__version__,
    )
    identity = f"{machine}{_OPTIONS}{os.environ.get('XLA_FLAGS')}{program}"
    entry = cache.entry_for(folder, identity)
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import deserialize_and_load

        return deserialize_and_load(
            cache.read(entry), lowered.in_tree, lowered.out_tree, execution_devices=[_processor()]
        )
    compiled = _compiled(lowered)
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        cache.keep(entry, serialize(compiled)[0])
    return compiled
