"""The Rangitikei trout model of Schofield (2007, chapter 9), on simulated data.

The real data are not public. This follows 547 fish over 13 occasions, with the medians of the
thesis's Table 9.6 as true values. Run `python examples/trout.py`.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

import recapture as rc

# Autumn and spring by turns from March 1993, so a unit of time is half a year.
OCCASIONS = pd.DataFrame(
    {
        "time": range(1, 14),
        "spring": np.arange(13) % 2,  # The interval after a spring sample is the anglers' summer.
        "limit": np.arange(13) >= 5,  # From October 1995, fish over 550 mm must be released.
        "hot": np.arange(13) == 10,  # the autumn of 1998
    }
).astype(int)

LENGTH = "I((length - 559.4) / 76.7)"
MODEL = rc.Model(
    rc.Survival(f"{LENGTH} * limit + I(true_age / 2) + (1|t)"),
    rc.Capture("spring + (1|t)"),
    rc.Emigration("F(.) F'(.)"),
    rc.Recoveries(),
    rc.Resightings(
        f"f({LENGTH} + (1|t)) nu(I(1 * (length > 550)):limit + (1|t)) "
        f"R(spring + spring:{LENGTH} + (0 + spring|t))",
        f_when="spring",
    ),
    rc.Category(column="sex"),
    rc.Growth("size(sex + spring + hot) size_sd(hot) rate(sex)", column="length"),
)


def life(first: int, effects: dict, random: np.random.Generator) -> tuple[str, str, list]:
    """Simulate one fish, first caught on occasion `first` (counted from 0).

    `effects` holds each parameter's random effects by occasion, on the logit scale. Gives the
    fish's live-dead history, its sex, and its measurements as (time, observer, length).
    """
    spring, limit, hot = OCCASIONS[["spring", "limit", "hot"]].to_numpy().T
    is_male, k = random.random() < 0.415, 0.772 / 2
    log_size = 6.3116 + 0.0049 * is_male + 0.0477 * spring[first] - 0.133 * hot[first]
    size = random.lognormal(log_size, 0.268 if hot[first] else 0.0996)
    rate = random.lognormal(3.596 - 0.0365 * is_male, 0.565) / 2
    history, measured, is_present = ["0"] * 26, [], True

    def length(time: float) -> float:
        return size + rate / k * (1 - np.exp(-k * (time - first)))

    for t in range(first, 13):
        p = expit(-2.11 + 0.973 * spring[t] + effects["p"][t])
        if t == first or (is_present and random.random() < p):
            history[2 * t] = "1"
            measured.append((t + 1, "officer", length(t) * random.lognormal(0, 0.0335)))
        z, years = (length(t) - 559.4) / 76.7, (np.log1p(k * size / rate) / k + t - first) / 2
        logit = 1.344 - 0.169 * z + (0.075 + 0.580 * z) * limit[t] - 0.0956 * years
        survival = expit(logit + effects["phi"][t])
        if spring[t]:
            f = expit(-1.493 - 0.071 * z + effects["f"][t])
            nu = expit(1.019 + 1.818 * (length(t) > 550) * limit[t] + effects["nu"][t])
            seen = expit(-1.868 - 0.030 * z + effects["R"][t])
            if_dying = np.clip([(1 - nu) * f, nu * f - survival * seen], 0, 1) / (1 - survival)
        else:
            seen, if_dying = 0.0084, [0.0458, (1 - 0.0458) * 0.0426]
        lives = random.random() < survival
        report = np.searchsorted(np.cumsum([0, seen] if lives else if_dying), random.random())
        history[2 * t + 1] = "120"[report]
        if report < 2:
            when = t + random.random()
            measured.append((when + 1, "angler", length(when) * random.lognormal(0.0047, 0.0169)))
        if not lives:
            break
        is_present = random.random() < (0.207 if is_present else 0.445)
    return "".join(history), "M" if is_male else "F", measured


def simulate(seed: int) -> rc.Histories:
    """Simulate the whole study: 547 fish, about a tenth of them of unknown sex."""
    random = np.random.default_rng(seed)
    sds = {"phi": 0.158, "p": 0.612, "R": 0.076, "f": 0.072, "nu": 0.138}
    effects = {name: random.normal(0, sd, 13) for name, sd in sds.items()}
    fish, lengths = [], []
    for tag in range(547):
        history, sex, measured = life(tag % 13, effects, random)
        fish.append((f"T{tag}", history, sex if random.random() < 0.9 else None))
        lengths += [(f"T{tag}", *row) for row in measured]
    return rc.read(
        pd.DataFrame(fish, columns=["tag", "ch", "sex"]),
        live_dead=True,
        occasion_covariates=OCCASIONS,
        measurements=pd.DataFrame(lengths, columns=["tag", "time", "observer", "length"]).round(2),
    )


if __name__ == "__main__":
    posterior = MODEL.sample(simulate(seed=1), seed=1)
    print(posterior)
    print(posterior.coefficients.round(3).to_string())
    # The data barely tell rarely caught fish that come and go from easily caught ones that stay
    # away. The thesis found a mode for each, so look at the draws and not only at their mean.
    draws = posterior.draws("typical_p[time=3]").join(posterior.draws("F'"))
    print(pd.crosstab(*(pd.cut(draws[name], [0, 0.15, 0.3, 0.6, 1]) for name in draws)))
