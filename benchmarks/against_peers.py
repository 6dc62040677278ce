"""Speed beside TMB, VGAM, JAGS and a C loop, after checking that the answers agree.

Usage: python benchmarks/against_peers.py [tmb] [vgam] [jags] [scale] [loop] [commands]

It needs Debian's r-cran-tmb, r-cran-vgam, jags and gcc. Histories are simulated, but for the
dippers, which are read from $RECAPTURE_REFERENCE_DATA. No time includes imports or reading a
file, except those of whole processes.
"""

import ctypes
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import jags_runs
import numpy as np
import pandas as pd
from scipy.special import expit

import recapture as rc

PEERS = Path(__file__).resolve().parent / "peers"
REFERENCE = Path(os.environ.get("RECAPTURE_REFERENCE_DATA", PEERS.parents[2] / "shared" / "data"))


def output(*command: Any, cache: str | None = None) -> str:
    given = os.environ | ({} if cache is None else {"RECAPTURE_CACHE": cache})
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=given)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def seconds_of(work: Callable[[], Any], repeats: int = 1) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return statistics.median(once() for _ in range(repeats))


def simulated(animals: int, occasions: int = 10, is_closed: bool = False) -> Path:
    generator, times = np.random.default_rng(1), np.arange(occasions)
    x, by_time = generator.standard_normal((animals, 1)), generator.normal(0, 0.3, (2, occasions))
    caught = generator.random((animals, occasions)) < expit(-1.5 * is_closed + by_time[0] + 0.3 * x)
    if not is_closed:
        first = generator.integers(occasions - 1, size=(animals, 1))
        survives = (generator.random(caught.shape) < expit(1.2 + by_time[1] + 0.5 * x)) | (
            times <= first
        )
        caught = (caught & survives.cumprod(axis=1).astype(bool) & (times > first)) | (
            times == first
        )
    histories = (caught + 48).astype(np.uint8).view(f"S{occasions}")[:, 0].astype(str)
    table = pd.DataFrame({"ch": histories, "x": x[:, 0]})[caught.any(axis=1)]
    table.to_csv(path := Path(f"{animals}_{occasions}_{is_closed}.csv"), index=False)
    return path


def run(*arguments: Any, cache: str | None = None) -> dict[str, Any]:
    began = time.perf_counter()
    found = json.loads(output(sys.executable, PEERS / "ours.py", *arguments, cache=cache))
    warm = statistics.median(found["seconds"][1:] or [np.nan])
    return found | {"process": time.perf_counter() - began, "warm": warm}


def ours(task: str, path: Path) -> dict[str, Any]:
    """Seconds for a first run, for a later one with the disk cache, and for a warm call."""
    with tempfile.TemporaryDirectory() as cache:
        first, later = (run(task, path, calls, cache=cache) for calls in (1, 6))
    starts = {"first": first["seconds"][0], "cached": later["seconds"][0]}
    return later | starts | {"process": first["process"]}


def beside(name: str, mine: dict[str, Any], script: str, path: Path) -> None:
    seconds, *answers = map(float, output("Rscript", PEERS / script, path).split())
    np.testing.assert_allclose(mine["answers"][0], answers[0], atol=1e-2, rtol=0)
    np.testing.assert_allclose(mine["answers"][1:], answers[1:], rtol=2e-3)
    print(
        f"{name}: first {mine['first']:.2f} s, cached {mine['cached']:.2f}, "
        f"warm {mine['warm']:.2f}; peer {seconds:.2f}; our import {mine['import']:.2f}"
    )


def tmb() -> None:
    shutil.copy(PEERS / "cjs_tmb.cpp", ".")
    build = seconds_of(lambda: output("Rscript", "-e", "TMB::compile('cjs_tmb.cpp', '-O2')"))
    print(f"TMB compiles in {build:.0f} s")
    for animals in (2000, 10_000, 100_000):
        path = simulated(animals)
        beside(f"CJS, {animals:,} animals, TMB", ours("cjs", path), "cjs_tmb.R", path)


def vgam() -> None:
    path = simulated(10_000, is_closed=True)
    beside("Huggins, N = 10,000, VGAM", ours("huggins", path), "huggins.R", path)


