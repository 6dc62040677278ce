"""Every life that an animal could lead, one by one. It shares nothing with the package.

A life is a dict, with its `chance` and its `history` so far. What happens in it depends on which
parameters there are.
"""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

KEYS = ("time", "session", "state", "to", "previous", "category", "mixture", "b", "age")


class Values:
    """Looks a parameter up in a table of estimates."""

    def __init__(self, table, is_scaled=False):
        self._is_scaled = is_scaled
        self._rows = defaultdict(list)
        for row in table.to_dict("records"):
            keys = {key: row[key] for key in KEYS if key in row and not pd.isna(row[key])}
            self._rows[row["parameter"]].append((keys, row["estimate"]))

    def __contains__(self, name):
        return name in self._rows

    def __call__(self, name, life, **more):
        known = life | more
        fitting = (v for keys, v in self._rows[name] if all(known[k] == keys[k] for k in keys))
        return next(fitting)

    def over(self, length, name, life, is_risk):
        """For an interval; scaled to its length if the values are MARK's."""
        value = self(name, life)
        if not self._is_scaled:
            return value
        return 1 - (1 - value) ** length if is_risk else value**length

    def labels(self, name, key):
        return list(dict.fromkeys(keys[key] for keys, _ in self._rows[name] if key in keys))


def fork(life, *branches):
    """Each branch is a chance and what changes."""
    return [life | changes | {"chance": life["chance"] * c} for c, changes in branches if c]


def drawn(values, name, key, life):
    labels = values.labels(name, key)
    return fork(life, *((values(name, life, **{key: own}), {key: own}) for own in labels))


def survival(values, life, length):
    return values("S" if "S" in values else "phi", life) ** length


def interval(values, life, length, is_last):
    """Survival, with the symbol for what is reported."""
    if not (life["alive"] and life["entered"]) or not length:
        return [life | {"report": "0"}]
    is_brownie = "f" in values and "R" not in values and life["pairs"]
    s = 0 if is_brownie and is_last else survival(values, life, length)
    dead = seen = seen_dying = 0
    if life["marked"] and "nu" in values and "R" in values:
        f, nu, seen = (values(name, life) for name in ("f", "nu", "R"))
        dead, seen_dying = (1 - nu) * f, nu * f - s * seen
    elif life["marked"]:
        dead = (
            (1 - s) * values("r", life) if "r" in values else values("f", life) if is_brownie else 0
        )
        if "R" in values:
            seen = values.over(length, "R", life, True)
            seen_dying = (1 - s - dead) * values.over(length, "R'", life, True)
    return fork(
        life,
        (s * seen, {"report": "2"}),
        (s * (1 - seen), {"report": "0"}),
        (dead, {"alive": False, "report": "1"}),
        (seen_dying, {"alive": False, "report": "2"}),
        (1 - s - dead - seen_dying, {"alive": False, "report": "0"}),
    )


def move(values, life, _):
    if "psi" not in values:
        return [life]
    changes = ({"state": to, "previous": life["state"]} for to in values.labels("psi", "to"))
    return fork(life, *((values("psi", life, to=own["state"]), own) for own in changes))


def emigrate(values, life, length):
    if "gamma" in values:
        away = values.over(length, "gamma", life, not life["away"])
    elif "gamma''" in values:
        away = values.over(length, "gamma'" if life["away"] else "gamma''", life, not life["away"])
    elif "F" in values and not life["away"]:
        away = 1 - values.over(length, "F", life, False)
    elif "F" in values:
        away = 1 - values.over(length, "F'", life, True) if "F'" in values else 1
    else:
        return [life]
    return fork(life, (away, {"away": True}), (1 - away, {"away": False}))


def written(values, life):
    """A caught animal's symbol."""
    lives = [life | {"symbol": life.get("state", "1")}]
    if "epsilon" in values:
        reads = values.labels("epsilon", "to")
        lives = fork(life, *((values("epsilon", life, to=to), {"symbol": to}) for to in reads))
    if "delta" in values:
        known = values("delta", life)
        lives = [
            end for own in lives for end in fork(own, (known, {}), (1 - known, {"symbol": "U"}))
        ]
    if "theta" in values and not life["marked"]:
        theta, named = values("theta", life), {"known_as": life["category"]}
        lives = [end for own in lives for end in fork(own, (theta, named), (1 - theta, {}))]
    return [own | {"marked": True, "b": 1} for own in lives]


