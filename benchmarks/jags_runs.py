"""Running JAGS (Debian package `jags`) on the models in the folder `jags`."""

import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from recapture.inference.bayes.summaries import summarise

CHAINS, DRAWS = 2, 4000  # after a warm-up a twentieth as long

Values = dict[str, Any]


def compare(ours: dict[str, pd.Series], theirs: pd.DataFrame) -> pd.DataFrame:
    """Differences between summaries, in posterior SDs and in Monte Carlo errors."""
    mine = pd.DataFrame(ours).T[["estimate", "se", "ess"]].astype(float)
    other = theirs.loc[mine.index]
    gap = mine["estimate"] - other["estimate"]
    error = np.sqrt(mine["se"] ** 2 / mine["ess"] + other["se"] ** 2 / other["ess"])
    columns = {
        "recapture": mine["estimate"],
        "JAGS": other["estimate"],
        "in SDs": gap / other["se"],
    }
    return pd.DataFrame(
        columns
        | {"in errors": gap / error, "SD ratio": mine["se"] / other["se"], "JAGS ESS": other["ess"]}
    )


def verdict(name: str, table: pd.DataFrame) -> str:
    gaps, ratios = table[["in SDs", "in errors"]].abs().max(), table["SD ratio"]
    return (
        f"{table.round(3).to_string()}\n{name}: {len(table)} means differ by at most "
        f"{gaps['in SDs']:.2f} SDs and {gaps['in errors']:.1f} Monte Carlo errors; SDs are "
        f"{ratios.min():.2f} to {ratios.max():.2f} of JAGS's\n"
    )


def _as_r(values: Values) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        cells = ", ".join("NA" if np.isnan(x) else repr(x) for x in array.ravel("F").tolist())
        shape = f", .Dim=c({', '.join(map(str, array.shape))})" if array.ndim > 1 else ""
        lines.append(
            f"`{name}` <- " + (f"structure(c({cells}){shape})" if shape else f"c({cells})")
        )
    return "\n".join(lines) + "\n"


def _chain(
    model: str, data: Values, starts: Values, watched: list[str], thin: int, seed: int
) -> tuple[list[str], Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(Path(__file__).parent / "jags" / f"{model}.bug", folder / "model.bug")
        (folder / "data.R").write_text(_as_r(data))
        generator = f'`.RNG.name` <- "base::Mersenne-Twister"\n`.RNG.seed` <- {seed}\n'
        (folder / "starts.R").write_text(_as_r(starts) + generator)
        script = ["model in model.bug", "data in data.R", "compile", "parameters in starts.R"]
        script += ["initialize", f"update {DRAWS * thin // 20}"]
        script += [f"monitor {own}, thin({thin})" for own in watched]
        (folder / "run").write_text("\n".join([*script, f"update {DRAWS * thin}", "coda *", ""]))
        done = subprocess.run(["jags", "run"], cwd=folder, capture_output=True, text=True)
        if not (folder / "CODAindex.txt").exists():
            sys.exit(done.stdout + done.stderr)
        names = [line.split()[0] for line in (folder / "CODAindex.txt").read_text().splitlines()]
        values = np.loadtxt(folder / "CODAchain1.txt")[:, 1]
        return names, values.reshape(len(names), -1).T


def run(
    model: str, data: Values, starts: Values, watched: list[str], thin: int
) -> tuple[pd.DataFrame, float]:
    """A table of summaries, and the seconds that the chains took side by side."""
    if not shutil.which("jags"):
        sys.exit("JAGS is not installed.")
    began = time.perf_counter()
    with ThreadPoolExecutor(CHAINS) as pool:
        settings = model, data, starts, watched, thin
        chains = list(pool.map(lambda seed: _chain(*settings, seed + 1), range(CHAINS)))
    seconds = time.perf_counter() - began
    draws = np.array([values for _, values in chains])
    return pd.DataFrame(summarise(draws, 0.95), chains[0][0]), seconds