def jags() -> None:
    data, mine = rc.read(REFERENCE / "dipper.csv"), ours("dipper", REFERENCE / "dipper.csv")
    caught, first, last = (
        np.repeat(own, data.counts.astype(int), axis=0)
        for own in (data.caught, data.first, data.last)
    )
    times = np.arange(data.occasions)
    alive = np.where((times >= first[:, None]) & (times <= last[:, None]), 1, np.nan)
    given = {
        "caught": caught,
        "first": first + 1,
        "alive": alive,
        "K": len(times),
        "animals": len(first),
    }
    theirs, seconds = jags_runs.run("cjs", given, {}, ["phi", "p"], thin=1)
    ess, *means = mine["answers"]
    np.testing.assert_array_less(np.abs(means - theirs["estimate"]), 0.15 * theirs["se"])
    rates = ", ".join(
        f"{own} {ess / mine[own]:,.0f}" for own in ("process", "first", "cached", "warm")
    )
    print(f"Dippers, least ESS a second: {rates}; JAGS {theirs['ess'].min() / seconds:,.0f}")
    print(f"  Warm, {mine['warm']:.2f} s: {mine['profile']}")


def scale() -> None:
    by_time, steady = "phi(t+x) p(t+x)", "phi(T+x) p(T+x)"
    for animals, occasions, model, calls in (
        (10_000, 10, by_time, 6),
        (100_000, 10, by_time, 4),
        (1_000_000, 10, by_time, 2),
        (10_000, 100, by_time, 2),
        (10_000, 10, steady, 6),
        (10_000, 100, steady, 4),
    ):
        found = run("cjs", simulated(animals, occasions), calls, model, cache="")
        print(
            f"{model}, {animals:,} animals, {occasions} occasions: first "
            f"{found['seconds'][0]:.1f} s, warm {found['warm']:.2f}; {found['megabytes']:,.0f} MB, "
            f"of which imports {found['idle']:.0f}\n  {found['profile']}"
        )


def loop() -> None:
    output("gcc", "-O2", "-shared", "-fPIC", PEERS / "cjs.c", "-o", "cjs.so", "-lm")
    in_c, data = ctypes.CDLL("./cjs.so").cjs, rc.read(simulated(1_000_000))
    in_c.restype = ctypes.c_double
    beta, slopes = np.random.default_rng(1).normal(0.2, 0.2, (2, 20))
    arrays = data.caught.astype(np.int8), data.first.astype(np.int32), data.last.astype(np.int32)
    kept = [np.ascontiguousarray(own) for own in (*arrays, data.covariates["x"], beta, slopes)]
    arguments = len(data.counts), 10, *(own.ctypes.data_as(ctypes.c_void_p) for own in kept)
    likelihood = rc.CJS("phi(t+x) p(t+x)").bind(data).likelihood
    value, gradient = likelihood.gradient(beta)
    np.testing.assert_allclose([value, *gradient], [in_c(*arguments), *slopes], rtol=1e-8)
    mine, theirs = (
        seconds_of(own, 9) for own in (lambda: likelihood.gradient(beta), lambda: in_c(*arguments))
    )
    print(
        f"A gradient of 1,000,000 animals: {mine * 1000:.0f} ms; the C loop {theirs * 1000:.0f} ms"
    )


def commands() -> None:
    program, path = (sys.executable, "-m", "recapture"), REFERENCE / "dipper.csv"
    fit = *program, "fit", path, "cjs", "phi(t) p(.)"
    output(*fit)
    bare = sys.executable, "-c", "import jax, pandas, scipy.optimize, formulaic, typer"
    for name, command in (
        ("--help", (*program, "--help")),
        ("fit again", fit),
        ("bare import", bare),
    ):
        print(f"{name}: {seconds_of(lambda own=command: output(*own), 5):.2f} s")
    formulas = (".", "t", "T", "sex", "sex+t", "sex*t", "sex+T", "age")
    models = [rc.CJS(f"phi({phi}) p({p})") for phi, p in product(formulas, repeat=2)]
    data = rc.read(path)
    models[0].fit(data)
    print(
        f"64 dipper models, warm: {seconds_of(lambda: rc.compare(rc.fit_all(models, data))):.1f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    parts = {own.__name__: own for own in (tmb, vgam, jags, scale, loop, commands)}
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for name in sys.argv[1:] or parts:
            parts[name]()
