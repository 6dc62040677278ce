"""Printing: results go to standard output, and warnings and progress to standard error.

An output that cannot be written does not stop the others. Its error is deferred: it is kept, and
printed as the command ends.
"""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from recapture.errors import RecaptureError

_deferred_errors: list[str] = []


def defer_error(message: str) -> None:
    """Keep an error, to be printed as the command ends."""
    _deferred_errors.append(message)


@contextmanager
def deferring_errors() -> Iterator[None]:
    """Defer any error in writing a file, so that the command goes on to its other outputs."""
    try:
        yield
    except RecaptureError as error:
        defer_error(str(error))


def tell_deferred_errors() -> bool:
    """Print and forget the deferred errors. Gives whether there were any."""
    messages = list(_deferred_errors)
    for message in messages:
        tell(f"Error: {message}")
    _deferred_errors.clear()
    return bool(messages)


def allow_any_letter() -> None:
    """Escape letters that a stream cannot encode: on Windows, a pipe's code page lacks many."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _write(stream: TextIO, words: str) -> None:
    """Write to a stream, and discard it if that fails, so that files are still written.

    A reader that has gone, as `head` does, is no error. Any other failure is deferred.
    """
    try:
        print(words, end="", file=stream, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        if error.errno not in (errno.EPIPE, errno.EINVAL):  # Windows gives the second.
            name = "Standard output" if stream is sys.stdout else "Standard error"
            defer_error(f"{name} cannot be written ({error.strerror}), so it is incomplete.")


def show(*paragraphs: str) -> None:
    """Print paragraphs on standard output, with a blank line between them."""
    _write(sys.stdout, "\n\n".join(paragraphs) + "\n")


def show_csv(content: str) -> None:
    """Print CSV, as UTF-8 unless to a terminal: it will be read as data, so names must be exact."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="surrogateescape")
    _write(sys.stdout, content)


def print_json(document: dict[str, Any]) -> None:
    """Print a document as JSON on standard output."""
    from recapture.output.documents import dumps

    show(dumps(document))


def tell(line: str) -> None:
    """Print a line on standard error."""
    _write(sys.stderr, line + "\n")


def warn(message: str) -> None:
    """Print a warning on standard error."""
    tell(f"Warning: {message}")
