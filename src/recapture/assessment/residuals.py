"""Tables of fitted counts: residuals, and the expected count of any history."""

from dataclasses import replace

import numpy as np
import pandas as pd

from recapture.arrays import Array
from recapture.assessment.expectation import Tally, most_kinds
from recapture.assessment.strata import Strata
from recapture.data.encounters import Encounters
from recapture.data.histories import UNSAMPLED, Source
from recapture.data.live_dead import check_pairs, tracked
from recapture.data.reading import Names, names_of
from recapture.engine.cautions import doubtful
from recapture.engine.simulation import Simulated
from recapture.errors import ModelError, listing
from recapture.formula.clock import Start, first_occasions
from recapture.formula.variables import STATE
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.fit import Fit

OTHER = "OTHER"
_POSTERIOR_DRAWS = 200


def evenly_drawn(
    result: Fit | Posterior, size: int = _POSTERIOR_DRAWS, must_be_valid: bool = False
) -> Array:
    """The estimates, or draws spread evenly through the chains.

    A draw is not valid if parameters that must agree do not, so that nothing can be simulated.
    """
    if isinstance(result, Fit):
        return result._maximum.coefficients[None]
    draws = result._flat
    for step in result._binding.components if must_be_valid else ():
        if step._borrows and step._doubt:
            is_valid = ~doubtful(result._binding, draws)[step._doubt]
            draws = draws[is_valid] if is_valid.any() else draws
    return np.asarray(draws[np.linspace(0, len(draws) - 1, size).astype(int)])


def residual_table(tally: Tally, expected: Array) -> pd.DataFrame:
    """A row for each history seen; and in each stratum one, OTHER, for all that were not."""
    strata, data = tally.strata, tally.histories
    unseen = strata.sizes - np.bincount(tally.stratum, expected)
    others = np.flatnonzero(unseen > 1e-9 * strata.sizes)
    stratum = np.concatenate([tally.stratum, others])
    counts, means = (
        np.pad(tally.counts[0], (0, len(others))),
        np.concatenate([expected, unseen[others]]),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = {
            "history": [*map(data.history, range(len(expected))), *[OTHER] * len(others)],
            **{
                trait.column: [*np.array(["U", *trait.values])[codes], *[None] * len(others)]
                for trait, codes in zip(data.traits, data.codes.T, strict=True)
                if not trait.is_measured
            },
            "removed": np.pad(data.removed & (not data.is_tracked), (0, len(others))),
            "observed": counts,
            "expected": means,
            "standardised": (counts - means) / np.sqrt(means),
            "anscombe": 1.5 * (counts ** (2 / 3) - means ** (2 / 3)) / means ** (1 / 6),
        }
    return (
        _keyed(strata, stratum, figures)
        .iloc[np.argsort(stratum, kind="stable")]
        .reset_index(drop=True)
    )


def _keyed(strata: Strata, stratum: Array, figures: dict[str, object]) -> pd.DataFrame:
    keys = pd.DataFrame([strata.keys[own] for own in stratum], pd.RangeIndex(len(stratum)))
    return keys.rename(columns={name: f"{name}_" for name in figures}).assign(**figures)


def expected(
    result: Fit | Posterior, histories: Names, *, removed: bool = False, by: Names = ()
) -> pd.DataFrame:
    """The fitted probability and expected count of any histories, in each stratum they can be in.

    In a model that starts at first capture, the probability is given that capture. In a closed
    population it is of any animal, and the history of all zeros can be asked for too.

    Args:
        removed: Whether the animals were lost at their last capture.
        by: Covariates to split the animals by, besides the model's factors.
    """
    strata = Strata(result._binding, names_of("by", by) or ())
    wanted = {own: _parsed(strata, own, removed) for own in names_of("histories", histories) or []}
    pairs = [(text, own) for text, row in wanted.items() for own in _strata_of(strata, row)]
    if not pairs:
        raise ModelError("Give at least one history, such as '1011'.")
    stratum, rows = np.array([own for _, own in pairs]), [wanted[text] for text, _ in pairs]
    record = np.concatenate([row.record for row in rows])
    asked = result._binding.data.with_record(
        np.where(strata.unsampled[stratum], UNSAMPLED, record),
        np.ones(len(pairs)),
        np.concatenate([row.removed for row in rows]),
        np.arange(len(pairs)),
    )
    found = Simulated(asked, strata.example_kind[stratum], np.arange(len(pairs)))
    tally = Tally(strata, found, strata.members(most_kinds(strata)))
    cell, rates = tally.counts.argmax(axis=1), strata.replicator.loss_rates
    is_modelled = any(step.removes for step in result._binding.observations)
    losses = (
        np.where(asked.removed & (not is_modelled), 0.0, 1.0)
        if rates is None
        else tally.chances_of_losses(rates[strata.example_kind[tally.stratum]])[cell]
    )
    counts, missed = np.array([tally.expected_and_missed(own) for own in evenly_drawn(result)])[
        ..., cell
    ].swapaxes(0, 1)
    counts = np.where(asked.caught.any(axis=1), counts * losses, missed)
    probability = (counts / (strata.sizes[stratum] + missed)).mean(axis=0)
    named = [history for history, _ in pairs]
    return _keyed(
        strata,
        stratum,
        {"history": named, "probability": probability, "expected": counts.mean(axis=0)},
    )


def _parsed(strata: Strata, history: str, removed: bool) -> Encounters:
    """One history as the model reads it. Its traits are unknown."""
    binding = strata.binding
    data, width = binding.data, binding.given.symbols.shape[1]
    known = [own for step in binding.observations for own in step._letters(data)]
    known = list(dict.fromkeys([*known, *binding.given.capture_symbols]))
    letters = set(history) - {"0", "."}
    is_one = (
        not data.states and not data.live_dead and not any(s.letters for s in binding.observations)
    )
    if len(history) != width or not letters <= set(known) or (is_one and len(letters) > 1):
        raise ModelError(
            f"'{history}' is not a history of this study: it needs {width} symbols, each "
            f"0 or {'the same ' * is_one}one of {listing(known)}."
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
    asked = tracked(asked) if data.is_tracked else asked
    return replace(asked, codes=np.zeros((1, len(data.traits)), dtype=np.uint8))


def _strata_of(strata: Strata, row: Encounters) -> Array:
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
