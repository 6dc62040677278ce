"""The layout of planning tables: each estimate's keys, followed by figures about it."""

from collections.abc import Callable, Collection, Iterable

import pandas as pd

from recapture.inference.estimate_tables import Row, as_frame


def keyed_table(
    rows: Iterable[Row], figures: Collection[str], summary: Callable[[Row], Row]
) -> pd.DataFrame:
    """A table of each row's keys, followed by the columns that `summary` makes of the row.

    The keys are all but `figures` and `truth`. One that clashes with a summary's column gets a
    trailing underscore.
    """
    rows = list(rows)
    keys = as_frame({k: v for k, v in row.items() if k not in (*figures, "truth")} for row in rows)
    values = pd.DataFrame([summary(row) for row in rows])
    keys = keys.rename(columns={name: f"{name}_" for name in values})
    return pd.concat([keys, values], axis=1) if rows else values
