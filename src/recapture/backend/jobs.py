"""Long jobs made of independent items: here, on all cores, or on any executor."""

import math
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import closing, contextmanager, nullcontext, suppress
from contextvars import copy_context
from functools import lru_cache
from itertools import takewhile
from typing import Any

from recapture.backend.progress import checkpoint, progress, unwatched
from recapture.backend.threads import one_thread
from recapture.errors import ModelError, RecaptureError

Prepare = Callable[..., Callable[[Any], Any]]
Submit = Callable[..., Any]

_WORTH_WORKERS = 12.0  # seconds of work left; a worker takes a few to start
_PARCELS, _LARGEST_PARCEL = 100, 20
_LOST = "A worker process was stopped, perhaps for lack of memory."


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
            with (
                _local_workers() if executor is None else _given(executor) as submit,
                closing(_shared(submit, prepare, arguments, left)) as results,
            ):
                for position, result in results:
                    yield position, result
                    advanced(amounts[position])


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
    """Do items in this process, until the rest would be worth sharing between workers.

    The slowest item so far, which is the one that compiled, is left out of the estimate.
    """
    total = slowest = 0.0
    cores = _cores() if len(items) > 2 else 1
    for done, item in enumerate(items, 1):
        began = time.perf_counter()
        with unwatched() if len(items) > 1 else nullcontext():  # One item has no bar.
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


def _serve(parent: int) -> None:
    """Set up a local worker: it leaves Ctrl-C to its parent, and stops if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()  # There an orphan keeps its parent's number.
        else:
            while os.getppid() == parent:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _block_ctrl_c() -> None:
    """Block Ctrl-C here and in the workers started from here, whose imports it would break."""
    if sys.platform != "win32":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # Starting it unblocks the signal.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])


@contextmanager
def _local_workers() -> Iterator[Submit]:
    """A function that submits calls to processes on this computer."""
    from loky import get_reusable_executor

    # Compiling takes memory, for which loky replaces a worker. That loses nothing.
    warnings.filterwarnings("ignore", "A worker (was restarted|stopped)", UserWarning, "loky")
    executor = get_reusable_executor(_cores(), initializer=_serve, initargs=(os.getpid(),))

    def submit(*call: Any) -> Any:
        _block_ctrl_c()
        return executor.submit(*call)

    try:
        yield submit
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise RecaptureError(f"{_LOST} Try fewer, by setting RECAPTURE_WORKERS.") from None
        raise


@contextmanager
def _given(executor: Any) -> Iterator[Submit]:
    """A function that submits calls to the user's executor. Those left over are cancelled."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise ModelError("An executor is a Dask client, or one from concurrent.futures.")
    futures = []

    def submit(*call: Any) -> Any:
        futures.append(executor.submit(*call))
        return futures[-1]

    try:
        yield submit
    except Exception as error:
        kind = type(error).__name__  # Dask may not be installed, so its errors go by name.
        if isinstance(error, BrokenExecutor) or kind == "KilledWorker":
            raise RecaptureError(_LOST) from None
        if isinstance(error, CancelledError | OSError) or kind == "ClosedClientError":
            raise RecaptureError(
                f"The job was cancelled, or its cluster was lost ({kind}). A study that is kept "
                "in a file resumes from there."
            ) from None
        raise
    finally:
        for future in futures:
            with suppress(Exception):  # A lost cluster cannot be told.
                future.cancel()


def _shared(
    submit: Submit, prepare: Prepare, arguments: tuple[Any, ...], items: list[tuple[int, Any]]
) -> Generator[tuple[int, Any], None, None]:
    """Send the items to workers in parcels, and give each position and result as it comes."""
    import cloudpickle

    job, finished = cloudpickle.dumps((prepare, arguments)), queue.SimpleQueue[Any]()
    size = min(math.ceil(len(items) / _PARCELS), _LARGEST_PARCEL)
    starts, stop = range(0, len(items), size), threading.Event()

    def send() -> None:
        try:
            for start in takewhile(lambda _: not stop.is_set(), starts):
                parcel = cloudpickle.dumps(items[start : start + size])
                submit(_do, job, parcel).add_done_callback(finished.put)
        except BaseException as error:
            (refused := Future[bytes]()).set_exception(error)
            finished.put(refused)

    # On the main thread, Ctrl-C could leave one of the executor's locks held for ever.
    sender = threading.Thread(target=copy_context().run, args=(send,), daemon=True)
    try:
        sender.start()
        for _ in starts:
            yield from cloudpickle.loads(_next_of(finished).result())
    finally:
        stop.set()
        with suppress(RuntimeError):  # It may not have started.
            sender.join()


def _next_of(finished: queue.SimpleQueue[Any]) -> Any:
    """The next finished parcel. Waits are short, so that Ctrl-C or a watcher can stop them."""
    while True:
        checkpoint()
        with suppress(queue.Empty):
            return finished.get(timeout=0.2)


@lru_cache(maxsize=2)
def _prepared(job: bytes) -> Callable[[Any], Any]:
    import cloudpickle

    prepare, arguments = cloudpickle.loads(job)
    return prepare(*arguments)


def _do(job: bytes, parcel: bytes) -> bytes:
    """Do one parcel of items, in a worker."""
    import cloudpickle

    one_thread()  # It is not undone, as other threads of this worker may be at work.
    with unwatched():
        return cloudpickle.dumps(
            [(p, _prepared(job)(item)) for p, item in cloudpickle.loads(parcel)]
        )
