"""Small conveniences for tests."""

from pathlib import Path

import numpy as np
import pandas as pd

import recapture as rc


def histories(counts, **options):
    """Data from a dict of history to count, or a list of such pairs."""
    pairs = list(counts.items() if isinstance(counts, dict) else counts)
    return rc.read(pd.DataFrame(pairs, columns=["ch", "freq"]), **options)


def tally(data):
    """A dict of history to count. A removed animal's history ends in a minus sign."""
    frame = data.to_frame()
    keys = frame["ch"] + np.where(frame["freq"] < 0, "-", "")
    return frame["freq"].abs().groupby(keys).sum().to_dict()


def row(table, parameter, **keys):
    """The one row of a parameter that has these keys and no others."""
    table = getattr(table, "estimates", table)
    figures = {"parameter", "estimate", "se", "lower", "upper", "status", "method"}
    figures |= {"median", "hpd_lower", "hpd_upper", "rhat", "ess", "overlap"}
    found = table[table["parameter"] == parameter]
    for name in set(table) - figures:
        found = found[
            found[name].eq(keys[name]).fillna(False) if name in keys else found[name].isna()
        ]
    assert len(found) == 1, table
    return found.iloc[0]


def released(size, occasions, seed):
    """A table of animals with a cohort, a group and a covariate x."""
    generator = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "cohort": generator.integers(1, occasions, size),
            "group": generator.choice(["a", "b"], size),
            "x": generator.normal(size=size).round(3),
        }
    )


def river(size, groups, seed):
    """Simulated releases above three sites that remove a tenth of what they detect.

    Survival is 0.8 ** exp(0.1 * distance - 0.4 * x) in every reach, and detection 0.55.
    """
    generator = np.random.default_rng(seed)
    distance = np.repeat(np.arange(groups), size)
    x = generator.normal(size=len(distance)).round(2)
    alive, columns = np.ones(len(x), bool), [np.ones(len(x), int)]
    for _ in range(3):
        alive &= generator.random(len(x)) < 0.8 ** np.exp(0.1 * distance - 0.4 * x)
        caught = alive & (generator.random(len(x)) < 0.55)
        removed = caught & (generator.random(len(x)) < 0.1)
        columns.append(caught.astype(int) + removed)
        alive &= ~removed
    table = {"ch": ["".join(map(str, own)) for own in np.transpose(columns)], "x": x}
    return rc.read(table | {"distance": distance, "group": [f"P{d}" for d in distance]})


def fault(name, **options):
    """One of the small, made-up files that stand for a kind of fault."""
    return rc.read(Path(__file__).parent / "data" / "faults" / name, **options)
