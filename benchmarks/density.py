"""Density dependence beside the exact model in JAGS, and beside Schofield's (2007) tables.

Run `python benchmarks/density.py`, or name some of: moths small published. The moths are read from
$RECAPTURE_REFERENCE_DATA, by default ../shared/data.
"""

import os
import sys
import time
from pathlib import Path

import jags_runs
import numpy as np
import pandas as pd

import recapture as rc
from recapture.counts.density.likelihood import tally

MODEL = "phi(density + (1|t)) eta(density + (1|t)) p(t)"
FOLDER = os.environ.get("RECAPTURE_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data")
MOTHS = Path(FOLDER) / "gonodontis.csv"
SLOPES = {f"{own}_density": f"{own}[term=density]" for own in ("phi", "eta")}
TABLE_8_2 = {
    "phi[term=(Intercept)]": (-0.58, 0.13, 0.58),
    "phi[term=density]": (-3.09, -0.35, 0.36),
    "sd_phi_time": (0.03, 0.29, 1.14),
    "eta[term=(Intercept)]": (-1.61, -0.97, -0.64),
    "eta[term=density]": (-1.60, -0.75, -0.09),
    "sd_eta_time": (0.05, 0.53, 1.22),
}
TABLE_8_4 = np.array(
    [
        [60, 85, 89, 51, 129, 153, 145, 148, 192, 160, 177, 186, 154, 129, 78],
        [83, 120, 129, 103, 201, 233, 208, 219, 282, 255, 258, 253, 218, 189, 160],
        [133, 194, 207, 197, 347, 377, 304, 334, 500, 457, 405, 384, 320, 279, 254],
    ]
)


def beside_jags(name: str, posterior: rc.Posterior, thin: int) -> float:
    """Prints the differences, and returns JAGS's least ESS per second on one core."""
    seen, k = tally(posterior.bound.data), posterior.data.occasions
    priors = {anchor.label: anchor.prior.values for anchor in posterior.joint_prior.anchors}
    data = seen._asdict() | {"going_on": seen.going_on[:-1], "all_going_on": seen.going_on[:-1]}
    data |= {"k": k, "zeros": np.zeros(k - 1), "centre": posterior.predict("centre")["estimate"]}
    data |= {
        "slope_sd": [priors[own][1] for own in SLOPES.values()],
        "initial_prior": priors["initial"],
    }
    del data["lost"]
    others = {"sd_phi_time": 0.5, "sd_eta_time": 0.5, "typical_phi": 0.5, "typical_eta": 0.4}
    starts = (
        others | dict.fromkeys(SLOPES, 0) | {"born": seen.new[1:] + 5, "waiting": np.full(k - 1, 2)}
    )
    starts |= {
        "unmarked": [seen.new[0] + 5, *[np.nan] * (k - 1)],
        "hidden": [np.nan, *[0] * (k - 1)],
    }
    theirs, seconds = jags_runs.run("density", data, starts, [*others, *SLOPES, "N", "p"], thin)
    cells = SLOPES | {own: own for own in others}
    cells |= {f"{own}[{t}]": f"{own}[time={t}]" for own in "Np" for t in range(1, k + 1)}
    ours = {name: posterior.derive(own).iloc[0] for name, own in cells.items()}
    print(jags_runs.verdict(name, jags_runs.compare(ours, theirs)), flush=True)
    return float(theirs["ess"].min() / seconds / jags_runs.CHAINS)


def moths() -> None:
    rates = []
    for seed in range(4):
        began = time.perf_counter()
        posterior = rc.JollySeber(MODEL).sample(MOTHS, seed=seed)
        seconds, table = (
            time.perf_counter() - began,
            pd.concat([posterior.estimates, posterior.coefficients]),
        )
        rates.append(table["ess"].min() / seconds)
        print(
            f"{seconds:.1f} s, least ESS {table['ess'].min():.0f}, largest R-hat "
            f"{table['rhat'].max():.3f}, {posterior.divergences} divergences"
        )
    ours, theirs = np.median(rates[1:]), beside_jags("moths", posterior, 50)
    print(
        f"Least ESS per second: first run {rates[0]:.0f}, later {ours:.0f}; JAGS {theirs:.1f} on "
        f"one core. That is {ours / theirs:.0f} times, or {ours / theirs / 2:.0f} with JAGS on two."
    )


def small() -> None:
    """The approximation is at its worst where few animals are hidden."""
    for size, p in ((40, 0.3), (40, 0.9), (15, 0.5), (8, 0.5)):
        truth = {"p": p, "sd_eta_time": 0.2}
        slopes = {"phi": [0.85, -0.5], "eta": [-1.2, -1]}
        model = rc.JollySeber("phi(density) eta(density + (1|t))")
        data = model.simulate(truth, coefficients=slopes, occasions=10, abundance=size, seed=1)
        beside_jags(f"N {size}, p {p}", rc.JollySeber(MODEL).sample(data, seed=1), 25)


def published() -> None:
    """Draws under convenient priors are weighted to the thesis's."""
    spreads = ["sd_phi_time", "sd_eta_time"]
    prior = dict.fromkeys(spreads, "lognormal(-1,2)") | {"initial": "uniform(0,5000)"}
    prior |= {own: "normal(0,100)" for own in TABLE_8_2 if "term" in own}
    for form, more in (("jolly-seber", {}), ("superpopulation", {"final": "uniform(0,5000)"})):
        model = rc.JollySeber(f"{MODEL} centre({np.exp(5.5)}) density({form})")
        posterior = model.sample(MOTHS, prior=prior | more, seed=1, draws=6000)
        sds = np.hstack([posterior.draws(own) for own in spreads])
        logs = (np.log(sds) + 1) ** 2 / 8 - 0.002 * np.log(sds) - 0.001 / sds**2
        weights = np.exp(logs.sum(axis=1)) / (posterior.draws("N").to_numpy()[:, 0] if more else 1)
        table = TABLE_8_2 | {f"N[time={t}]": own for t, own in enumerate(TABLE_8_4.T, 2)}
        print(
            f"{form}: ours, and the thesis's superpopulation form; {posterior.divergences} "
            "divergences"
        )
        for name, theirs in table.items():
            draws = posterior.draws(name).to_numpy()[:, 0]
            ours = np.quantile(draws, [0.025, 0.5, 0.975], weights=weights, method="inverted_cdf")
            print(f"{name:24}", *(f"{own:8.2f}" for own in (*ours, *theirs)))


if __name__ == "__main__":
    parts = {own.__name__: own for own in (moths, small, published)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
