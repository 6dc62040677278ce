"""Choosing the estimators of a closed population's size that each group's data allow."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from recapture.classical.abundance import schnabel, two_sample
from recapture.classical.frequencies import capture_frequencies, chao, jackknife
from recapture.classical.loglinear import log_linear
from recapture.classical.removal import zippin
from recapture.classical.size_rows import SizeRow
from recapture.data.histories import GROUP, UNSAMPLED, Histories


def closed_population(data: Histories, critical: float) -> Iterator[SizeRow]:
    """Each group's estimates of N: Zippin's for a removal study, or else those from recaptures."""
    for group, part in data.by_group():
        # In a study with recaptures, a group that released animals may have none by chance.
        is_removal = not _has_recaptures(part if part.removed.all() else data)
        sampled = _sampled_occasions(part)
        if sampled.occasions > 1:
            for row in (zippin if is_removal else _from_marks)(sampled, critical):
                yield row | ({GROUP: group} if group else {})


def _has_recaptures(data: Histories) -> bool:
    return bool((data.last > data.first).any())


def _sampled_occasions(data: Histories) -> Histories:
    """One group's histories, without the occasions on which it was not sampled."""
    dots, has_catch = data.symbols == UNSAMPLED, data.caught.any(axis=0)
    # In a closed population an animal is at risk before its first capture too.
    if (rows := (dots & has_catch).any(axis=1)).any():
        data.refuse(
            rows,
            "was not sampled when others of its group were. Closed forms cannot allow for that. "
            "If the animal was not yet marked, write 0.",
        )
    kept = ~dots.any(axis=0)
    return replace(data, symbols=data.symbols[:, kept], intervals=np.ones(kept.sum() - 1))


def _from_marks(data: Histories, critical: float) -> Iterator[SizeRow]:
    """The estimates from recaptures. Those after Schnabel's cannot allow for losses on capture."""
    if data.occasions == 2:
        yield from two_sample(data, critical)
    yield from schnabel(data, critical)
    if _has_recaptures(data) and not data.removed.any():
        frequencies = capture_frequencies(data)
        yield from jackknife(frequencies, critical)
        yield from chao(frequencies, critical)
        yield from log_linear(data, critical)
