"""Abundance, N, in all and by group, session and category.

In a full likelihood the number never caught (MARK's f0) is a parameter. In a conditional one, N is
the Horvitz-Thompson estimator: the sum over the animals caught of 1 / p*, where p* is the chance of
at least one capture. Its variance is that of Huggins (1991).

A "kind" is a set of animals that the model cannot tell apart before they are caught. A "set" is all
the kinds that one total covers: the whole population or a group, by session in a robust design.
"""

import numpy as np

from recapture.core.quantities import Keys, Quantities
from recapture.data.histories import GROUP
from recapture.design.cells import Cells, Variable, levels
from recapture.design.keys import CATEGORY, SESSION
from recapture.design.links import LOG
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import find
from recapture.hmm.components.subsample import Subsample
from recapture.hmm.components.vocabulary import ABUNDANCE
from recapture.hmm.history_terms import CENSUS
from recapture.hmm.likelihood.frames import NEVER_MISSED, is_partial
from recapture.support.arrays import Array

_MOST_VALUES = 2_000_000  # of draws times kinds of animal, held at once


class Abundance(Quantities):
    """The table of N: a row for each set's total, and then for each set and category.

    N is the sum, over kinds of animal, of those caught and those never caught. Intervals are made
    on the log of the number never caught for a total, and of the expected number for a category.
    """

    link, is_probability, is_count = LOG, False, True

    def __init__(self, binding: Binding) -> None:
        self._binding, rows = binding, binding.rows
        self.is_lognormal = not is_partial(binding.spec)
        self._missed = np.flatnonzero(rows.is_census)
        self._caught = rows.data.counts[self._missed]
        kinds = rows.animals.take(self._missed)
        self.has_prior = binding.frame.has_abundance
        self._f0 = binding.predictors[-1].design.at(kinds) if self.has_prior else None
        self._lambda = next(
            (p for p in binding.predictors if p.parameter.outcomes == CATEGORY), None
        )
        # Shares that differ between other hidden classes are not those of the population.
        if self._lambda and any(_is_hidden(v) for v in self._lambda.design.variables):
            self._lambda = None
        categories = binding.data.categories if self._lambda else ()
        self._shares = self._lambda and self._lambda.design.at(kinds.cross(levels(CATEGORY, [0])))

        sets = _sets_of_kinds(binding, kinds)
        self.sets = [keys for keys, _ in sets]
        self._members = np.array([members for _, members in sets], dtype=float)
        self.keys = [{"parameter": ABUNDANCE.name} | keys for keys in self.sets]
        self.keys += [keys | {CATEGORY: label} for keys in self.keys for label in categories]
        self.floor = np.pad(self._members @ self._caught, (0, len(self.keys) - len(sets)))
        classified = [_classified(binding, keys) for keys in self.sets if categories]
        self.least = np.concatenate([self._members @ self._caught, *classified])
        self.caught = self.least
        free = ~self._f0.is_fixed if self._f0 else np.full(kinds.size, binding.size > 0)
        total_free = self._members @ free > 0
        share_free = bool(self._shares and self._shares.matrix.size)
        self.is_fixed = ~np.concatenate(
            [total_free, np.repeat(total_free | share_free, len(categories))]
        )

    def never(self, coefficients: Array) -> Array:
        """The number never caught, as draw x kind."""
        if self._f0:
            return self._f0.values(coefficients[:, self._binding.predictors[-1].span])
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return np.asarray(self._caught / np.expm1(-self._log_missed(coefficients)))

    def drawn_never(self, coefficients: Array, generator: np.random.Generator) -> Array:
        """The number never caught as draw x kind, drawn at random if it is not a parameter.

        In a conditional model it is negative binomial, under a flat prior on log N.
        """
        never = self.never(coefficients)
        if self._f0:
            return never
        mean = generator.gamma(self._caught, never / self._caught)
        return np.where(mean < 1e15, generator.poisson(np.minimum(mean, 1e15)), mean)

    def never_errors(self, coefficients: Array) -> Array:
        """Each kind's SE from which animals happened to be caught (Huggins 1991); 0 with f0."""
        (never,) = self.never(coefficients[None])
        # The variance is n (1 - p*) / p*^2, for n animals caught.
        return np.sqrt(never * (1 + never / self._caught)) * (not self._f0)

    def _log_missed(self, coefficients: Array) -> Array:
        """The log of the chance of no capture, log(1 - p*), as draw x kind."""
        likelihood = self._binding.likelihood
        if not np.iscomplexobj(coefficients):
            size = -(-_MOST_VALUES // likelihood.rows.size)
            chunks = np.split(coefficients, range(size, len(coefficients), size))
            return np.vstack([likelihood.log_probabilities(c)[:, self._missed] for c in chunks])
        # Complex steps all start from one point, where the kernel gives the derivatives.
        values, scores = likelihood.scores(coefficients[0].real)
        values, scores = (
            np.fmax(values[self._missed], NEVER_MISSED),
            np.nan_to_num(scores[self._missed]),
        )
        return np.asarray(values + 1j * coefficients.imag @ scores.T)

    def _category_shares(self, coefficients: Array) -> Array:
        """The share of each category, lambda, as draw x kind x category."""
        if self._shares and self._lambda:
            return self._shares.siblings(coefficients[:, self._lambda.span])
        return np.empty((len(coefficients), len(self._caught), 0))

    def _summed(self, coefficients: Array, never: Array) -> Array:
        """Each set's number never caught, then its number in each category; as draw x row."""
        by_kind = (self._caught + never)[..., None] * self._category_shares(coefficients)
        split = (self._members @ by_kind).reshape(len(never), -1)
        return np.concatenate([never @ self._members.T, split], axis=1)

    def given_never(self, coefficients: Array, never: Array) -> Array:
        """The table's values (draw x row), given the numbers never caught as draw x kind."""
        return np.asarray(self.floor + self._summed(coefficients, never))

    def none_missed(self, coefficients: Array) -> Array:
        """Numbers never caught that are all 0, as draw x kind."""
        return np.zeros((len(coefficients), len(self._caught)))

    def if_all_caught(self, coefficients: Array) -> Array:
        return self.given_never(coefficients, self.none_missed(coefficients))

    def working(self, coefficients: Array) -> Array:
        return LOG(self._summed(coefficients, self.never(coefficients)))

    def _chunks(self, coefficients: Array) -> list[Array]:
        """The draws in chunks that fit in memory. Complex steps stay together."""
        count = min(len(coefficients), 1 + len(coefficients) * len(self._caught) // _MOST_VALUES)
        return np.array_split(coefficients, 1 if np.iscomplexobj(coefficients) else count)

    def values(self, coefficients: Array) -> Array:
        chunks = self._chunks(coefficients)
        return np.concatenate([self.given_never(chunk, self.never(chunk)) for chunk in chunks])

    def realised(self, coefficients: Array, generator: np.random.Generator) -> Array:
        chunks = self._chunks(coefficients)
        return np.concatenate(
            [self.given_never(chunk, self.drawn_never(chunk, generator)) for chunk in chunks]
        )

    def sampling_errors(self, coefficients: Array) -> Array:
        if self._f0:
            return super().sampling_errors(coefficients)
        totals = (self._members * self.never_errors(coefficients)).T
        split = totals[:, :, None] * self._category_shares(coefficients[None])[0][:, None, :]
        return np.concatenate([totals, split.reshape(len(totals), -1)], axis=1)


def _is_hidden(variable: Variable) -> bool:
    """Whether a variable is a hidden class other than the category."""
    return variable.key != CATEGORY and not variable.of_animal


def _sets_of_kinds(binding: Binding, kinds: Cells) -> list[tuple[Keys, Array]]:
    """Each set of kinds that has a total: its keys, and a mask of its kinds."""
    sets: list[tuple[Keys, Array]] = [({}, np.ones(kinds.size, dtype=bool))]
    sets += [({GROUP: g}, kinds.columns[GROUP] == i) for i, g in enumerate(binding.data.groups)]
    if binding.frame.by_session:
        sessions = np.unique(kinds.columns[CENSUS]).astype(int).tolist()
        sets = [
            (keys | {SESSION: number}, members & (kinds.columns[CENSUS] == number))
            for keys, members in sets
            for number in sessions
        ]
    return [(keys, members) for keys, members in sets if members.any()]


def _classified(binding: Binding, keys: Keys) -> Array:
    """How many animals of a set are known to be of each category."""
    data, subsample = binding.data, find(binding.components, Subsample)
    is_member = data.group_codes == data.groups.index(keys[GROUP]) if keys else True
    codes = subsample.read(data).max(axis=1) if subsample else np.zeros(len(data.counts), int)
    return np.bincount(codes, data.counts * is_member, len(data.categories) + 1)[1:]
