"""The rows of results that a selector, such as `phi[time=2]`, names."""

from collections.abc import Sequence
from typing import Any

from recapture.core.quantities import Keys, Quantities
from recapture.design.keys import TERM, TIME, key_called
from recapture.design.notation import Selector, parameter_called, parse_selector, to_number
from recapture.errors import ModelError, listing, suggestion
from recapture.support import text


def selector_for(keys: Keys) -> str:
    """The selector that names the row with these labels, such as `phi[time=2]`."""

    def worded(value: Any) -> str:
        word = text.label(value)
        return f'"{word}"' if "," in word else word

    where = tuple((key, worded(value)) for key, value in keys.items() if key != "parameter")
    return str(Selector(keys["parameter"], where))


def select(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """The table that a selector names, and the positions of its rows that match.

    Where a table holds both totals and their parts, it names the least detailed that match.
    """
    cells = parse_selector(selector)
    of_terms = TERM in dict(cells.where)
    by_name = {
        t.keys[0]["parameter"]: t for t in tables if t.keys and (TERM in t.keys[0]) == of_terms
    }
    table = by_name[parameter_called(cells.parameter, by_name)]
    labels = list(dict.fromkeys(key for keys in table.keys for key in keys if key != "parameter"))
    rows = list(range(len(table.keys)))
    for name, wanted in cells.where:
        key = key_called(name, labels)
        if key is None:
            raise ModelError(
                f"In {selector}, the estimates do not vary by '{name}'. {suggestion(name, labels)}"
            )
        present = dict.fromkeys(table.keys[row][key] for row in rows if key in table.keys[row])
        rows = [row for row in rows if _matches(table.keys[row].get(key), wanted)]
        if not rows:
            values = listing(map(text.label, present))
            raise ModelError(f"{selector} names no estimate: {key} takes the values {values}.")
    fewest = min(len(table.keys[row]) for row in rows)
    return table, [row for row in rows if len(table.keys[row]) == fewest]


def select_over_time(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """Like `select`, but a row that holds at every time is repeated for each time that is named."""
    cells = parse_selector(selector)
    wanted = next((value for name, value in cells.where if key_called(name, [TIME.key])), None)
    others = tuple(pair for pair in cells.where if not key_called(pair[0], [TIME.key]))
    table, rows = select(tables, selector_for({"parameter": cells.parameter, **dict(others)}))
    if wanted is None or not table.times():
        return select(tables, selector)
    times = [time for time in table.times() if _matches(time, wanted)]
    if not times:
        raise ModelError(
            f"{selector} names no estimate: time takes the values {listing(table.times())}."
        )
    return table, rows * len(times)


def _matches(value: Any, wanted: str) -> bool:
    """Whether a row's label is the one wanted, or lies in a range written `2:4`."""
    if value is None or isinstance(value, str):
        return value == wanted
    low, colon, high = wanted.partition(":")
    return text.label(value) == wanted or to_number(low) <= value <= to_number(
        high if colon else low
    )
