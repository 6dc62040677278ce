"""Long jobs made of independent items: here, on all cores, or on any executor."""

import math
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, as_completed
from contextlib import suppress
from functools import lru_cache
from typing import Any

from recapture.errors import ModelError, RecaptureError
from recapture.progress import progress, unwatched
from recapture.threads import one_thread

Prepare = Callable[..., Callable[[Any], Any]]

_WORTH_WORKERS = 12.0  # seconds of work left; a worker takes a few to start
_PARCELS, _LARGEST_PARCEL = 100, 20


def run(
    task: str,
    prepare: Prepare,
    arguments: tuple[Any, ...],
    items: Sequence[Any],
    executor: Any = None,
    amounts: Sequence[int] | None = None,
) -> Iterator[tuple[int, Any]]:
    """Each item's position and result, as they finish.

    `prepare(*arguments)` gives the function that does one item, and runs once in each process.
    A result must depend on its item alone. `amounts` weigh the items in the progress bar.
    """
    amounts = amounts or [1] * len(items)
    with progress(task, sum(amounts)) as advanced, one_thread():
        done = 0
        if executor is None:
            for done, result in enumerate(_while_quick(prepare(*arguments), items), 1):
                yield done - 1, result
                advanced(amounts[done - 1])
        if done < len(items):
            left = list(enumerate(items))[done:]
            chosen = _executor(executor)
            try:
                for position, result in _shared(
                    chosen, prepare, arguments, left, executor is not None
                ):
                    yield position, result
                    advanced(amounts[position])
            except BaseException:
                if executor is None:
                    chosen.shutdown(wait=False, kill_workers=True)
                raise


def in_order(*job: Any, **options: Any) -> list[Any]:
    """The results of `run`, in the order of the items."""
    found = dict(run(*job, **options))
    return [found[position] for position in range(len(found))]


def _cores() -> int:
    from loky import cpu_count

    chosen = os.environ.get("RECAPTURE_WORKERS", "")
    if chosen and not (chosen.isdecimal() and int(chosen)):
        raise RecaptureError(f"RECAPTURE_WORKERS is a number of processes, not '{chosen}'.")
    return int(chosen or cpu_count())


def _while_quick(work: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Works here until the rest would be worth sharing. The slowest item so far, which is the one
    that compiled, is left out of the estimate.
    """
    total = slowest = 0.0
    cores = _cores() if len(items) > 2 else 1
    for done, item in enumerate(items, 1):
        began = time.perf_counter()
        with unwatched():
            result = work(item)
        spent = time.perf_counter() - began
        yield result
        total, slowest = total + spent, max(slowest, spent)
        left = len(items) - done
        if (
            cores > 1
            and min(done, left) > 1
            and (total - slowest) / (done - 1) * left > _WORTH_WORKERS
        ):
            return


def _serve_parent() -> None:
    """A local worker leaves Ctrl-C to its parent, and stops if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()


def _executor(given: Any) -> Any:
    if given is None:
        from loky import get_reusable_executor

        # Compiling takes memory, for which loky replaces a worker. That loses nothing.
        warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning, "loky")
        return get_reusable_executor(_cores(), initializer=_serve_parent)
    if hasattr(given, "get_executor"):  # a Dask client
        return given.get_executor(pure=False)
    if not hasattr(given, "submit"):
        raise ModelError("An executor is a Dask client, or one from concurrent.futures.")
    return given


def _shared(
    executor: Any,
    prepare: Prepare,
    arguments: tuple[Any, ...],
    items: list[tuple[int, Any]],
    must_cancel: bool,
) -> Iterator[tuple[int, Any]]:
    import cloudpickle

    job = cloudpickle.dumps((prepare, arguments))
    size = min(math.ceil(len(items) / _PARCELS), _LARGEST_PARCEL)
    futures = [
        executor.submit(_do, job, cloudpickle.dumps(items[start : start + size]))
        for start in range(0, len(items), size)
    ]
    try:
        for future in as_completed(futures):
            yield from cloudpickle.loads(future.result())
    except BrokenExecutor:
        raise RecaptureError(
            "A worker process was stopped, perhaps for lack of memory. Try again with fewer, by "
            "setting RECAPTURE_WORKERS."
        ) from None
    except (CancelledError, OSError) as error:
        raise RecaptureError(
            f"The job was cancelled, or its cluster was lost ({type(error).__name__}). A study "
            "that is kept in a file resumes from there."
        ) from None
    finally:
        for future in futures if must_cancel else ():
            with suppress(Exception):  # A lost cluster cannot be told.
                future.cancel()


@lru_cache(maxsize=2)
def _prepared(job: bytes) -> Callable[[Any], Any]:
    import cloudpickle

    prepare, arguments = cloudpickle.loads(job)
    return prepare(*arguments)


def _do(job: bytes, parcel: bytes) -> bytes:
    import cloudpickle

    one_thread()  # It is not undone, as other threads of this worker may be at work.
    with unwatched():
        return cloudpickle.dumps(
            [(p, _prepared(job)(item)) for p, item in cloudpickle.loads(parcel)]
        )
