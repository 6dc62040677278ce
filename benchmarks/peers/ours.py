"""One fit in a process of its own. It prints seconds, memory and answers as JSON."""

import json
import resource
import sys
import time
import warnings

import recapture as rc


def cjs(data: rc.Histories) -> list[float]:
    fit = rc.CJS("phi(t+x) p(t+x)").fit(data)
    fit.predict()
    slope = fit.coefficients.query("parameter == 'phi' and term == 'x'").iloc[0]
    return [fit.loglik, slope["estimate"], slope["se"]]


def huggins(data: rc.Histories) -> list[float]:
    fit = rc.Closed("p(t+x)").fit(data)
    return [fit.loglik, *fit.predict("N").iloc[0][["estimate", "se"]]]


def dipper(data: rc.Histories) -> list[float]:
    estimates = rc.CJS("phi(t) p(.)").sample(data, seed=1).estimates
    return [estimates["ess"].min(), *estimates["estimate"]]


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.RecaptureWarning)
    task, histories, seconds = globals()[sys.argv[1]], rc.read(sys.argv[2]), []
    for _ in range(int(sys.argv[3])):
        began = time.perf_counter()
        answers = task(histories)
        seconds.append(time.perf_counter() - began)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps({"seconds": seconds, "megabytes": megabytes, "answers": answers}))
