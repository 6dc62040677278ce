"""The rows of results that a selector, such as `phi[time=2]`, names."""

from collections.abc import Sequence
from typing import Any

from recapture import text
from recapture.engine.quantities import Keys, Quantities
from recapture.errors import ModelError, listing, suggestion
from recapture.formula.clock import TIME
from recapture.formula.notation import (
    Selector,
    parameter_called,
    parse_selector,
    to_number,
)
from recapture.formula.variables import TERM, key_called


def selector_for(keys: Keys) -> str:
    """The text that names one row."""

    def worded(value: Any) -> str:
        word = text.label(value)
        return f'"{word}"' if "," in word else word

    where = tuple((key, worded(value)) for key, value in keys.items() if key != "parameter")
    return str(Selector(keys["parameter"], where))


def select(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """The rows that a selector names.

    Where a table holds both totals and their parts, it names the least detailed that match.
    """
    cells = parse_selector(selector)
    of_terms = TERM in dict(cells.where)
    by_name = {
        t.keys[0]["parameter"]: t for t in tables if t.keys and (TERM in t.keys[0]) == of_terms
    }
    table = by_name[parameter_called(cells.parameter, by_name)]
    known = list(dict.fromkeys(key for keys in table.keys for key in keys if key != "parameter"))
    rows = list(range(len(table.keys)))
    for name, wanted in cells.where:
        key = key_called(name, known)
        if key is None:
            raise ModelError(
                f"In {selector}, the estimates do not vary by '{name}'. {suggestion(name, known)}"
            )
        present = dict.fromkeys(table.keys[row][key] for row in rows if key in table.keys[row])
        rows = [row for row in rows if _matches(table.keys[row].get(key), wanted)]
        if not rows:
            values = listing(map(text.label, present))
            raise ModelError(f"{selector} names no estimate: {key} takes the values {values}.")
    fewest = min(len(table.keys[row]) for row in rows)
    return table, [row for row in rows if len(table.keys[row]) == fewest]


def select_over_time(tables: Sequence[Quantities], selector: str) -> tuple[Quantities, list[int]]:
    """As `select`. A row that holds at every time comes once for each time that is named."""
    cells = parse_selector(selector)
    wanted = next((own for name, own in cells.where if key_called(name, [TIME.key])), None)
    others = tuple(own for own in cells.where if not key_called(own[0], [TIME.key]))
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
    if value is None or isinstance(value, str):
        return value == wanted
    low, colon, high = wanted.partition(":")
    return text.label(value) == wanted or to_number(low) <= value <= to_number(
        high if colon else low
    )
