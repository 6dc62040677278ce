"""Strata: the sets of animals within which histories are counted and expected."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from recapture.data.histories import GROUP, UNSAMPLED
from recapture.design.cells import Variable
from recapture.design.keys import COHORT, STATE
from recapture.design.transforms import weighted_quantiles
from recapture.errors import ModelError, listing
from recapture.hmm.binding import Binding
from recapture.hmm.history_terms import Start
from recapture.hmm.simulation.replicates import Replicator, check_simulable
from recapture.support import text
from recapture.support.arrays import Array, as_strings, distinct_rows


class Strata:
    """The data's animals, divided into strata for a check of fit.

    Animals share a stratum if they share group, cohort, sampled occasions and the model's factors.
    Continuous covariates are averaged over, unless `by` splits them into quartiles. So a stratum
    holds one or more of the `Replicator`'s kinds of animal.

    Attributes:
        of_kind: For each kind, its stratum.
        example_kind: For each stratum, one of its kinds.
        sizes: For each stratum, the number of animals in the data.
        unsampled: For each stratum, a mask of the columns of its record that were not sampled.
        keys: For each stratum, its labels by variable.
    """

    def __init__(self, binding: Binding, by: Sequence[str] = ()) -> None:
        check_simulable(binding)
        if binding.data.unseen:
            raise ModelError(
                f"Histories have no expected counts in {binding.spec.label}, as they depend on "
                f"{listing(binding.data.unseen)}. Check the fit of the model without it."
            )
        self._by = by
        variables, data = binding.variables, binding.data
        chosen = [variables.built_in(GROUP)] if data.groups else []
        chosen += [v for v in binding.used_variables if v.is_animals_own and not v.is_continuous]
        chosen += [variables.called(name) for name in by]
        chosen += [] if binding.frame.start is Start.STUDY else [COHORT]
        columns = {v.key: _labelled(binding, v) for v in dict.fromkeys(chosen)}
        if any(step.conditioned_on(data) is not None for step in binding.components):
            letters, code = np.unique(data.first_symbols, return_inverse=True)
            columns[STATE] = code, list(map(chr, letters))
        codes = [code for code, _ in columns.values()]
        losses_by = [code for key, (code, _) in columns.items() if key not in (COHORT.key, STATE)]
        self.binding, self.replicator = binding, Replicator(binding, codes, losses_by)
        examples, kinds = self.replicator.examples, self.replicator.kinds
        self.unsampled = kinds.data.blank == UNSAMPLED
        alike = [*(code[examples] for code in codes), as_strings(self.unsampled)]
        first, self.of_kind = distinct_rows(alike, kinds.size)
        self.unsampled = self.unsampled[first]
        self.example_kind = first
        self.sizes = np.bincount(self.of_kind, self.replicator.caught)
        self.keys: list[dict[str, Any]] = [
            {key: labels[code[row]] for key, (code, labels) in columns.items()}
            for row in examples[first]
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return Strata, (self.binding, self._by)

    def members(self, most: int) -> list[tuple[Array, Array]]:
        """Each stratum's kinds and their counts; a systematic sample if there are over `most`."""
        order = np.argsort(self.of_kind, kind="stable")
        members = []
        for kinds in np.split(order, np.cumsum(np.bincount(self.of_kind))[:-1]):
            counts = self.replicator.caught[kinds]
            if len(kinds) > most:
                quantiles = (np.arange(most) + 0.5) / most * counts.sum()
                picked, times = np.unique(
                    np.searchsorted(np.cumsum(counts), quantiles), return_counts=True
                )
                kinds, counts = kinds[picked], times * counts.sum() / most
            members.append((kinds, counts))
        return members


def _labelled(binding: Binding, variable: Variable) -> tuple[Array, list[Any]]:
    """Each data row's level of a variable, and the levels' labels."""
    if not variable.is_animals_own:
        raise ModelError(f"Histories cannot be split by '{variable.key}': it is no animal's own.")
    values = binding.variables.animals([variable.key])[variable]
    if not variable.is_continuous:
        distinct, codes = np.unique(values, return_inverse=True)
        return codes, variable.decode(distinct).tolist()
    edges = weighted_quantiles(values, binding.data.counts, np.linspace(0, 1, 5))
    labels = [f"{text.label(low)} to {text.label(high)}" for low, high in pairwise(edges)]
    return np.searchsorted(edges[1:-1], values), labels
