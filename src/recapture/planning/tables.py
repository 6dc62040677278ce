"""Tables that have a row of results' keys, and figures of their own."""

from collections.abc import Callable, Collection, Iterable

import pandas as pd

from recapture.inference.estimates import Row, as_frame


def keyed_table(
    rows: Iterable[Row], figures: Collection[str], summary: Callable[[Row], Row]
) -> pd.DataFrame:
    """Each row's keys, and then its `summary` in place of its `figures`."""
    rows = list(rows)
    keys = as_frame({k: v for k, v in row.items() if k not in (*figures, "truth")} for row in rows)
    own = pd.DataFrame([summary(row) for row in rows])
    keys = keys.rename(columns={name: f"{name}_" for name in own})
    return pd.concat([keys, own], axis=1) if rows else own
