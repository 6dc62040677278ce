"""Long studies: random year effects beside TMB, and full time dependence beside another release.

Usage: python benchmarks/long_studies.py [tmb] [release=FOLDER]

`tmb` needs Debian's r-cran-tmb. FOLDER holds the `recapture` package of the release to compare
with, as from `git archive b8aba5b src`. The studies are simulated. Answers are checked first.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

PEERS = Path(__file__).resolve().parent / "peers"
YEAR_EFFECTS = "phi(C(min(age,2))+sex+(1|t)) p(C(min(age,3))+sex+t)"
# It runs in a process of its own, with no cache, and prints the time of each fit and the answers.
FITS = """
import json, sys, time, warnings
import recapture as rc
warnings.simplefilter("ignore")
path, family, notation, calls = sys.argv[1:]
data, model, seconds = rc.read(path), getattr(rc, family)(notation), []
for _ in range(int(calls)):
    began = time.perf_counter()
    fit = model.fit(data)
    last = fit.estimates.iloc[-1]
    seconds.append(time.perf_counter() - began)
print(json.dumps({"seconds": seconds, "answers": [-2 * fit.loglik, last["estimate"], last["se"]]}))
"""


def output(*command: Any, **environment: str) -> str:
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=os.environ | environment
    )
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def ours(path: Path, family: str, notation: str, calls: int, **environment: str) -> dict[str, Any]:
    command = sys.executable, "-c", FITS, path, family, notation, calls
    return json.loads(output(*command, RECAPTURE_CACHE="", **environment))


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
        mine = ours(path, "CJS", YEAR_EFFECTS, 4)
        seconds, *answers = map(
            float, output("Rscript", PEERS / "year_effects.R", m_array(path)).split()
        )
        np.testing.assert_allclose(mine["answers"][0], answers[0], atol=1e-2, rtol=0)
        np.testing.assert_allclose(mine["answers"][1:], answers[1:], rtol=2e-3)
        cold, warm = mine["seconds"][0], np.median(mine["seconds"][1:])
        print(f"{years} years: TMB {seconds:.2f} s", end="; ")
        print(f"ours over that, cold {cold / seconds:.2f} and warm {warm / seconds:.2f}")


def beside_release(folder: str) -> None:
    for occasions, animals, phi, p, family, notation in (
        (300, 2000, 3.5, -2, "CJS", "phi(.) p(t)"),
        (60, 3000, 1.5, -1, "JollySeber", "phi(t) p(t) pent(t)"),
    ):
        path = simulated(occasions, animals, [phi], [p])
        mine, theirs = (
            ours(path, family, notation, 1, **where) for where in ({}, {"PYTHONPATH": folder})
        )
        np.testing.assert_allclose(mine["answers"][0], theirs["answers"][0], atol=1e-2, rtol=0)
        (now,), (then,) = mine["seconds"], theirs["seconds"]
        print(f"{family} {notation}, {occasions} occasions, cold", end=": ")
        print(f"the release {then:.1f} s; ours over that {now / then:.2f}")


if __name__ == "__main__":
    releases = [str(Path(word[8:]).resolve()) for word in sys.argv if word.startswith("release=")]
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        if "tmb" in sys.argv or not releases:
            beside_tmb()
        for release in releases:
            beside_release(release)
