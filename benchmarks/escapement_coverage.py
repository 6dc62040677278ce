"""Bias, coverage and width of the escapement's interval, over simulated seasons of 5,000 fish.

Usage: python benchmarks/escapement_coverage.py [SEASONS [MODEL ...]]
"""

import sys
import warnings
from typing import Any

import pandas as pd

import recapture as rc
from recapture.backend import jobs

MODELS = ("BCTSD", "B", "BCTSD arrivals(sex*t)")
SHORT = {"chains": 1, "warmup": 100, "draws": 300, "target_accept": 0.8}


def sampler() -> Any:
    def one(item: tuple[int, str]) -> dict[str, Any]:
        seed, model = item
        warnings.simplefilter("ignore", rc.RecaptureWarning)
        season = rc.Escapement().simulate(seed=seed)
        escapement = rc.Escapement(f"{model} pool_end(36)")
        posterior = escapement.sample(season, seed=seed, **SHORT)
        row, truth = posterior.predict("escapement").iloc[0], season.truth["simulated_value"][0]
        return {
            "model": model,
            "bias": row["estimate"] / truth - 1,
            "sd": row["se"] / truth,
            "covered": row["hpd_lower"] <= truth <= row["hpd_upper"],
            "width": row["hpd_upper"] - row["hpd_lower"],
            "ess": row["ess"],
            "divergent": posterior.divergences / SHORT["draws"],
        }

    return one


def main(seasons: int, models: list[str]) -> None:
    items = [(seed, model) for seed in range(1, seasons + 1) for model in models]
    table = pd.DataFrame(jobs.in_order("Seasons", sampler, (), items))
    by_model = table.groupby("model", sort=False)
    spread = by_model["bias"].std()
    print(by_model.mean().assign(bias_se=spread / seasons**0.5, spread=spread).round(3).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 50, sys.argv[2:] or list(MODELS))
