"""Every family and some combinations: simulated, fitted, and held against a list of all lives."""

import math
import re
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from helpers import row
from lives import Values, arrangements, chances, enumerate_lives
from pytest import approx
from scipy.stats import chi2

import recapture as rc

ANIMALS = 200_000
TWO_STATES = {"S[state=A]": 0.8, "S[state=B]": 0.6, "p[state=A]": 0.7, "p[state=B]": 0.4}
MOVES = {"psi[state=A,to=B]": 0.3, "psi[state=B,to=A]": 0.15}
MIXED = {"p[mixture=1]": 0.7, "p[mixture=2]": 0.25, "pi[mixture=1]": 0.4}
SEXES = {"lambda[c=F]": 0.6, "lambda[c=M]": 0.4, "theta": 0.5}
REPORTS = {"S": 0.7, "p": 0.5, "r": 0.3, "R": 0.25, "R'": 0.4}


class Case(NamedTuple):
    model: rc.Model
    truth: dict
    lengths: list
    frame: str = "capture"
    pairs: bool = False


CASES = {
    "Mtbh": Case(
        rc.Closed("p(b*mixture)", fix={"p[time=2]": 0.5}),
        {
            "p[b=0,mixture=1]": 0.6,
            "p[b=1,mixture=1]": 0.8,
            "p[mixture=2]": 0.3,
            "pi[mixture=1]": 0.4,
        }
        | {
            "p[time=2,b=0,mixture=1]": 0.5,
            "p[time=2,b=1,mixture=1]": 0.5,
            "p[time=2,mixture=2]": 0.5,
        },
        [1] * 5,
        "study",
    ),
    "entry shares": Case(
        rc.JollySeber("pent(t)"),
        {"phi": 0.7, "p": 0.5, "pent[time=1]": 0.3, "pent[time=3]": 0.2, "pent[time=4]": 0.1},
        [1, 0, 2, 0.5],
        "study",
    ),
    "births": Case(
        rc.JollySeber("eta(.)"), {"phi": 0.7, "p": 0.5, "eta": 0.4}, [1, 2, 0.5], "study"
    ),
    "pradel": Case(
        rc.Pradel("f(t)"),
        {"phi": 0.7, "p": 0.5, "f[time=1]": 1.4, "f[time=2]": 0.2, "f[time=3]": 0.5},
        [1, 1, 1],
        "study",
    ),
    "multistate": Case(rc.Multistate(), TWO_STATES | MOVES, [1, 0, 2, 0.5]),
    "unobservable": Case(
        rc.Multistate("S(.) p(.) unobservable(X)"),
        {"S": 0.8, "p[state=A]": 0.6, "psi[state=A,to=X]": 0.3, "psi[state=X,to=A]": 0.25},
        [0, 1, 0, 1, 1],
    ),
    "memory": Case(
        rc.Multistate("psi(previous:state:to)"),
        TWO_STATES
        | MOVES
        | {"psi[previous=B,state=A,to=B]": 0.7, "psi[previous=A,state=B,to=A]": 0.5},
        [1, 1, 1],
    ),
    "multievent": Case(
        rc.Multistate("delta(state) epsilon(.)"),
        TWO_STATES
        | MOVES
        | {"delta[state=A]": 0.9, "delta[state=B]": 0.7, "epsilon": 0.05, "pi[state=A]": 0.3},
        [1, 1, 1],
    ),
    "multistate with first captures": Case(
        rc.Model(rc.Survival("state"), rc.Capture("state"), rc.Movement(), rc.Entry()),
        {k.replace("S[", "phi["): v for k, v in TWO_STATES.items()}
        | MOVES
        | {"pi[state=A]": 0.3, "pent": 0.2},
        [1, 1, 1],
        "study",
    ),
    "seber": Case(rc.Recovery(), {"S": 0.6, "r": 0.3}, [1, 2, 0.5], pairs=True),
    "brownie": Case(rc.Recovery("f(.)"), {"S": 0.6, "f": 0.1}, [1, 1, 1], pairs=True),
    "burnham": Case(
        rc.Burnham(), {"S": 0.7, "p": 0.5, "r": 0.3, "F": 0.8}, [1, 2, 0.5], pairs=True
    ),
    "barker": Case(rc.Barker(), REPORTS | {"F": 0.7, "F'": 0.2}, [1, 1, 1, 1], pairs=True),
    "barker, scaled": Case(
        rc.Barker("scaling(mark)"), REPORTS | {"F": 0.7, "F'": 0.2}, [1, 2, 0.5, 1.5], pairs=True
    ),
    "barker by f and nu": Case(
        rc.Barker("f(.) F(1) F'(0)"),
        {"S": 0.7, "p": 0.5, "f": 0.35, "nu": 0.75, "R": 0.25},
        [1, 1, 1],
        pairs=True,
    ),
    "robust": Case(
        rc.RobustDesign("p(b)"),
        {"S": 0.8, "p[b=0]": 0.5, "p[b=1]": 0.7, "gamma''": 0.2, "gamma'": 0.6},
        [0, 2, 0, 0, 0.5, 0, 1],
        "session",
    ),
    "robust, scaled": Case(
        rc.RobustDesign("p(.) scaling(mark)"),
        {"S": 0.8, "p": 0.5, "gamma''": 0.2, "gamma'": 0.6},
        [0, 2, 0, 0, 0.5, 0, 1],
        "session",
    ),
    "robust with one gamma, scaled": Case(
        rc.RobustDesign("p(.) gamma(.) scaling(mark)"),
        {"S": 0.8, "p": 0.5, "gamma": 0.3},
        [0, 2, 0, 0.5],
        "session",
    ),
    "robust with a mixture": Case(
        rc.RobustDesign("p(mixture) gamma(.)", conditional=True),
        {"S": 0.8, "gamma": 0.2} | MIXED,
        [0, 0, 0, 1, 1],
        "session",
    ),
    "multistate with recoveries and partly known sex": Case(
        rc.Model(
            rc.Survival("sex"),
            rc.Capture("state"),
            rc.Movement(),
            rc.Recoveries(),
            rc.Category(column="sex"),
            rc.Subsample("."),
        ),
        {"phi[c=F]": 0.8, "phi[c=M]": 0.6, "p[state=A]": 0.7, "p[state=B]": 0.4, "r": 0.3}
        | MOVES
        | SEXES,
        [1, 1, 1],
        pairs=True,
    ),
    "robust design with re-sightings": Case(
        rc.Model(
            rc.Survival(), rc.Capture(), rc.Sessions(), rc.Emigration("gamma(.)"), rc.Resightings()
        ),
        {"phi": 0.7, "p": 0.5, "R": 0.25, "R'": 0.4, "gamma": 0.2},
        [0, 1, 0, 1],
        "session",
        pairs=True,
    ),
    "jolly-seber with partial stratification": Case(
        rc.Model(rc.Survival("c"), rc.Capture("c"), rc.Entry(), rc.Category(), rc.Subsample(".")),
        {"phi[c=F]": 0.8, "phi[c=M]": 0.6, "p[c=F]": 0.4, "p[c=M]": 0.6, "pent": 0.2} | SEXES,
        [1, 1, 1],
        "study",
    ),
}


