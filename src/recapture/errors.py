"""The errors and warnings that users see, and helpers that word them."""

from collections.abc import Iterable
from difflib import get_close_matches


class RecaptureError(ValueError):
    """Bad input. The message names the place, the cause and what to do."""


class DataError(RecaptureError):
    """The data cannot be read, or do not suit the model."""


class NoRowsError(DataError):
    """A table is empty, which is no fault if it is optional."""


class ModelError(RecaptureError):
    """The model, or a request made of its results, is not valid."""


class RecaptureWarning(UserWarning):
    """Something was inferred or went wrong that the user should know about."""


def option(name: str) -> str:
    """Name an option for both kinds of user."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def suggestion(name: str, known: Iterable[str]) -> str:
    """Point to the nearest known name, or else list them all."""
    names = list(known)
    by_case = {other.lower(): other for other in names}
    near = get_close_matches(name.lower(), by_case, n=1)
    if near:
        return f"Did you mean '{by_case[near[0]]}'?"
    return f"Choose from: {listing(names, 20)}." if names else "There are none."
