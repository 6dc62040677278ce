"""How often hierarchical models' 95% intervals hold the truth, in simulated studies.

Run `python benchmarks/hierarchical_coverage.py`, or name some rows. Each posterior is one short
chain, and is counted whatever its diagnostics say.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import recapture as rc
from recapture.backend import jobs

EFFECTS = {"typical_phi": 0.7, "p": 0.6, "sd_phi_time": 0.5}
WALK = {"drift": 0.2, "start": 0, "diffusion": 0.5, "start_sd": 1, "error": 0.4}
YEARS = {"occasions": 15, "releases": 40}
# For each: the model, true values, true coefficients, the study, and how many replicates
STUDIES: dict[str, tuple[rc.Model, dict[str, float], dict[str, Any], dict[str, Any], int]] = {
    "time-fit": (rc.CJS("phi(1|t)"), EFFECTS, {}, YEARS, 200),
    "time": (rc.CJS("phi(1|t)"), EFFECTS, {}, YEARS, 100),
    "animal-fit": (
        rc.CJS("p(1|animal)"),
        {"phi": 0.8, "p": 0.5, "sd_p_animal": 1},
        {},
        {"occasions": 8, "releases": 60},
        200,
    ),
    "walk": (
        rc.CJS("phi(mass) mass(walk) error(.)"),
        WALK | {"p": 0.6},
        {"phi": {"(Intercept)": 1, "mass": 0.8}},
        {"occasions": 6, "releases": 40},
        100,
    ),
    "density": (
        rc.JollySeber("phi(.) eta(density + (1|t)) centre(200)"),
        {"phi": 0.6, "p": 0.4, "sd_eta_time": 0.3},
        {"eta": {"(Intercept)": -0.9, "density": -1}},
        {"occasions": 15, "abundance": 60},
        100,
    ),
}


def covering(name: str) -> Callable[[int], dict[str, bool]]:
    model, values, coefficients, study, _ = STUDIES[name]
    truth = values | {
        f"{p}[term={t}]": v for p, own in coefficients.items() for t, v in own.items()
    }

    def replicate(seed: int) -> dict[str, bool]:
        warnings.simplefilter("ignore", rc.RecaptureWarning)
        data = model.simulate(values, coefficients=coefficients, seed=seed, **study)
        if name.endswith("fit"):
            result: Any = model.fit(data)
        else:
            result = model.sample(
                data, seed=seed, chains=1, warmup=200, draws=500, target_accept=0.9
            )
        rows = {own: result.derive(own).iloc[0] for own in truth}
        return {own: row["lower"] <= truth[own] <= row["upper"] for own, row in rows.items()}

    return replicate


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*")
    for chosen in parser.parse_args().rows or STUDIES:
        found = jobs.in_order(chosen, covering, (chosen,), list(range(STUDIES[chosen][-1])), None)
        shares = (f"{own} {np.mean([row[own] for row in found]):.0%}" for own in found[0])
        print(f"{chosen}, {len(found)} replicates: {', '.join(shares)}", flush=True)
