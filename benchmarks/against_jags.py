"""Hierarchical posteriors beside those of plain latent-state models in JAGS, on simulated data.

Run `python benchmarks/against_jags.py`, or name some of: correlated animal walk growth.
"""

import sys
from typing import Any

import jags_runs
import numpy as np
import pandas as pd

import recapture as rc

WIDE, POSITIVE = "normal(0,2)", "lognormal(-1,1)"
INTERCEPTS = {f"{own}_0": f"{own}[term=(Intercept)]" for own in ("phi", "p")}


def judged(
    name: str,
    model: rc.Model,
    data: rc.Histories,
    cells: dict[str, str],
    prior: dict[str, str],
    thin: int,
    **given: Any,
) -> None:
    """`cells` gives, for each of JAGS's names, ours."""
    prior = {own: WIDE for own in cells.values() if "term=" in own} | prior
    posterior = model.sample(data, prior=prior, seed=1)
    frame = data.to_frame()
    frame = frame.loc[frame.index.repeat(frame["freq"])]
    caught = np.array([list(map(int, own)) for own in frame["ch"]])
    times, first = np.arange(data.occasions), caught.argmax(axis=1)[:, None]
    last = (caught * times).max(axis=1)[:, None]
    known = np.where((first <= times) & (times <= last), 1, np.nan)
    values = {"n": len(caught), "k": data.occasions, "first": first[:, 0] + 1, "caught": caught}
    starts = {"alive": np.where(times > last, 0, np.nan)} | given.pop("starts", {})
    watched = sorted({own.partition("[")[0] for own in cells})
    theirs = jags_runs.run(name, values | {"alive": known} | given, starts, watched, thin)[0]
    ours = {name: posterior.derive(own).iloc[0] for name, own in cells.items()}
    print(jags_runs.verdict(name, jags_runs.compare(ours, theirs)), flush=True)


def same(*names: str) -> dict[str, str]:
    return INTERCEPTS | {name: name for name in names}


def by_time(name: str, times: range) -> dict[str, str]:
    return {f"{name}[{time}]": f"{name}[time={time}]" for time in times}


def correlated() -> None:
    model, spreads = (
        rc.CJS("phi(1|a|t) p(1|a|t)"),
        {"sd_phi_time": 0.6, "sd_p_time": 0.6, "cor_phi_p_time": 0.5},
    )
    data = model.simulate({"phi": 0.7, "p": 0.6} | spreads, occasions=10, releases=30, seed=1)
    cells = same(*spreads) | by_time("phi", range(1, 10)) | by_time("p", range(2, 11))
    judged("correlated", model, data, cells, {}, 4)


def animal() -> None:
    model = rc.CJS("phi(ar1(1|t)) p(student(1|animal, df=5))")
    spreads = {"sd_phi_time": 0.6, "ar_phi_time": 0.5, "sd_p_animal": 1}
    data = model.simulate({"phi": 0.75, "p": 0.6} | spreads, occasions=8, releases=30, seed=1)
    judged("animal", model, data, same(*spreads) | by_time("phi", range(1, 8)), {}, 5)


def measurements(data: rc.Histories, name: str) -> Any:
    return data.to_frame().filter(like=name).to_numpy(dtype=float)


def walk() -> None:
    model = rc.CJS("phi(mass) p(mass) mass(walk) error(.)")
    truth = {"drift": 0.2, "start": 0, "diffusion": 0.5, "start_sd": 1, "error": 0.4}
    slopes = {"phi": [1, 0.8], "p": [0.3, -0.6]}
    data = model.simulate(truth, coefficients=slopes, occasions=6, releases=40, seed=1)
    cells = same(*truth) | {f"{own}_mass": f"{own}[term=mass]" for own in slopes}
    prior = dict.fromkeys(truth, POSITIVE) | {"drift": WIDE, "start": WIDE}
    judged("walk", model, data, cells, prior, 8, measured=measurements(data, "mass"))


def growth() -> None:
    truth = {"size_sd": 0.2, "rate": 0.4, "rate_sd": 0.4, "K": 0.4, "error": 0.08}
    slopes = {"phi": [-0.5, 1], "size": [0, 0.3]}
    releases = pd.DataFrame(
        [(t, sex, 20) for t in range(1, 6) for sex in "FM"], columns=["cohort", "sex", "freq"]
    )
    text = "phi(length) size(sex) length(growth)"
    frame = (
        rc.CJS(text)
        .simulate(truth | {"p": 0.6}, coefficients=slopes, occasions=6, releases=releases, seed=1)
        .to_frame()
    )
    frame.loc[::3, "sex"] = None
    cells = same(*truth) | {"phi_length": "phi[term=length]", "males": "lambda[c=M]"}
    cells |= {"size_0": "size[term=(Intercept)]", "size_sex": "size[term=category[M]]"}
    given = {"is_male": frame["sex"].map({"F": 0, "M": 1}), "starts": truth}
    model, data = rc.CJS(f"{text} sex(category)"), rc.read(frame)
    judged(
        "growth",
        model,
        data,
        cells,
        dict.fromkeys(truth, POSITIVE),
        6,
        measured=measurements(data, "length"),
        **given,
    )


if __name__ == "__main__":
    studies = {own.__name__: own for own in (correlated, animal, walk, growth)}
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
