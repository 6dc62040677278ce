"""The errors and warnings that users see, and helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches


class RecaptureError(ValueError):
    """The base of every error that bad input causes.

    The message names the place, the cause and what to do. Catch this to handle `DataError` and
    `ModelError` alike. It is a `ValueError`.

    Examples:
        >>> try:
        ...     rc.read("missing.csv")
        ... except rc.RecaptureError as error:
        ...     print(error)
        missing.csv: there is no such file.
    """


class DataError(RecaptureError):
    """The data cannot be read, or do not suit the model.

    For a fault in a file, the message gives the file's name and the line.

    Examples:
        >>> try:
        ...     ringing.select(sex="juvenile")
        ... except rc.DataError as error:
        ...     print(error)
        No animal is left with sex = 'juvenile'. It holds: female, male.
    """


class NoRowsError(DataError):
    """A table is empty, which is no fault if it is optional."""


class ModelError(RecaptureError):
    """The model, or a request made of its results, is not valid.

    Examples:
        >>> try:
        ...     rc.CJS("phi(t) p(.")
        ... except rc.ModelError as error:
        ...     print(error)
        In the model 'phi(t) p(.', a bracket is not closed.
    """


class RecaptureWarning(UserWarning):
    """Something was inferred or went wrong that the user should know about.

    Filter it with Python's `warnings` module. The warnings from reading data also stay in the
    data's `notes`.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", rc.RecaptureWarning)
        ...     try:
        ...         ringing.select(sex=["male", "juvenile"])
        ...     except rc.RecaptureWarning as warning:
        ...         print(warning)
        No animal has sex = juvenile.
    """


class UnwrittenWarning(RecaptureWarning):
    """A file could not be written, and the work went on without it. A command then fails."""


def option(name: str) -> str:
    """An option as both the command line and Python spell it, for a message."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt name, or else lists the choices."""
    names = list(choices)
    by_case = {other.lower(): other for other in names}
    near = get_close_matches(name.lower(), by_case, n=1)
    if near:
        return f"Did you mean '{by_case[near[0]]}'?"
    return f"Choose from: {listing(names, 20)}." if names else "There are none."