def records(data):
    """History, known category and count. A category's letters become plain captures."""
    frame = data.to_frame()
    for own in frame.to_dict("records"):
        history, known = own["ch"], own.get("sex", "U")
        if "F" in data.capture_symbols:
            history, known = re.sub("[FMU]", "1", history), history.strip("0")[0]
        yield history, known if isinstance(known, str) else "U", own["freq"]


class Oracle:
    """The chance of each history, given what the case's frame takes as given."""

    def __init__(self, case, values):
        self.case, self.values = case, values
        self.sessions = np.cumsum([0, *np.greater(case.lengths, 0)]).tolist()
        self.of_start = cache(self._of_start)

    def live(self, history):
        return history[:: 1 + self.case.pairs]

    def start(self, history):
        """The first occasion, and the state there if it is given."""
        live = self.live(history)
        first = len(live) - len(live.lstrip("0"))
        if self.case.frame == "capture":
            return first + 1, live[
                first
            ] if "psi" in self.values and "pi" not in self.values else None
        return 1 + self.sessions.index(self.sessions[first]) * (self.case.frame == "session"), None

    def _of_start(self, first, state):
        case, given = self.case, {"state": state} if state else {}
        return chances(
            enumerate_lives(self.values, case.lengths, first, case.frame, case.pairs, **given)
        )

    def is_caught(self, history, first):
        """In the study; or for a robust design, in the session of the occasion `first`."""
        pairs = zip(self.live(history), self.sessions, strict=False)
        return any(
            s != "0" and (self.case.frame != "session" or own == self.sessions[first - 1])
            for s, own in pairs
        )

    def caught(self, first, state=None):
        return sum(
            c for (h, _), c in self.of_start(first, state).items() if self.is_caught(h, first)
        )

    def loglik(self, fit):
        rows = list(records(fit.data))
        total = sum(
            n * math.log(self.of_start(*self.start(h))[h, known] / self.caught(*self.start(h)))
            for h, known, n in rows
        )
        if fit.likelihood == "full":
            by_session = self.case.frame == "session"
            for session in sorted(set(self.sessions[: fit.data.occasions])) if by_session else [0]:
                first = self.sessions.index(session) + 1
                caught, chance = (
                    sum(n for h, _, n in rows if self.is_caught(h, first)),
                    self.caught(first),
                )
                size = row(fit, "N", **({"session": session + 1} if by_session else {})).estimate
                total += arrangements(size, caught) + caught * math.log(chance)
                total += (size - caught) * math.log1p(-chance)
        return total

    def pearson(self, data):
        """The P-value of the data's counts, and the number of parameters not allowed for."""
        counts, statistic, cells = {(h, k): n for h, k, n in records(data)}, 0, 0
        for start in {self.start(history) for history, _ in counts}:
            size = sum(n for (history, _), n in counts.items() if self.start(history) == start)
            possible = {
                k: c for k, c in self.of_start(*start).items() if self.is_caught(k[0], start[0])
            }
            expected = size * np.array(list(possible.values())) / self.caught(*start)
            statistic += (
                ((np.array([counts.get(k, 0) for k in possible]) - expected) ** 2) / expected
            ).sum()
            cells += len(possible) - 1
        return statistic, cells


