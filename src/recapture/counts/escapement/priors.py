"""The priors of the escapement model: what each is on, the defaults, and the user's replacements.

Each prior is on one of the sampled values. Those on numbers of fish are scaled to a rough Petersen
estimate of the run.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from recapture.core.quantities import Keys
from recapture.core.selection import selector_for
from recapture.counts.escapement.rates import Rate, is_named, keys_of
from recapture.counts.escapement.specification import COUNTS, SEX
from recapture.data.season.surveys import Surveys
from recapture.design.keys import TERM, TIME
from recapture.design.links import IDENTITY, Link
from recapture.design.notation import parameter_called, parse_selector
from recapture.errors import ModelError, listing
from recapture.inference.bayes.priors.assignment import scales_of
from recapture.inference.bayes.priors.distributions import (
    UNIFORM,
    Distribution,
    Domain,
    parse_distribution,
)
from recapture.inference.bayes.priors.joint_prior import Anchor, with_prior
from recapture.support.arrays import Array, distinct_rows

# Priors on the SD of a random term: in a probability's logit, and in the log of a number of fish.
SD_PRIORS = Distribution("normal", (0, 1)), Distribution("normal", (0, 0.5))
# Priors on a step in the logit of efficiency, and on its SD between swims: (default, thesis's).
STEP = Distribution("gamma", (1, 1)), Distribution("gamma", (0.5, 0.005))
SNORKEL_SD_PRIORS = Distribution("normal", (0, 0.5)), Distribution("uniform", (0, 4))

_BOUND = 6  # a uniform prior's limit, in mean daily arrivals; the thesis's 400 is 5.5 of its run's
_FEWEST_TAGS = 5  # seen again, for a sample to give a Petersen estimate


class Unknown(NamedTuple):
    """A sampled value with a prior of its own: its keys in results, that prior, and a start."""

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
    """Make an `Unknown`, with a label from its keys. `start` is on the natural scale."""
    label = selector_for({key: value for key, value in keys.items() if key != "date"})
    label += " (typical)" * is_typical
    return Unknown(
        keys, Anchor(label, np.ones((1, 1)), np.zeros(1), link, domain, prior), float(link(start))
    )


def rough_size(surveys: Surveys) -> float:
    """A first guess at the run, which sets the scale of the priors on numbers of fish.

    It is the largest of the Petersen estimates from captures, carcasses and swims, and at least a
    few times the number of fish seen.
    """
    facts, frames, tags = surveys.totals(), surveys.frames, len(surveys.fish)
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
    """The rough numbers of fish, of one sex, that the default priors are scaled to."""

    run: float
    daily: float  # mean arrivals in a day
    bound: float  # the upper limit of a uniform prior on a day's arrivals
    is_thesis: bool

    def prior_and_start(self, name: str, is_daily: bool) -> tuple[Distribution, float]:
        """The default prior and starting value for a rate's typical value, or for one day's."""
        if name not in COUNTS:
            return UNIFORM, {"phi": 0.8, "flush": 0.3}.get(name, 0.15)
        typical = {"arrivals": self.daily, "initial": 0.05 * self.run, "early": 0.005 * self.run}[
            name
        ]
        if is_daily or (self.is_thesis and name == "initial"):
            return Distribution("uniform", (0, self.bound)), min(typical, self.bound / 2)
        sd = 1.5 if name == "early" else 2
        return Distribution("lognormal", (round(float(np.log(typical)), 1), sd)), typical


def scale_of(surveys: Surveys, days: int, largest_catch: float, is_thesis: bool) -> Scale:
    """The scale of the priors, for a run that arrives over `days` and has equal sexes."""
    run = rough_size(surveys) / max(len(surveys.sexes), 1)
    bound = max(_BOUND * run / days, 2 * largest_catch)
    return Scale(run, run / days, float(f"{bound:.2g}"), is_thesis)


def of_rate(rate: Rate, surveys: Surveys, scale: Scale) -> tuple[list[Unknown], Array]:
    """A rate's unknowns, and the matrix that takes them, followed by a 1, to its coefficients.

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
    unknowns, rows = [], []
    _, order = np.unique(groups, return_index=True)
    for members in (groups == groups[row] for row in np.sort(order)[: of_factors.sum()]):
        sexes, times = (np.unique(key[is_free][members]) for key in (rate.sexes, rate.times))
        is_daily = has_days and len(times) <= 2
        sex = sexes[0] if len(sexes) == 1 and SEX in rate.varies_by else None
        keys = keys_of(surveys, rate.name, sex, times[0] if is_daily else None)
        domain = Domain.POSITIVE if rate.name in COUNTS else Domain.PROBABILITY
        is_typical = bool(design.random or design.offsets) or not of_factors.all()
        prior, start = scale.prior_and_start(rate.name, is_daily)
        unknowns.append(unknown(keys, design.link, domain, prior, start, is_typical))
        rows.append(np.append(matrix[members].mean(axis=0), offset[members].mean()))
    scales = scales_of(columns, matrix)
    for position in np.flatnonzero(~of_factors):
        keys = {"parameter": rate.name, TERM: design.coefficient_names[position]}
        prior = Distribution("normal", (0, scales[position]))
        unknowns.append(unknown(keys, IDENTITY, Domain.REAL, prior, 0))
        rows.append(np.eye(len(columns) + 1)[position])
    return unknowns, np.linalg.inv([*rows, np.eye(len(columns) + 1)[-1]])[:-1]


def with_requests(unknowns: list[Unknown], given: Mapping[str, str]) -> list[Anchor]:
    """Each unknown's anchor, with the user's priors in place of the defaults.

    Where the user's priors overlap, the one that names fewest unknowns prevails.
    """
    names = list(dict.fromkeys(u.keys["parameter"] for u in unknowns))
    anchors, requests = [u.anchor for u in unknowns], []
    for written, distribution in given.items():
        cells = parse_selector(written)
        if cells.parameter.lower() in ("escapement", "n"):
            raise ModelError(
                "The escapement is a sum of arrivals, and has no prior of its own. Give priors "
                "for arrivals and initial."
            )
        cells = replace(cells, parameter=parameter_called(cells.parameter, names))
        named = [i for i, u in enumerate(unknowns) if u.keys["parameter"] == cells.parameter]
        of_terms = TERM in dict(cells.where)
        chosen = [
            i
            for i in named
            if (TERM in unknowns[i].keys) == of_terms and is_named(unknowns[i].keys, cells)
        ]
        if not chosen:
            labels = listing(anchors[i].label for i in named)
            raise ModelError(f"The prior on {written} names nothing. There are priors on {labels}.")
        requests.append((chosen, (cells, parse_distribution(distribution))))
    for chosen, request in sorted(requests, key=lambda pair: -len(pair[0])):
        for position in chosen:
            anchors[position] = with_prior(anchors[position], request)
    return anchors
