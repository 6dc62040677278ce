"""How large data may be. docs/limits.md lists these; each is checked before memory is taken."""

from recapture.errors import DataError

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 1_000_000_000  # of a workbook
MOST_LINES = 10_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000
MOST_OCCASIONS = 5_000
MOST_SYMBOLS = 500_000_000
MOST_ANIMALS = 10**12  # in one row


def check_limit(place: str, size: int, most: int, what: str) -> None:
    """Refuse a `size` above `most`. The message starts with `place`, and counts in `what`."""
    if size > most:
        raise DataError(f"{place}: {size:,} {what} are more than the limit of {most:,}.")


def check_table(place: str, rows: int, columns: int) -> None:
    """Refuse a table with too many columns or cells."""
    check_limit(place, columns, MOST_COLUMNS, "columns")
    check_limit(place, rows * columns, MOST_CELLS, "cells")


def check_histories(place: str, rows: int, symbols: int, live_dead: bool = False) -> None:
    """Refuse histories that are too long or too many. `symbols` is the length of one."""
    check_limit(place, symbols // (1 + live_dead), MOST_OCCASIONS, "occasions")
    check_limit(place, rows * symbols, MOST_SYMBOLS, "symbols in all the histories")


MOST_DAYS = 200  # in a salmon season
