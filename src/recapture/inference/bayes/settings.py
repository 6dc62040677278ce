"""The settings of a run of MCMC, and their defaults."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from recapture.errors import ModelError
from recapture.support.seeds import given_or_new


@dataclass(frozen=True)
class Settings:
    """The checked settings of a run. `draws` and `warmup` are for each chain."""

    seed: int
    chains: int
    draws: int
    warmup: int
    target_accept: float
    # The runs before this one that were not clean: their draws, target_accept and divergences.
    earlier_runs: tuple[dict[str, Any], ...] = ()

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("chains", 1), ("draws", 10), ("warmup", 20)):
            value = getattr(self, name)
            if not isinstance(value, int | np.integer) or value < least:
                raise ModelError(f"{name} must be a whole number of at least {least}, not {value}.")
        if not 0 < self.target_accept < 1:
            raise ModelError(f"target_accept lies between 0 and 1; not {self.target_accept}.")


class SamplerDefaults(NamedTuple):
    """The settings that a model has if the user gives none."""

    draws: int = 1000
    warmup: int = 500
    target_accept: float = 0.9


def settings_for(
    defaults: Sequence[SamplerDefaults],
    seed: int | None,
    chains: int,
    draws: int | None,
    warmup: int | None,
    target_accept: float | None,
) -> Settings:
    """Settings for one or more models: each that is None is the largest of their defaults.

    A missing seed is made at random.
    """
    hardest = SamplerDefaults(*map(max, zip(*defaults, strict=True)))
    return Settings(
        given_or_new(seed),
        chains,
        hardest.draws if draws is None else draws,
        hardest.warmup if warmup is None else warmup,
        hardest.target_accept if target_accept is None else target_accept,
    )
