"""A tiny season, and its likelihood by listing every path that a fish can take."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pandas as pd

DAYS, POOL_END = 7, 4  # Days count from 0 here.
SEINED, SWUM, SEARCHED = (0, 1, 3), (2, 5), (3, 4, 6)
# tag: sex, captures, events
FISH = {
    "1": ("F", [0, 3], {}),
    "2": ("F", [0], {"found": 4}),
    "3": ("M", [1], {}),
    "4": ("M", [0, 1], {"found": 3}),
    "5": ("F", [1], {}),
    "6": ("M", [0, 3], {"removed": 3}),
    "7": ("F", [0, 1], {"tagged": 0, "moved": 1, "died": 3, "flushed": 5}),
    "8": ("M", [0, 1], {"tagged": 1, "moved": 1, "died": 2, "found": 4}),
    "9": ("F", [3], {"tagged": 2, "moved": 4}),
    "10": ("M", [0], {"tagged": 0, "lost": 2, "found": 6}),
    "11": ("F", [0], {"tagged": 0, "moved": 0, "lost": 3}),
    "12": ("M", [], {"tagged": 1, "moved": 3, "died": 3}),
}
CARCASSES = {("F", 3): 2, ("M", 4): 1, ("F", 6): 3}
HATCHERY = {("F", 1): 2, ("M", 2): 1}
COUNTS = [(5, 1, 1), (7, 2, 1)]  # unmarked, marked, radio


def date(day):
    return f"2024-09-{day + 10}"


def tables():
    surveys = {"capture": SEINED, "snorkel": SWUM, "carcass": SEARCHED}
    rows = {
        "surveys": [(date(day), name) for name, days in surveys.items() for day in days],
        "captures": [
            (date(day), tag, sex, "yes" if day == events.get("removed") else "")
            for tag, (sex, days, events) in FISH.items()
            for day in days
        ],
        "snorkel": [(date(day), "high", *own) for day, own in zip(SWUM, COUNTS, strict=True)],
        "carcasses": [(date(day), "", sex, count) for (sex, day), count in CARCASSES.items()]
        + [(date(e["found"]), tag, sex, 1) for tag, (sex, _, e) in FISH.items() if "found" in e],
        "radio": [
            (date(day), tag, event, sex)
            for tag, (sex, _, events) in FISH.items()
            for event, day in events.items()
            if event not in ("found", "removed")
        ],
        "hatchery": [(date(day), sex, count) for (sex, day), count in HATCHERY.items()],
    }
    columns = {
        "surveys": "date survey",
        "captures": "date tag sex removed",
        "snorkel": "date visibility unmarked marked radio",
        "carcasses": "date tag sex count",
        "radio": "date tag event sex",
        "hatchery": "date sex count",
    }
    return {name: pd.DataFrame(own, columns=columns[name].split()) for name, own in rows.items()}


def random_rates(generator):
    """For each sex, by day. `arrivals` are those first in the pool on that day."""

    def of_sex(sex):
        def chances(days, low=0.15, high=0.6):
            return np.isin(range(DAYS), days) * generator.uniform(low, high, DAYS)

        move = np.where(np.arange(DAYS) < POOL_END, chances(range(DAYS)), 1)
        return SimpleNamespace(
            arrivals=chances(range(POOL_END + 1), 2, 6),
            p=chances(SEINED),
            hatchery=chances([day for own, day in HATCHERY if own == sex]),
            fitting=chances([2] if sex == "F" else [1]),
            move=move,
            phi=chances(range(DAYS), 0.6, 0.9),
            r=chances(SEARCHED),
            flush=chances(range(DAYS)),
            early=generator.uniform(0.5, 2),
        )

    by_sex = {sex: of_sex(sex) for sex in "FM"}
    return SimpleNamespace(**by_sex, seen=generator.uniform(0.3, 0.6, 2), misread=0.2)


def _upstream(rates, moved):
    """(chance, events) of every life from facing the risk of death on a day."""
    chance = 1.0
    for died in range(max(moved, 0), DAYS - 1):
        lying = chance * (1 - rates.phi[died])
        for day in range(died + 1, DAYS):
            yield lying * rates.r[day], {"moved": moved, "died": died, "found": day}
            lying *= 1 - rates.r[day]
            if day < DAYS - 1:
                yield lying * rates.flush[day], {"moved": moved, "died": died, "flushed": day}
                lying *= 1 - rates.flush[day]
        yield lying, {"moved": moved, "died": died}
        chance *= rates.phi[died]
    yield chance, {"moved": moved}


def tagged_lives(rates, captures, events, is_heard):
    """Those that agree with a fish's record, from its first handling."""
    first = min([*captures, events.get("tagged", DAYS)])
    last = max([*captures, events.get("tagged", 0)])
    chance = 1.0
    for day in range(first, POOL_END + 1):
        if day > first:
            chance *= rates.p[day] if day in captures else 1 - rates.p[day]
        if day == events.get("removed"):
            yield chance, {"from": first, "left": day}
            return
        for own, life in _upstream(rates, day) if day >= last else ():
            if life.get("found") == events.get("found") and (not is_heard or _agrees(life, events)):
                yield chance * rates.move[day] * own, life | {"from": first, "left": day}
        chance *= 1 - rates.move[day]


