"""One task in a process of its own. It prints seconds, memory and answers as JSON.

Usage: ours.py TASK FILE CALLS [MODEL]
"""

import json
import re
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import recapture as rc


def cjs(data: rc.Histories, model: str = "phi(t+x) p(t+x)") -> list[float]:
    fit = rc.CJS(model).fit(data)
    fit.predict()
    slope = fit.coefficients.query("parameter == 'phi' and term == 'x'").iloc[0]
    return [fit.loglik, slope["estimate"], slope["se"]]


def huggins(data: rc.Histories) -> list[float]:
    fit = rc.Closed("p(t+x)").fit(data)
    return [fit.loglik, *fit.predict("N").iloc[0][["estimate", "se"]]]


def dipper(data: rc.Histories) -> list[float]:
    posterior = rc.CJS("phi(t) p(.)").sample(data, seed=1)
    return [posterior.estimates["ess"].min(), *posterior.estimates["estimate"]]


def megabytes() -> float:
    """The peak so far. That of `getrusage` would start from the parent's."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def watch(owner: Any, name: str, profile: dict[str, list[float]]) -> None:
    function = getattr(owner, name)

    def timed(*arguments: Any) -> Any:
        began, result = time.perf_counter(), function(*arguments)
        profile[name].append(time.perf_counter() - began)
        return result

    setattr(owner, name, timed)


def main(task: str, path: str, calls: str, *model: str) -> dict[str, Any]:
    began, profile = time.perf_counter(), defaultdict[str, list[float]](list)
    from recapture.hmm.likelihood.log_likelihood import HistoryLikelihood
    from recapture.inference.bayes import mcmc_result as sampled
    from recapture.inference.bayes.chains import Sampler

    found: dict[str, Any] = {"import": time.perf_counter() - began, "seconds": []}
    found["idle"], data = megabytes(), rc.read(path)
    for name in ("gradient", "score_products", "curvature"):
        watch(HistoryLikelihood, name, profile)
    watch(Sampler, "run", profile)
    watch(sampled, "summarise", profile)
    for _ in range(int(calls)):
        profile.clear()
        began, found["answers"] = time.perf_counter(), globals()[task](data, *model)
        found["seconds"].append(time.perf_counter() - began)
    parts = (f"{name} {sum(own):.2f} s in {len(own)} calls" for name, own in profile.items())
    return found | {"megabytes": megabytes(), "profile": ", ".join(parts)}


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    print(json.dumps(main(*sys.argv[1:])))