@pytest.mark.parametrize("name", CASES)
def test_likelihood_simulator_and_estimates(name):
    case = CASES[name]
    data = case.model.simulate(
        case.truth,
        occasions=len(case.lengths) + (not case.pairs),
        intervals=case.lengths,
        seed=1,
        **{"abundance" if case.frame == "study" else "releases": ANIMALS},
    )
    fit = case.model.fit(data)
    assert fit.converged
    assert set(fit.estimates["status"]) <= {"ok", "fixed"}

    oracle = Oracle(case, Values(fit.estimates, is_scaled="scaled" in name))
    assert fit.loglik == approx(oracle.loglik(fit), abs=1e-5)
    statistic, cells = oracle.pearson(data)
    assert (
        chi2.sf(statistic, cells - fit.n_params + fit.estimates.eval("parameter == 'N'").any())
        > 1e-4
    )

    truth = case.truth | ({"N": ANIMALS} if case.frame == "study" else {})
    for selector, value in truth.items():
        for own in cells_named(fit.estimates, selector, truth).itertuples():
            assert own.estimate == approx(value, abs=4 * np.nan_to_num(own.se) + 1e-12), selector


def cells_named(table, selector, truth):
    """The rows that a true value is for, less those that a more specific one is for."""

    def named(written):
        name, _, inside = written.rstrip("]").partition("[")
        chosen = table["parameter"] == name
        for key, _, label in (item.partition("=") for item in filter(None, inside.split(","))):
            column = table["category" if key == "c" else key]
            chosen &= (column.astype(str) == label) | column.isna()
        return chosen

    chosen = named(selector)
    for other in truth:
        if other.count("=") > selector.count("="):
            chosen &= ~named(other)
    if selector == "N":
        return table[chosen].head(1)
    if selector == "pent":
        chosen &= table["time"] > 0
    if selector == "epsilon":
        chosen &= table["state"] != table["to"]
    return table[chosen.fillna(False)]