def capture(values, life, is_forced):
    is_there = life["alive"] and life["entered"] and not life["away"]
    p = 1 if is_forced else values("p", life) if is_there and "p" in values else 0
    caught = [end for own in fork(life, (p, {})) for end in written(values, own)]
    return caught + fork(life, (1 - p, {"symbol": "0"}))


def entry_shares(values, life, lengths):
    """For each occasion, the share that has just entered."""
    if "phi" not in values or "N" not in values:
        return [1] + [0] * len(lengths)
    if "pent" in values:
        return [values("pent", life, time=t) if n else 0 for t, n in enumerate([1, *lengths])]
    size, births = 1, [1]
    for time, length in enumerate(lengths, 1):
        now = life | {"time": time}
        rate, phi = (
            (values("f" if "f" in values else "eta", now), values("phi", now)) if length else (0, 1)
        )
        births.append(size * ((phi + rate) ** length - phi**length))
        size *= (phi + rate) ** length
    return [own / sum(births) for own in births]


def enumerate_lives(values, lengths, first=1, frame="capture", pairs=False, unsampled=(), **known):
    """Lives from occasion `first`, whose capture there is given if the frame is "capture"."""
    occasions = len(lengths) + (not pairs)
    sessions = np.cumsum([1, *np.greater(lengths, 0)]).tolist()
    history = "0" * (first - 1) * (1 + pairs)
    life = {"chance": 1.0, "history": history, "alive": True, "away": False, "marked": False}
    lives = [life | {"previous": "none", "b": 0, "pairs": pairs, "known_as": "U", **known}]
    for name, key in (("lambda", "category"), ("pi", "state"), ("pi", "mixture")):
        if name in values and values.labels(name, key) and frame != "session":
            lives = [end for own in lives for end in drawn(values, name, key, own)]
    if frame == "study":
        shares = lambda own: enumerate(entry_shares(values, own, lengths[: occasions - 1]), 1)  # noqa: E731
        lives = [
            e for own in lives for e in fork(own, *((c, {"enters": t}) for t, c in shares(own)))
        ]
    for time in range(first, occasions + 1):
        now = {
            "time": time,
            "session": sessions[time - 1],
            "age": sum(lengths[first - 1 : time - 1]),
        }
        lives = [own | now | {"entered": own.get("enters", 0) <= time} for own in lives]
        if frame == "session" and (time == first or lengths[time - 2]):
            lives = [own | {"b": 0} for own in lives]
            if "pi" in values:
                lives = [end for own in lives for end in drawn(values, "pi", "mixture", own)]
        if time in unsampled:
            lives = [own | {"symbol": "."} for own in lives]
        else:
            is_forced = frame == "capture" and time == first
            lives = [end for own in lives for end in capture(values, own, is_forced)]
        lives = [
            own
            | {
                "history": own["history"] + own["symbol"],
                f"in {time}": own["alive"] and own["entered"],
            }
            for own in lives
        ]
        if time <= len(lengths) and ("S" in values or "phi" in values):
            length = lengths[time - 1]
            lives = [
                end for own in lives for end in interval(values, own, length, time == occasions)
            ]
            lives = [own | {"history": own["history"] + own["report"] * pairs} for own in lives]
            for step in (move, emigrate) if length and time < occasions else ():
                lives = [
                    e
                    for own in lives
                    for e in (
                        step(values, own, length) if own["alive"] and own["entered"] else [own]
                    )
                ]
    return lives


def chances(lives):
    """By history and known category."""
    total = defaultdict(float)
    for life in lives:
        total[life["history"], life["known_as"]] += life["chance"]
    return total


def arrangements(size, caught):
    return math.lgamma(size + 1) - math.lgamma(size - caught + 1)
