"""Long studies: random year effects beside TMB and Stan, and other work beside another release.

Usage: python benchmarks/long_studies.py [tmb] [stan] [release=FOLDER]

`tmb` needs Debian's r-cran-tmb, and `stan` a CmdStan at $CMDSTAN. Their studies are simulated.
FOLDER holds the `recapture` package of the release to compare with, as from
`git archive b8aba5b src`. That part reads $RECAPTURE_REFERENCE_DATA, by default ../shared/data.
Answers are checked first.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats
from scipy.special import expit

PEERS = Path(__file__).resolve().parent / "peers"
REFERENCE = Path(os.environ.get("RECAPTURE_REFERENCE_DATA", PEERS.parents[2] / "shared" / "data"))
YEAR_EFFECTS = "phi(C(min(age,2))+sex+(1|t)) p(C(min(age,3))+sex+t)"
# Each runs in a process of its own, with no cache, and prints the speed of each call and an answer.
FITS = """
import json, sys, time, warnings
import recapture as rc
warnings.simplefilter("ignore")
data, model, seconds = rc.read(sys.argv[1]), rc.CJS(sys.argv[2]), []
for _ in range(4):
    began = time.perf_counter()
    fit = model.fit(data)
    last = fit.estimates.iloc[-1]
    seconds.append(time.perf_counter() - began)
print(json.dumps({"seconds": seconds, "answers": [-2 * fit.loglik, last["estimate"], last["se"]]}))
"""
SAMPLES = """
import json, sys, time, warnings
import recapture as rc
warnings.simplefilter("ignore")
data, model, rates = rc.read(sys.argv[1]), rc.CJS(sys.argv[2]), []
prior = {f"{name}[term=(Intercept)]": "normal(0,2.5)" for name in ("phi", "p")}
for seed in range(4):
    began = time.perf_counter()
    posterior = model.sample(data, prior=prior, seed=seed)
    least = min(posterior.estimates["ess"].min(), posterior.coefficients["ess"].min())
    rates.append(least / (time.perf_counter() - began))
