"""Results as strict JSON, for `--json` and for saved files."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from recapture.inference.estimate_tables import FIGURES

FORMAT = 1

Document = dict[str, Any]


def dumps(document: Document) -> str:
    """A document as strict JSON, led by the format's number. NaN and infinity become null."""
    return json.dumps(_plain({"format": FORMAT} | document), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    """A value with its tables, arrays and NumPy scalars replaced by JSON's types."""
    if isinstance(value, pd.DataFrame):
        return _plain(rows_of(value))
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def rows_of(table: pd.DataFrame) -> list[Document]:
    """A table as a dict for each row.

    In a table of estimates, a row leaves out the keys (time, group and so on) that its parameter
    does not vary by. Any other missing value becomes None.
    """
    is_keyed = "estimate" in table or "truth" in table
    # In a planning table, every column from `truth` on is a figure and not a key.
    figures = {*FIGURES, *(table.loc[:, "truth":] if "truth" in table else ())}
    return [
        {
            str(key): None if pd.isna(value) else value
            for key, value in row.items()
            if key in figures or not (is_keyed and pd.isna(value))
        }
        for row in table.to_dict("records")
    ]
