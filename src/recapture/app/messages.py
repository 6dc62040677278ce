"""Errors and warnings, as the pages show them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from recapture.errors import RecaptureError, RecaptureWarning

_HEARD = ContextVar[list[str] | None]("heard", default=None)


def message_of(error: BaseException) -> str:
    if isinstance(error, RecaptureError):
        return str(error)
    return f"recapture failed ({type(error).__name__}: {error}). This is a fault in the program."


def listen_for_warnings() -> None:
    """Once, for the process: `catch_warnings` cannot keep threads apart."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *others: Any, **named: Any) -> None:
        if not issubclass(category, RecaptureWarning):
            usual(message, category, *others, **named)
        elif (found := _HEARD.get()) is not None:
            found.append(str(message))

    warnings.simplefilter("always", RecaptureWarning)
    warnings.showwarning = show


@contextmanager
def heard() -> Iterator[list[str]]:
    """The warnings that this thread raises."""
    token = _HEARD.set(found := list[str]())
    try:
        yield found
    finally:
        _HEARD.reset(token)
