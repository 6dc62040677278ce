"""A progress bar on standard error, shown only where someone is watching."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 2.0  # seconds before work of unknown length is shown
_IS_INNER = ContextVar("is_inner", default=False)


class Cancelled(BaseException):
    """The user stopped a job. Like Ctrl-C, it passes through what catches errors."""


class Watcher:
    """Takes the place of the bar for a job on another thread, and can stop that job."""

    def __init__(self) -> None:
        self.done, self.total, self.is_cancelled = 0, 0, False

    def advance(self, amount: int) -> None:
        self.done += amount
        if self.is_cancelled:
            raise Cancelled


WATCHER = ContextVar[Watcher | None]("watcher", default=None)


def checkpoint() -> None:
    """Stop here if the job's watcher has cancelled it."""
    if watcher := WATCHER.get():
        watcher.advance(0)


@contextmanager
def unwatched() -> Iterator[None]:
    """A context that shows no bars, for one item of a job that has a bar of its own."""
    token = _IS_INNER.set(True)
    try:
        yield
    finally:
        _IS_INNER.reset(token)


@contextmanager
def progress(task: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call, from any thread, with each amount of work done."""
    if _IS_INNER.get() or total < 2:
        yield lambda amount: None
        return
    if watcher := WATCHER.get():
        watcher.done, watcher.total = 0, total
        yield watcher.advance
        return
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(),
    )
    is_watched = console.is_terminal or console.is_jupyter
    with bars.Progress(*columns, console=console, transient=True, disable=not is_watched) as bar:
        handle = bar.add_task(task, total=total)
        yield lambda amount: bar.advance(handle, amount)


@contextmanager
def waiting(task: str) -> Iterator[None]:
    """For work of unknown length: once it has taken a while, show that it goes on, and the time."""
    is_watched = bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if _IS_INNER.get() or WATCHER.get() or not is_watched:
        yield
        return
    began, has_ended = time.monotonic(), threading.Event()

    def show() -> None:
        if has_ended.wait(_PATIENCE):
            return
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            while not has_ended.is_set():
                status.update(Text(f"{task}: {time.monotonic() - began:.0f} s. Ctrl-C stops it."))
                has_ended.wait(0.5)

    (thread := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        has_ended.set()
        thread.join()
