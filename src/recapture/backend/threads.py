"""Sharing the cores between threads."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import lru_cache
from typing import Any

from recapture.backend.progress import checkpoint

_MOST_THREADS = 4  # With more, they would wait for their turn at Python's share of the work.


@lru_cache(maxsize=1)
def _blas() -> Any:
    import scipy.linalg  # noqa: F401  (Its library must be loaded to be found.)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> Any:
    """Hold linear algebra to one thread: at once, and until the end if it is used as a context.

    Threads change how sums are rounded, which would make a result depend on where it ran.
    """
    return _blas().limit(limits=1)


def on_all_cores(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Do each item on a thread. Results keep their order, so a sum does not depend on the cores."""
    threads = min(len(items), os.cpu_count() or 1, _MOST_THREADS)
    if threads < 2:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(threads)
    try:
        # The context holds NumPy's handling of errors.
        yield from awaited([pool.submit(copy_context().run, work, item) for item in items])
    finally:
        pool.shutdown(cancel_futures=True)


def awaited(futures: list[Future[Any]]) -> Iterator[Any]:
    """The futures' results in order. Waits are short, as Windows lets no Ctrl-C into one."""
    futures.reverse()
    while futures:
        checkpoint()
        if wait(futures[-1:], timeout=0.2).done:
            yield futures.pop().result()
