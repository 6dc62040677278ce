"""Errors and warnings, as the pages show them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from recapture.errors import RecaptureError, RecaptureWarning
from recapture.support.files import is_disk_full, lack_of_space

_CAUGHT = ContextVar[list[str] | None]("heard", default=None)


def message_of(error: BaseException) -> str:
    """An error as a sentence for the user. An unexpected one is called a fault in the program."""
    if isinstance(error, RecaptureError):
        return str(error)
    if is_disk_full(error):
        return lack_of_space(error)
    return f"recapture failed ({type(error).__name__}: {error}). This is a fault in the program."


def listen_for_warnings() -> None:
    """Send each of recapture's warnings to the list that `caught_warnings` opened in its thread.

    Call it once for the process. It stands in for `catch_warnings`, which cannot keep threads
    apart.
    """
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *others: Any, **named: Any) -> None:
        if not issubclass(category, RecaptureWarning):
            usual(message, category, *others, **named)
        elif (caught := _CAUGHT.get()) is not None:
            caught.append(str(message))

    warnings.simplefilter("always", RecaptureWarning)
    warnings.showwarning = show


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """Collect in a list the text of recapture's warnings that this thread raises in the block."""
    token = _CAUGHT.set(caught := list[str]())
    try:
        yield caught
    finally:
        _CAUGHT.reset(token)
