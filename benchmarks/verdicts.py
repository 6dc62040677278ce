"""How often a default `sample` ends clean, and how long it takes.

Usage: python benchmarks/verdicts.py NAME[=SEEDS]...

The names are walleye, ringing, moths, salmon and trout. The first seed's time includes compiling.
To time another release, run this with its `src` folder on PYTHONPATH. The moths are read from
$RECAPTURE_REFERENCE_DATA, by default ../shared/data.
"""

import os
import runpy
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import recapture as rc

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
REFERENCE = Path(os.environ.get("RECAPTURE_REFERENCE_DATA", EXAMPLES.parents[1] / "shared/data"))


def study(name: str) -> tuple[Any, Any]:
    if name == "trout":
        example = runpy.run_path(str(EXAMPLES / "trout.py"))
        return example["MODEL"], example["simulate"](seed=1)
    moths = rc.JollySeber("phi(density + (1|t)) eta(density + (1|t)) p(t)")
    return {
        "walleye": (rc.PartialStratification(), EXAMPLES / "walleye.csv"),
        "ringing": (rc.CJS("phi(t) p(t)"), EXAMPLES / "ringing.csv"),
        "moths": (moths, REFERENCE / "gonodontis.csv"),
        "salmon": (rc.Escapement(), EXAMPLES / "season"),
    }[name]


def verdicts(name: str, seeds: int) -> None:
    (model, data), seconds, clean, further = study(name), [], 0, 0
    for seed in range(1, seeds + 1):
        began = time.perf_counter()
        posterior = model.sample(data, seed=seed)
        clean += posterior.converged
        further += "Sampled further" in repr(posterior)
        seconds.append(time.perf_counter() - began)
    times = ", ".join(f"{time:.1f}" for time in seconds)
    print(f"{name}: {clean} of {seeds} clean; {further} went on; seconds {times}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    os.environ["RECAPTURE_CACHE"] = ""
    for name, _, seeds in (word.partition("=") for word in sys.argv[1:]):
        verdicts(name, int(seeds or 20))
