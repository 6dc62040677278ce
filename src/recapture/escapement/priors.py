"""What each prior is on, and the defaults. Every prior is on one number that the sampler keeps."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.arrays import Array, distinct_rows
from recapture.data.surveys.season import Surveys
from recapture.engine.selection import selector_for
from recapture.errors import ModelError, listing
from recapture.escapement.cells import Keys, Rate, is_named, keys_of
from recapture.escapement.specification import COUNTS, SEX
from recapture.formula.clock import TIME
from recapture.formula.links import IDENTITY, Link
from recapture.formula.notation import parameter_called, parse_selector
from recapture.formula.variables import TERM
from recapture.inference.bayes.anchor import Anchor, with_prior
from recapture.inference.bayes.distributions import (
    UNIFORM,
    Distribution,
    Domain,
    parse_distribution,
)
from recapture.inference.bayes.slopes import scales_of

# The SD of a random term: on the logit scale, and on that of the log of arrivals.
SPREAD = Distribution("normal", (0, 1)), Distribution("normal", (0, 0.5))
# A step in the logit of efficiency, and its SD from day to day: the default, and the thesis's.
STEP = Distribution("gamma", (1, 1)), Distribution("gamma", (0.5, 0.005))
SNORKEL_SPREAD = Distribution("normal", (0, 0.5)), Distribution("uniform", (0, 4))

_BOUND = 6  # times a day's mean arrivals; the thesis's 400 is 5.5 times those of its run
_FEWEST_TAGS = 5


class Unknown(NamedTuple):
    keys: Keys
    anchor: Anchor
    start: float  # on the link's scale


def unknown(
    keys: Keys,
    link: Link,
    domain: Domain,
    prior: Distribution,
    start: float,
    is_typical: bool = False,
) -> Unknown:
    label = selector_for({key: own for key, own in keys.items() if key != "date"})
    label += " (typical)" * is_typical
    return Unknown(
        keys, Anchor(label, np.ones((1, 1)), np.zeros(1), link, domain, prior), float(link(start))
    )


def rough_size(surveys: Surveys) -> float:
    """A first guess at the run, which sets the scale of the priors on numbers of fish."""
    facts, frames, tags = surveys._facts(), surveys._frames, len(surveys._fish)
    split = frames["snorkel"].dropna(subset="unmarked")
    samples = (
        (len(frames["captures"]), facts["recaptures"]),
        (facts["carcasses"], facts["tagged_carcasses"]),
        (split["total"].sum(), (split["total"] - split["unmarked"]).sum()),
    )
    ratios = [tags * size / tagged for size, tagged in samples if tagged >= _FEWEST_TAGS]
    seen = tags + facts["carcasses"] + facts["hatchery"]
    return float(
        max(*ratios, 2 * seen, 3 * frames["snorkel"]["total"].to_numpy().max(initial=0), 50)
    )


class Scale(NamedTuple):
    """For each sex."""

    run: float
    daily: float
    bound: float
    is_thesis: bool

    def prior_and_start(self, name: str, is_daily: bool) -> tuple[Distribution, float]:
        if name not in COUNTS:
            return UNIFORM, {"phi": 0.8, "flush": 0.3}.get(name, 0.15)
        typical = {"arrivals": self.daily, "initial": 0.05 * self.run, "early": 0.005 * self.run}[
            name
        ]
        if is_daily or (self.is_thesis and name == "initial"):
            return Distribution("uniform", (0, self.bound)), min(typical, self.bound / 2)
        spread = 1.5 if name == "early" else 2
        return Distribution("lognormal", (round(float(np.log(typical)), 1), spread)), typical


def scale_of(surveys: Surveys, days: int, largest_catch: float, is_thesis: bool) -> Scale:
    run = rough_size(surveys) / max(len(surveys.sexes), 1)
    bound = max(_BOUND * run / days, 2 * largest_catch)
    return Scale(run, run / days, float(f"{bound:.2g}"), is_thesis)


def of_rate(rate: Rate, surveys: Surveys, scale: Scale) -> tuple[list[Unknown], Array]:
    """And the matrix that takes them to the rate's coefficients.

    Priors are on the typical value of each group of cells that the factors set apart, and on
    slopes. Where factors are additive, they are on one typical value and on the contrasts.
    """
    is_free, design = np.isnan(rate.fixed), rate.design
    columns = design.columns[: design.fixed_size]
    if not columns:
        return [], np.zeros((0, 0))
    matrix, offset = rate.matrix[is_free, : len(columns)], rate.offset[is_free]
    of_factors = np.array([all(f.is_categorical for f, _ in column) for column in columns])
    first, groups = distinct_rows(matrix[:, of_factors].T, len(matrix))
    if len(first) != of_factors.sum():
        of_factors, groups = np.array([not column for column in columns]), 0 * groups
    has_days = any(factor.variables == [TIME] for term in design.terms for factor in term)
    found, rows = [], []
    _, order = np.unique(groups, return_index=True)
    for members in (groups == groups[own] for own in np.sort(order)[: of_factors.sum()]):
        sexes, times = (np.unique(own[is_free][members]) for own in (rate.sexes, rate.times))
        is_daily = has_days and len(times) <= 2
        sex = sexes[0] if len(sexes) == 1 and SEX in rate.varies_by else None
        keys = keys_of(surveys, rate.name, sex, times[0] if is_daily else None)
        domain = Domain.POSITIVE if rate.name in COUNTS else Domain.PROBABILITY
        is_typical = bool(design.random or design.offsets) or not of_factors.all()
        prior, start = scale.prior_and_start(rate.name, is_daily)
        found.append(unknown(keys, design.link, domain, prior, start, is_typical))
        rows.append(np.append(matrix[members].mean(axis=0), offset[members].mean()))
    scales = scales_of(columns, matrix)
    for position in np.flatnonzero(~of_factors):
        keys = {"parameter": rate.name, TERM: design.coefficient_names[position]}
        prior = Distribution("normal", (0, scales[position]))
        found.append(unknown(keys, IDENTITY, Domain.REAL, prior, 0))
        rows.append(np.eye(len(columns) + 1)[position])
    return found, np.linalg.inv([*rows, np.eye(len(columns) + 1)[-1]])[:-1]


def with_requests(unknowns: list[Unknown], given: Mapping[str, str]) -> list[Anchor]:
    """Where priors overlap, the one that names fewest prevails."""
    names = list(dict.fromkeys(own.keys["parameter"] for own in unknowns))
    anchors, requests = [own.anchor for own in unknowns], []
    for written, distribution in given.items():
        cells = parse_selector(written)
        if cells.parameter.lower() in ("escapement", "n"):
            raise ModelError(
                "The escapement is a sum of arrivals, and has no prior of its own. Give priors "
                "for arrivals and initial."
            )
        cells = replace(cells, parameter=parameter_called(cells.parameter, names))
        own = [i for i, each in enumerate(unknowns) if each.keys["parameter"] == cells.parameter]
        of_terms = TERM in dict(cells.where)
        chosen = [
            i
            for i in own
            if (TERM in unknowns[i].keys) == of_terms and is_named(unknowns[i].keys, cells)
        ]
        if not chosen:
            labels = listing(anchors[i].label for i in own)
            raise ModelError(f"The prior on {written} names nothing. There are priors on {labels}.")
        requests.append((chosen, (cells, parse_distribution(distribution))))
    for chosen, request in sorted(requests, key=lambda own: -len(own[0])):
        for position in chosen:
            anchors[position] = with_prior(anchors[position], request)
    return anchors
