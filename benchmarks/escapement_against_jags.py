"""A small simulated season under the thesis's priors, here and with latent counts in JAGS.

Usage: python benchmarks/escapement_against_jags.py [THIN]
"""

import sys
import time
import warnings
from typing import Any

import jags_runs
import numpy as np

import recapture as rc
from recapture.counts.escapement.simulation import Run, simulate_run

RIVER = {"p": 0.3, "move": 0.3, "phi": 0.7, "flush": 0.3, "r": 0.25}
DAYS, FISH, RADIOS = 14, 300, 20


def counts(run: Run, chosen: Any, *indices: Any, shape: tuple[int, ...] = (DAYS,)) -> Any:
    """Of some fish, by sex and more."""
    table, chosen = np.zeros((2, *shape)), chosen & (np.array(indices) >= 0).all(axis=0)
    np.add.at(table, tuple(own[chosen] for own in (run.sex, *indices)), 1)
    return table


def latent(run: Run, pool_end: int, seined: Any) -> dict[str, Any]:
    """The true counts, as starting values; and those of the marked fish that are data."""
    fish_of = {f"T{tag}": fish for fish, tag in enumerate(run.tag)}
    cohort, shape = np.full(FISH, -1), (len(seined), DAYS)
    found = {"R": np.zeros((2, len(seined))), "M": np.zeros((2, *shape))}
    for day, tag, _ in run.rows["captures"]:
        if not run.has_radio[fish := fish_of[tag]]:
            found["M"][run.sex[fish], cohort[fish], day] += cohort[fish] >= 0
            cohort[fish] = seined.tolist().index(day)
            found["R"][run.sex[fish], cohort[fish]] += 1
    for letter, days in zip("TDFZ", (*run.events.values(), run.found), strict=True):
        found[f"{letter}u"] = counts(run, run.tag == 0, days)
        found[f"{letter}m"] = counts(run, cohort >= 0, cohort, days, shape=shape)
    for name in ("Tm", "Dm", "Fm"):
        found[name][:, np.arange(DAYS) < seined[:, None]] = np.nan
    for name in ("Tu", "Tm"):
        found[name][..., pool_end - 1 :] = np.nan
    trimmed = {name: found[name][..., :-1] for name in ("Du", "Fu", "Dm", "Fm")}
    return found | trimmed | {"arriving": counts(run, run.sex >= 0, run.arrived)[:, :pool_end]}


def for_jags(run: Run, pool_end: int, bound: float) -> tuple[dict[str, Any], dict[str, Any]]:
    seined, swum, searched = run.river.surveys.values()
    arrays, starts = run.surveys().arrays(), latent(run, pool_end, seined)
    names = {"C": "C_m", "H": "H_u", "CR": "C_R", "radio_moved": "T_R"}
    names |= {f"{letter}R": f"{letter}_R" for letter in "MNTADXFZ"}
    data = {own: arrays["daily"][name].to_numpy().reshape(-1, 2).T for own, name in names.items()}
    data |= {name: starts.pop(name) for name in ("R", "M", "Zu", "Zm")}
    data |= {f"Y{own}": arrays["snorkel"][f"Y_{own}"] for own in "umR"}
    levels = np.arange(len(seined)).clip(
        1, len(seined) - 2
    )  # The first two share one p, as do the last.
    data |= {
        "seined": np.isin(range(DAYS), seined),
        "level": np.interp(range(DAYS), seined, levels).round(),
    }
    data |= {"day": seined + 1, "swum": swum + 1, "searched": searched + 1, "levels": levels.max()}
    data |= {"cohorts": len(seined), "swims": len(swum), "searches": len(searched)}
    data |= {"K": DAYS, "pool_end": pool_end, "bound": bound, "possible": [1, 1]}
    moved, died = run.events["moved"][:, None], run.events["died"][:, None]
    unmarked = (
        (run.tag == 0)[:, None] & (moved >= 0) & (moved < swum) & ((died < 0) | (died >= swum))
    ).sum(axis=0)
    return data, starts | {"Delta": (data["Yu"] - unmarked).clip(0)}


def main(thin: int) -> None:
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    run = simulate_run(RIVER, DAYS, FISH, RADIOS, seed=1)
    surveys, pool_end = run.surveys(), run.river.pool_end + 1
    print(surveys.summary())
    began = time.perf_counter()
    model = rc.Escapement(f"thesis efficiency(.) pool_end({pool_end})")
    posterior = model.sample(surveys, seed=1, draws=2000)
    seconds = time.perf_counter() - began
    names = {"escapement": "escapement", "by_sex[1]": "escapement[sex=F]"}
    names |= {"by_sex[2]": "escapement[sex=M]"} | {
        n: n for n in ("r", "misread", "efficiency", "sigma")
    }
    for swim, day in enumerate(run.river.surveys["snorkel"], 1):
        names[f"alive[{swim}]"] = f"sum(alive[time={day + 1}])"
    data, starts = for_jags(run, pool_end, posterior.bound.scale.bound)
    watched = list(dict.fromkeys(name.partition("[")[0] for name in names))
    theirs, slow = jags_runs.run("escapement", data, starts, watched, thin)
    ours = {name: posterior.derive(own).iloc[0] for name, own in names.items()}
    print(jags_runs.verdict("escapement", jags_runs.compare(ours, theirs)))
    for name, row, spent in (
        ("recapture", ours["escapement"], seconds),
        ("JAGS", theirs.loc["escapement"], slow),
    ):
        print(
            f"{name}: {row['estimate']:.1f} (SD {row['se']:.1f}), R-hat {row['rhat']:.3f}, ESS "
            f"{row['ess']:.0f} in {spent:.0f} s: {row['ess'] / spent:.2f} a second"
        )
    print(f"{posterior.divergences} divergences")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 25)