def _agrees(life, events):
    if "tagged" not in events:
        return True
    lost = events.get("lost", DAYS)
    known = [name for name in ("moved", "died", "flushed") if life.get(name, DAYS) < lost]
    return {name: life[name] for name in known} == {
        name: events[name] for name in ("moved", "died", "flushed") if name in events
    }


def untagged_lives(rates):
    """(number expected, events), until a fish is first handled."""
    for own, life in _upstream(rates, -1):
        yield rates.early * own, life | {"from": 0, "left": -1}
    for start in range(POOL_END + 1):
        number = rates.arrivals[start]
        for day in range(start, POOL_END + 1):
            for way in ("p", "hatchery", "fitting"):
                yield number * getattr(rates, way)[day], {"from": start, "left": day, way: day}
                number *= 1 - getattr(rates, way)[day]
            for own, life in _upstream(rates, day):
                yield number * rates.move[day] * own, life | {"from": start, "left": day}
            number *= 1 - rates.move[day]


def groups(rates, is_heard):
    """Independent sets of fish: (sex, kind, how many or None for Poisson, their lives)."""
    for sex in "FM":
        own = getattr(rates, sex)
        seen = {("found", day): n for (s, day), n in CARCASSES.items() if s == sex}
        seen |= {("hatchery", day): n for (s, day), n in HATCHERY.items() if s == sex}
        for _, captures, events in (fish for fish in FISH.values() if fish[0] == sex):
            first = min([*captures, events.get("tagged", DAYS)])
            key = "p" if first in captures else "fitting", first
            seen[key] = seen.get(key, 0) + 1
            lives = list(tagged_lives(own, captures, events, is_heard))
            yield sex, "radio" if "tagged" in events else "marked", 1, lives
        lives, ways = list(untagged_lives(own)), ("p", "hatchery", "fitting", "found")
        for way, day in product(ways, range(DAYS)):
            chosen = [(number, life) for number, life in lives if life.get(way) == day]
            yield sex, "unmarked", seen.get((way, day), 0), chosen
        yield sex, "unmarked", None, [(n, life) for n, life in lives if not set(ways) & set(life)]


def is_alive(life, day):
    return life.get("moved", DAYS) < day <= life.get("died", DAYS)


def log_of_fates(rates, is_heard):
    total = 0.0
    for _, kind, count, lives in groups(rates, is_heard):
        chance = sum(own for own, _ in lives)
        total += count * np.log(chance) if count else 0
        total -= chance if kind == "unmarked" and count is not None else 0
    return total


def generating_function(rates, is_heard, z):
    """Of the snorkel counts given the fates. z is survey x (unmarked, marked, radio) x anything."""
    total = 1.0
    for _, kind, count, lives in groups(rates, is_heard):
        by_survey = []
        for seen, (unmarked, marked, radio) in zip(rates.seen, z, strict=True):
            read = (1 - rates.misread) * marked + rates.misread * unmarked
            by_survey.append(1 - seen + seen * {"marked": read, "radio": radio}.get(kind, unmarked))
        chances = np.zeros((2, 2))
        for own, life in lives:
            chances[tuple(int(is_alive(life, day)) for day in SWUM)] += own
        one = sum(
            own * by_survey[0] ** a * by_survey[1] ** b for (a, b), own in np.ndenumerate(chances)
        )
        if count is None:
            total = total * np.exp(one - chances.sum())
        elif count:
            total = total * (one / chances.sum()) ** count
    return total


def snorkel_probabilities(rates, is_heard):
    """Of every six counts, exactly: survey by survey, as unmarked, marked and radio."""
    sizes = (32, 6, 6) * 2
    roots = np.meshgrid(
        *(np.exp(2j * np.pi * np.arange(n) / n) for n in sizes), sparse=True, indexing="ij"
    )
    return np.fft.fftn(generating_function(rates, is_heard, (roots[:3], roots[3:]))).real / np.prod(
        sizes
    )
