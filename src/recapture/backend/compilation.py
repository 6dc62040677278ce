"""Compiling JAX functions in double precision, with a cache on disk.

A compiled function is called a *kernel*. JAX's global settings are left alone.
"""

import contextlib
import os
import pickle
import platform
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
import numpy as np

from recapture.backend import kernel_cache as cache
from recapture.backend.kernel_identity import UnknownCodeError, described, source_identity
from recapture.backend.progress import checkpoint

_OPTIONS = (
    # Blocks and chains have threads already. Waking more for each operation costs what it saves.
    ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
    ("xla_cpu_prefer_vector_width", 512),  # A tenth quicker, where the processor has such vectors.
    # Splitting a program into more parts than there are cores only adds to the compiler's work.
    ("xla_cpu_parallel_codegen_split_count", min(os.cpu_count() or 1, 32)),
    ("xla_cpu_use_fusion_emitters", False),  # The older code generator takes a third less time.
)
_LIGHTLY = ("xla_backend_optimization_level", 1)  # It compiles in two thirds of the time.
Options = tuple[tuple[str, Any], ...]


@contextlib.contextmanager
def tracing() -> Iterator[None]:
    """A context with the settings that the kernels assume, whatever the user's code has set."""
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
    """The CPU. Kernels are made for it, as a graphics card may have no double precision."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:  # JAX_PLATFORMS leaves it out.
        return jax.local_devices()[0]


def to_device(arrays: Any) -> Any:
    """The arrays as JAX holds them, so that they are not converted again at every call."""
    with jax.enable_x64(True), jax.default_device(_processor()):
        return jax.device_put(arrays)


class Compiled:
    """A function that is compiled once for each shape of its arguments.

    Args:
        made_from: Values that determine the function. With them, a kernel that is on disk is
            found without tracing. `compiled_kernels` gives them.
        is_tiny: Whether its arrays are so short that optimising the machine code gains nothing.
    """

    def __init__(
        self, function: Callable[..., Any], made_from: Any = None, is_tiny: bool = False
    ) -> None:
        self._function, self._made_from = function, made_from
        self._options = (_LIGHTLY, *_OPTIONS) if is_tiny else _OPTIONS
        self._executables: dict[Any, Any] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        checkpoint()
        with jax.enable_x64(True):
            return self.made_for(*arguments)(*arguments)

    def made_for(self, *arguments: Any) -> Any:
        """The executable for arguments of these shapes."""
        shapes = tuple(leaf.shape for leaf in jax.tree.leaves(arguments))
        with self._lock:
            if shapes not in self._executables:
                with tracing():
                    self._executables[shapes] = self._executable(arguments)
            return self._executables[shapes]

    def _executable(self, arguments: tuple[Any, ...]) -> Any:
        """Load the kernel from the cache, or else trace and compile it.

        The cache has two levels. Machine code is filed under the traced program, so it outlives
        changes to the source. A signpost to it is filed under what the program is made from.
        """
        folder, inputs = cache.cache_folder(), jax.tree.structure((arguments, {}))
        machine = f"{_machine()}{self._options}"
        identity = _untraced_identity(self._made_from, arguments) if folder else None
        signpost = cache.entry_for(folder, machine + identity) if folder and identity else None
        with contextlib.suppress(Exception):  # Whatever is wrong with an entry, tracing cures it.
            if signpost:
                name, outputs = pickle.loads(cache.read(signpost))
                return _loaded(signpost.with_name(name), inputs, outputs)
        # Unused arguments stay in the program, or two programs could share a key on disk.
        lowered = jax.jit(self._function, keep_unused=True).lower(*arguments)
        # JAX may leave a large constant out of the text, and yet store it with the machine code.
        if folder is None or "jax.const" in (program := lowered.as_text()):
            return _compiled(lowered, self._options)
        entry = cache.entry_for(folder, machine + program)
        executable = _loaded_or_compiled(entry, lowered, self._options)
        with contextlib.suppress(Exception):
            # Tracing is what loads LAPACK. Without it, a kernel that calls LAPACK would crash.
            if signpost and "custom_call" not in program:
                cache.keep(signpost, pickle.dumps((entry.name, lowered.out_tree)))
        return executable


def compiled_kernels(
    make: Callable[..., Sequence[Callable[..., Any]]],
) -> Callable[..., tuple[Compiled, ...]]:
    """Decorates a function that makes JAX functions from its hashable arguments and nothing else.

    Equal arguments then give the same compiled kernels, in this process and in later ones.
    """

    @lru_cache(maxsize=128)
    def kernels(*arguments: Any, is_tiny: bool = False) -> tuple[Compiled, ...]:
        functions = enumerate(make(*arguments))
        return tuple(Compiled(made, (make, arguments, at), is_tiny) for at, made in functions)

    return kernels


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

    def whole(part: Callable[..., Any], *arguments: Any) -> Any:
        results = jax.jit(part)(*arguments)
        return set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")  # type: ignore[no-untyped-call]

    def pull_back(arguments: Any, slopes: Any) -> Any:
        return jax.vjp(function, *arguments)[1](slopes)

    wrapped = jax.custom_vjp(partial(whole, function))
    wrapped.defvjp(lambda *inputs: (whole(function, *inputs), inputs), partial(whole, pull_back))
    return wrapped


def unfused(arrays: Sequence[Any], datum: Any) -> Sequence[Any]:
    """The arrays unchanged, but stored, as are their gradients. `datum` is any number in the data.

    XLA otherwise works out cheap expressions again wherever they are used, however long the chain
    of them. It does not look through a branch, even one that is always taken.
    """
    return jax.lax.cond(datum == datum, list, lambda all_: [2 * a for a in all_], list(arrays))


def _compiled(lowered: Any, options: Options) -> Any:
    """Compile a traced program, with as many of the options as this release of XLA knows."""
    for size in range(len(options), 0, -1):
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            return lowered.compile(dict(options[:size]))
    return lowered.compile()


def _machine() -> str:
    """What machine code depends on besides its program. Home folders are shared between computers.

    A virtual machine can keep its name and move to another processor.
    """
    vectors = np.show_config(mode="dicts").get("SIMD Extensions")
    computer = platform.node(), platform.machine(), vectors, _processor().platform
    return f"{computer}{jaxlib.version.__version__}{os.environ.get('XLA_FLAGS')}"


def _untraced_identity(made_from: Any, arguments: tuple[Any, ...]) -> str | None:
    """All that tracing would depend on; None if some of it is not known."""
    try:
        if made_from is None or not (source := source_identity()):
            return None
        origin = described(made_from)
    except (UnknownCodeError, RecursionError, OSError, ImportError):
        return None
    leaves, tree = jax.tree.flatten(arguments)
    types = [(kind.shape, kind.dtype, kind.weak_type) for kind in map(jax.typeof, leaves)]
    return f"{source}{sorted(jax.config.values.items())}{origin}{tree}{types}"


def _loaded(entry: Path, inputs: Any, outputs: Any) -> Any:
    from jax.experimental.serialize_executable import deserialize_and_load

    # The backend is named, since JAX's default may be a graphics card.
    device = _processor()
    return deserialize_and_load(
        cache.read(entry), inputs, outputs, backend=device.client, execution_devices=[device]
    )


def _loaded_or_compiled(entry: Path, lowered: Any, options: Options) -> Any:
    with contextlib.suppress(Exception):
        return _loaded(entry, lowered.in_tree, lowered.out_tree)
    compiled = _compiled(lowered, options)
    with contextlib.suppress(Exception):
        from jax.experimental.serialize_executable import serialize

        cache.keep(entry, serialize(compiled)[0])
    return compiled
