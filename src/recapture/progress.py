"""A progress bar on standard error, shown only where someone is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_INNER = ContextVar("is_inner", default=False)


class Cancelled(BaseException):
    """Like Ctrl-C, it passes through what catches errors."""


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
    """A place at which a job may be stopped."""
    if watcher := WATCHER.get():
        watcher.advance(0)


@contextmanager
def unwatched() -> Iterator[None]:
    """For one item of a job that has a bar of its own."""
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
