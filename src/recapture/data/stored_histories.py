"""Histories as plain JSON values, and back."""

from typing import Any

import numpy as np
import pandas as pd

from recapture.data.data_set import restored_table, stored_table
from recapture.data.histories import Histories, Source
from recapture.support.arrays import as_strings

_VAST = 1e15


def stored(data: Histories) -> dict[str, Any]:
    """The histories as plain JSON values, for a saved file."""
    places = data.places if data.places.dtype.kind in "iu" else data.places.astype(str)
    return {
        "histories": as_strings(data.symbols).astype(str).tolist(),
        "counts": data.counts.tolist(),
        "removed": data.removed.tolist(),
        "covariates": stored_table(data.covariates),
        "groups": data.groups,
        "categories": data.category_order,
        "intervals": data.intervals.tolist(),
        "moments": data.moments,
        "occasion_covariates": stored_table(data.occasion_covariates),
        "source": {"name": data.source.name, "unit": data.source.unit, "places": places.tolist()},
        "notes": data.notes,
        "description": data.description,
        "by_site": data.by_site,
        "live_dead": data.live_dead,
        "of_detections": data.of_detections,
        "twos": data.twos.tolist(),
        "measurements": stored_table(data.measurements),
    }


def restored(facts: dict[str, Any]) -> Histories:
    """Rebuild histories from what `stored` gave. A damaged file raises `ValueError`."""
    size, source = len(facts["histories"]), facts["source"]
    lengths = {len(facts[name]) for name in ("counts", "removed")} | {len(source["places"]), size}
    live_dead, steps = facts.get("live_dead", False), len(facts["intervals"])
    widths = {*map(len, facts["histories"]), 2 * steps if live_dead else steps + 1}
    if len(lengths) > 1 or len(widths) > 1:
        raise ValueError("the lengths of its data disagree")
    for name in ("counts", "intervals"):
        if not all(0 <= value <= _VAST for value in facts[name]):
            raise ValueError(f"its {name} are out of range")
    twos = np.array(facts.get("twos", []), dtype=bool)
    if twos.shape not in ((0,), (size,)) or np.array(facts["removed"], dtype=bool).ndim != 1:
        raise ValueError("the lengths of its data disagree")
    return Histories(
        symbols=np.frombuffer("".join(facts["histories"]).encode(), np.uint8).reshape(size, -1),
        counts=facts["counts"],
        removed=facts["removed"],
        covariates=restored_table(facts["covariates"], pd.RangeIndex(size)),
        intervals=facts["intervals"],
        source=Source(source["name"], source["unit"]),
        places=np.array(source["places"]),
        groups=tuple(facts["groups"]),
        category_order=tuple(facts["categories"]),
        occasion_covariates=restored_table(facts["occasion_covariates"], None),
        moments=tuple(facts["moments"]),
        notes=tuple(facts["notes"]),
        description=facts.get("description", ""),
        by_site=facts.get("by_site", False),
        live_dead=live_dead,
        of_detections=facts.get("of_detections", False),
        twos=twos,
        measurements=restored_table(facts.get("measurements", []), None),
    )
