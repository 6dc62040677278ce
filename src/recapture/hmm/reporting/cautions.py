"""Warnings about a model of capture histories: for its form, and for the values it reaches."""

import numpy as np

from recapture.data.histories import UNSAMPLED
from recapture.data.live_dead_pairs import remarks_on_pairs
from recapture.data.outliers import outlier_notes
from recapture.design.keys import TIME
from recapture.errors import listing
from recapture.hmm.binding import Binding
from recapture.hmm.components.movement import remarks_on_undetermined
from recapture.hmm.components.vocabulary import When
from recapture.hmm.history_terms import periods
from recapture.hmm.likelihood.history_cells import HistoryCells
from recapture.hmm.likelihood.pooled_rows import possible_times
from recapture.hmm.simulation.transition_matrices import StepMatrices
from recapture.support.arrays import Array, spaced_indices

_MOST_ROWS = 200
_MOST_DRAWS = 200
_SHARE = 0.02  # A warning is given if it holds for more than this share of the draws.


def out_of_range_draws(binding: Binding, coefficients: Array) -> dict[str, Array]:
    """For each step's `range_warning`, a mask of the draws that put the step out of its range.

    `coefficients` are draw x coefficient. Only an even sample of the rows is looked at.
    """
    if not any(step.range_warning for step in binding.components):
        return {}
    chosen = spaced_indices(binding.rows.size, _MOST_ROWS)
    rows, structure = binding.rows.take(chosen), binding.structure
    tables, flags = StepMatrices(binding, rows), dict[str, list[bool]]()
    class_dims = [1] * len(structure.classes)
    for draw in coefficients:
        for step, inputs in zip(binding.components, tables.inputs(draw[None]), strict=True):
            if step.range_warning:
                cells = step.is_out_of_range(structure.at(np), *inputs)
                if step.when is not When.START:
                    happens = rows.scheduled(step.when) & possible_times(rows.data, step.when)
                    cells = cells & happens.T.reshape(-1, *class_dims, rows.size)
                flags.setdefault(step.range_warning, []).append(bool(cells.any()))
    return {warning: np.array(draws) for warning, draws in flags.items()}


def of_values(binding: Binding, coefficients: Array) -> list[str]:
    """Warnings for out-of-range values, at an estimate or a posterior's draw x coefficient."""
    chosen = spaced_indices(len(coefficients), _MOST_DRAWS)
    return [
        warning if len(draws) == 1 else f"In {draws.mean():.0%} of the draws, {warning}"
        for warning, draws in out_of_range_draws(binding, coefficients[chosen]).items()
        if draws.mean() > _SHARE
    ]


def of_form(binding: Binding) -> list[str]:
    """Warnings that follow from the model and the data alone, whatever the estimates."""
    return [
        *_free_last_capture(binding),
        *_empty_occasions(binding),
        *_ignored_sessions(binding),
        *remarks_on_pairs(binding.given),
        *remarks_on_undetermined(binding.data, binding.spec.mentions("delta")),
        *_outlying_covariates(binding),
    ]


def _outlying_covariates(binding: Binding) -> list[str]:
    """The notes on outliers that reading the data gave, for the covariates that the model uses."""
    used = {v.key for predictor in binding.predictors for v in predictor.design.variables}
    return outlier_notes(binding.given.notes, used | {t.column for t in binding.data.traits})


def _ignored_sessions(binding: Binding) -> list[str]:
    """A warning if a closed model is fitted to data whose intervals make several sessions."""
    if binding.spec.is_open or not 0 < binding.data.sessions[-1] < len(binding.data.intervals):
        return []
    return [
        "The intervals make sessions, and this model takes the population to be closed across "
        "them all. For an N in each session, use robust."
    ]


def _free_last_capture(binding: Binding) -> list[str]:
    """A warning if the first-capture p of a closed period's last occasion is free of the rest.

    That p can then go to 1, and N to the number caught.
    """
    p = next((q for q in binding.predictors if q.parameter.name == "p"), None)
    if p is None or binding.frame.marked or (binding.spec.is_open and not binding.frame.by_session):
        return []
    behaviour = [v for v in p.design.variables if v.key == "b" and v.of_time]
    if not behaviour and binding.data.seen_again.any():
        return []
    rows = binding.rows
    sample = spaced_indices(rows.size, _MOST_ROWS)
    chosen = np.union1d(sample, np.flatnonzero(rows.is_missed)[:_MOST_ROWS])
    cells = HistoryCells(p.layout, rows, p.design.cell_variables).cells_of(chosen)
    cells = cells.only([TIME, *p.design.variables]).distinct()[0]
    matrix, times = p.design.at(cells).matrix[:, 0], cells[TIME].astype(int) - 1
    period = periods(binding.data, binding.frame.start)[times]
    is_first = cells[behaviour[0]] == 0 if behaviour else True
    for number in np.unique(period):
        is_last = is_first & (times == times[period == number].max())
        if _rank(matrix[~is_last]) < _rank(matrix):
            return [
                "The chance of first capture on the last occasion is free of all the others. It "
                "can then be 1, which collapses N to the number caught, so N cannot be estimated. "
                "Tie it to the rest, as p(b + t) or p(b) do."
            ]
    return []


def _rank(matrix: Array) -> int:
    return int(np.linalg.matrix_rank(matrix)) if matrix.size else 0


def _empty_occasions(binding: Binding) -> list[str]:
    """A warning for occasions with no captures, in a live-dead or multistate model.

    MARK's files write an occasion with no sampling as zeros, and fix its p in the model. If p does
    not vary by time, such zeros would be read as misses.
    """
    p = next((q for q in binding.predictors if q.parameter.name == "p"), None)
    data = binding.data
    if p is None or not (data.live_dead or data.states) or TIME in p.design.variables:
        return []
    empty = ~data.caught.any(axis=0) & (data.symbols != UNSAMPLED).any(axis=0)
    times = np.flatnonzero(empty & (np.arange(data.occasions) > data.first.min())) + 1
    if not len(times):
        return []
    return [
        f"No animal was caught on occasion {listing(times)}, and the model takes p to be as usual "
        f"there. If nobody looked, write a dot, or fix p[time={times[0]}]=0."
    ]
