"""Tables of fitted counts: residuals, and the expected count of any history."""

from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.core.discrepancy import OTHER, residual_columns
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED, Source
from recapture.data.live_dead_pairs import as_known_fates, check_pairs
from recapture.design.keys import STATE
from recapture.errors import ModelError, listing
from recapture.hmm.binding import bound_hmm
from recapture.hmm.checking.expected_counts import HistoryCounts, most_kinds
from recapture.hmm.checking.strata import Strata
from recapture.hmm.history_terms import Start, first_occasions
from recapture.hmm.simulation.simulator import Simulated
from recapture.inference.likelihood_result import LikelihoodResult
from recapture.io.reading import Names, names_of
from recapture.support.arrays import Array


def residual_table(tally: HistoryCounts, expected: Array) -> pd.DataFrame:
    """Observed and expected counts, and their residuals, with a row for each history seen.

    Each stratum also has one row, OTHER, for all the histories that were not.
    """
    strata, data = tally.strata, tally.histories
    unseen = strata.sizes - np.bincount(tally.stratum, expected)
    others = np.flatnonzero(unseen > 1e-9 * strata.sizes)
    stratum = np.concatenate([tally.stratum, others])
    counts, means = (
        np.pad(tally.counts[0], (0, len(others))),
        np.concatenate([expected, unseen[others]]),
    )
    figures = {
        "history": [*map(data.history, range(len(expected))), *[OTHER] * len(others)],
        **{
            trait.column: [*np.array(["U", *trait.values])[codes], *[None] * len(others)]
            for trait, codes in zip(data.traits, data.codes.T, strict=True)
            if not trait.is_measured
        },
        "removed": np.pad(data.removed & (not data.is_tracked), (0, len(others))),
        **residual_columns(counts, means),
    }
    return (
        _with_keys(strata, stratum, figures)
        .iloc[np.argsort(stratum, kind="stable")]
        .reset_index(drop=True)
    )


def _with_keys(strata: Strata, stratum: Array, figures: dict[str, object]) -> pd.DataFrame:
    """A table of `figures`, after columns that name each row's stratum."""
    keys = pd.DataFrame([strata.keys[s] for s in stratum], pd.RangeIndex(len(stratum)))
    return keys.rename(columns={name: f"{name}_" for name in figures}).assign(**figures)


def expected(
    result: LikelihoodResult, histories: Names, *, removed: bool = False, by: Names = ()
) -> pd.DataFrame:
    """The fitted probability and expected count of any capture histories.

    Use it to look at histories that were never seen, or that a check of fit points to. Each is
    given for every stratum that it can occur in: the animals that share a group, a cohort, their
    sampled occasions and the model's factors.

    In a model that starts at first capture, the probability is given that capture. In a closed
    population it is of any animal, and the history of all zeros can be asked for too.

    Args:
        result: A fit or posterior of a model of capture histories. For a posterior, the figures are
            means over its draws.
        histories: One history or several, written as in the data, such as "1011".
        removed: Whether the animals were lost at their last capture.
        by: Covariates to split the strata by, besides the model's factors. A continuous one is cut
            at its quartiles.

    Returns:
        A row for each history and stratum. Columns that name the stratum, such as `group` and
        `cohort`, come before `history`, `probability` and `expected`.

    Examples:
        >>> rc.expected(fit, ["111111", "100000"]).round(2)
           cohort history  probability  expected
        0       1  111111         0.01      0.67
        1       1  100000         0.43     43.00
    """
    binding = bound_hmm(result, "Expected counts of histories")
    strata = Strata(binding, names_of("by", by) or ())
    wanted = {h: _parsed(strata, h, removed) for h in names_of("histories", histories) or []}
    pairs = [(text, s) for text, row in wanted.items() for s in _strata_of(strata, row)]
    if not pairs:
        raise ModelError("Give at least one history, such as '1011'.")
    stratum, rows = np.array([s for _, s in pairs]), [wanted[text] for text, _ in pairs]
    record = np.concatenate([row.record for row in rows])
    asked = binding.data.with_record(
        np.where(strata.unsampled[stratum], UNSAMPLED, record),
        np.ones(len(pairs)),
        np.concatenate([row.removed for row in rows]),
        np.arange(len(pairs)),
    )
    as_data = Simulated(asked, strata.example_kind[stratum], np.arange(len(pairs)))
    tally = HistoryCounts(strata, as_data, strata.members(most_kinds(strata)))
    cell, rates = tally.counts.argmax(axis=1), strata.replicator.loss_rates
    is_modelled = any(step.removes for step in binding.observations)
    losses = (
        np.where(asked.removed & (not is_modelled), 0.0, 1.0)
        if rates is None
        else tally.chances_of_losses(rates[strata.example_kind[tally.stratum]])[cell]
    )
    counts, missed = np.array([tally.expected_and_missed(d) for d in result.typical_draws()])[
        ..., cell
    ].swapaxes(0, 1)
    counts = np.where(asked.caught.any(axis=1), counts * losses, missed)
    probability = (counts / (strata.sizes[stratum] + missed)).mean(axis=0)
    named = [history for history, _ in pairs]
    return _with_keys(
        strata,
        stratum,
        {"history": named, "probability": probability, "expected": counts.mean(axis=0)},
    )


def _parsed(strata: Strata, history: str, removed: bool) -> Encounters:
    """Check a history that the user typed, and give it as the model reads it, traits unknown."""
    binding = strata.binding
    data, width = binding.data, binding.given.symbols.shape[1]
    allowed = [letter for step in binding.observations for letter in step.letters_in(data)]
    allowed = list(dict.fromkeys([*allowed, *binding.given.capture_symbols]))
    letters = set(history) - {"0", "."}
    one_symbol = (
        not data.states and not data.live_dead and not any(s.letters for s in binding.observations)
    )
    if len(history) != width or not letters <= set(allowed) or (one_symbol and len(letters) > 1):
        raise ModelError(
            f"'{history}' is not a history of this study: it needs {width} symbols, each "
            f"0 or {'the same ' * one_symbol}one of {listing(allowed)}."
        )
    symbols = np.frombuffer(history.encode(), np.uint8)[None]
    row = replace(binding.given.take(np.arange(1)), symbols=symbols, removed=np.array([removed]))
    asked = Encounters.of(
        replace(
            row, source=Source("the histories asked for", "history"), places=np.array([history])
        )
    )
    if data.live_dead:
        check_pairs(asked)
    asked = as_known_fates(asked) if data.is_tracked else asked
    return replace(asked, codes=np.zeros((1, len(data.traits)), dtype=np.uint8))


def _strata_of(strata: Strata, row: Encounters) -> Array:
    """The strata whose sampled occasions, cohort and first state allow a history."""
    kinds, record = strata.replicator.kinds, row.record[0]
    is_seen = (record != row.blank[0]) & (record != UNSAMPLED)
    fits = ~(strata.unsampled & is_seen).any(axis=1) & strata.unsampled[:, record == UNSAMPLED].all(
        1
    )
    if kinds.taken_up is not Start.STUDY:
        begins = first_occasions(row, kinds.taken_up)
        fits &= row.caught.any() & (kinds.start[strata.example_kind] == begins)
    fits &= [
        keys.get(STATE, "") == chr(row.first_symbols[0])
        or STATE not in keys
        or not strata.binding.data.states
        for keys in strata.keys
    ]
    if not fits.any():
        raise ModelError(f"No animal of this study could have the history '{row.history(0)}'.")
    return np.flatnonzero(fits)