sd = posterior.predict("sd_phi_time").iloc[0]
print(json.dumps({"rates": rates, "sd": [sd["estimate"], sd["se"] / sd["ess"] ** 0.5]}))
"""


def output(*command: Any, **environment: str) -> str:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | environment
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def ours(path: Path) -> dict[str, Any]:
    return json.loads(output(sys.executable, "-c", FITS, path, YEAR_EFFECTS, RECAPTURE_CACHE=""))


def simulated(occasions: int, animals: int, phi: list[float], p: list[float]) -> Path:
    """Logits are by age class, with effects of sex and of each occasion."""
    generator, times = np.random.default_rng(1), np.arange(occasions)
    first, male = (
        generator.integers(occasions - 1, size=(animals, 1)),
        generator.integers(2, size=(animals, 1)),
    )
    age, by_time = times - first, generator.normal(0, 0.3, (2, occasions))
    of_age = [np.take(logits, age - 1, mode="clip") + 0.2 * male for logits in (phi, p)]
    survives, seen = generator.random((2, animals, occasions)) < expit(of_age + by_time[:, None])
    caught = (age == 0) | ((age > 0) & seen & (survives | (age <= 0)).cumprod(axis=1).astype(bool))
    histories = (caught + 48).astype(np.uint8).view(f"S{occasions}")[:, 0].astype(str)
    table = pd.DataFrame({"ch": histories, "sex": np.where(male[:, 0], "M", "F")})
    table.to_csv(path := Path(f"study_{occasions}.csv"), index=False)
    return path


def m_array(path: Path) -> Path:
    """A row for each sex, age class and year of release, as an expert would give TMB."""
    counts, table = Counter[tuple[int, ...]](), pd.read_csv(path, dtype=str)
    years = len(table["ch"][0])
    for history, sex in table.itertuples(index=False):
        seen = [year for year, symbol in enumerate(history) if symbol == "1"]
        for out, back in pairwise([*seen, years]):
            counts[int(sex == "M"), min(out - seen[0], 2), out, back] += out < years - 1
    with (written := Path("m_array.csv")).open("w", newline="") as file:
        rows = sorted({key[:3] for key, count in counts.items() if count})
        csv.writer(file).writerows(
            [*row, *(counts[*row, back] for back in range(years + 1))] for row in rows
        )
    return written


def beside_tmb() -> None:
    shutil.copy(PEERS / "year_effects.cpp", ".")
    output("Rscript", "-e", "TMB::compile('year_effects.cpp', '-O2')")
    for years in (10, 20, 40):
        path = simulated(years, 500 * years, [0, 1.2, 2], [-1.5, -0.7, 0])
        mine = ours(path)
        seconds, *answers = map(
            float, output("Rscript", PEERS / "year_effects.R", m_array(path)).split()
        )
        np.testing.assert_allclose(mine["answers"][0], answers[0], atol=1e-2, rtol=0)
        np.testing.assert_allclose(mine["answers"][1:], answers[1:], rtol=2e-3)
        cold, warm = mine["seconds"][0], np.median(mine["seconds"][1:])
        print(f"{years} years: TMB {seconds:.2f} s", end="; ")
        print(f"ours over that, cold {cold / seconds:.2f} and warm {warm / seconds:.2f}")


def beside_stan() -> None:
    """Both run 4 chains of 1,000 draws after 500, two at a time. Stan has its default settings."""
    program = Path(shutil.copy(PEERS / "year_effects.stan", ".")).resolve().with_suffix("")
    output("make", "-C", os.environ["CMDSTAN"], program)

    def chain(seed: int) -> pd.DataFrame:
        files = "data", "file=data.json", "output", f"file={seed}.csv"
        output(program, "sample", "num_warmup=500", "random", f"seed={seed}", *files)
        return pd.read_csv(f"{seed}.csv", comment="#").filter(regex="[^_]$")

    for years in (10, 20, 40):
        path = simulated(years, 500 * years, [0, 1.2, 2], [-1.5, -0.7, 0])
        rows = np.loadtxt(m_array(path), delimiter=",", dtype=int)
        data = dict(zip(("male", "age_class", "year"), rows[:, :3].T.tolist(), strict=True))
        data |= {"intervals": years - 1, "cohorts": len(rows), "next_seen": rows[:, 3:].tolist()}
        Path("data.json").write_text(json.dumps(data))
        began = time.perf_counter()
        with ThreadPoolExecutor(2) as pool:
            chains = list(pool.map(chain, range(1, 5)))
        seconds = time.perf_counter() - began
        theirs = array_stats.ess(np.transpose(chains, (2, 0, 1))).min() / seconds
        mine = json.loads(
            output(sys.executable, "-c", SAMPLES, path, YEAR_EFFECTS, RECAPTURE_CACHE="")
        )
        sds = np.array([draws["year_sd"] for draws in chains])
        error = np.hypot(mine["sd"][1], sds.std() / array_stats.ess(sds) ** 0.5)
        np.testing.assert_allclose(mine["sd"][0], sds.mean(), atol=4 * error)
        cold, warm = mine["rates"][0], np.median(mine["rates"][1:])
        print(f"{years} years: Stan's least ESS a second {theirs:.0f}", end="; ")
        print(f"ours over that, cold {cold / theirs:.2f} and warm {warm / theirs:.2f}", flush=True)


def beside_release(folder: str) -> None:
    """Whole commands, with no cache; and then the median of 5 for a fit whose kernel is cached."""
    for cache, repeats, file, *words in (
        ("", 1, "long/daily.csv", "cjs", "phi(.) p(t)"),
        ("", 1, "long/popan.csv", "jolly-seber", "phi(t) p(t) pent(t)"),
        ("", 1, "turbine.dat", "release", "--profile"),
        ("kernels", 5, "dipper.csv", "cjs"),
    ):
        command = sys.executable, "-m", "recapture", "fit", REFERENCE / file, *words, "--json"
        seconds, answers = [], []
        for where in [{}, {"PYTHONPATH": folder}] * (repeats + bool(cache)):
            began = time.perf_counter()
            document = json.loads(output(*command, RECAPTURE_CACHE=cache, **where))
            seconds.append(time.perf_counter() - began)
            answers.append(document["models"][0]["loglik"])
        np.testing.assert_allclose(answers, answers[0], atol=5e-3, rtol=0)
        now, then = np.median(np.reshape(seconds, (-1, 2))[-repeats:], axis=0)
        print(
            file, *words, f": the release {then:.1f} s; ours over that {now / then:.2f}", flush=True
        )


if __name__ == "__main__":
    releases = [str(Path(word[8:]).resolve()) for word in sys.argv if word.startswith("release=")]
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        if "tmb" in sys.argv or len(sys.argv) == 1:
            beside_tmb()
        if "stan" in sys.argv:
            beside_stan()
        for release in releases:
            beside_release(release)
