"""The forward pass for rows whose predictors are worked out inside the kernel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.arrays import Array
from recapture.components.base import find
from recapture.components.changing import Changing
from recapture.components.growth import Growth
from recapture.components.vocabulary import When
from recapture.components.walk import RandomWalk
from recapture.data.measurements import OBSERVER
from recapture.engine.binding import Binding
from recapture.engine.forward import Record, log_probabilities
from recapture.engine.likelihood import record_of
from recapture.engine.structure import Layout, Structure
from recapture.engine.traced import within_limits
from recapture.engine.unseen.covariates import Curve, GrowthData, Unfolded, Values, Walk, WalkData
from recapture.engine.unseen.joint import Joint, Terms
from recapture.engine.unseen.split import Split, SplitArrays, split
from recapture.formula.variables import CATEGORY, ROW


class Covariate(NamedTuple):
    own: Any  # WalkData or GrowthData
    observers: Any  # of each measurement
    is_first: Any  # occasion x row
    classes: Any  # the share of each animal in each, as far as is known


class Data(NamedTuple):
    record: Record
    arrays: tuple[SplitArrays, ...]
    covariate: Covariate | None


@dataclass(frozen=True)
class Animals:
    structure: Structure
    splits: tuple[Split, ...]
    unfold: Walk | Curve | None
    governing: tuple[int, ...]  # the positions of the covariate's parameters

    def __call__(self, coefficients: Any, shared: Any, normals: Any, data: Data) -> Terms:
        structure, record = self.structure, data.record

        def predictor(position: int, unseen: Mapping[str, Any]) -> Any:
            part, layout = self.splits[position], structure.layouts[position]
            weights = part.weights(jnp, data.arrays[position], coefficients)
            return part.predictor(
                jnp, weights, {k: _laid_out(layout, v) for k, v in unseen.items()}
            )

        terms, log_weights, kept = Unfolded({}, None, jnp.empty(0))
        if self.unfold and data.covariate:
            given = {
                structure.layouts[i].parameter.name: (
                    structure.layouts[i],
                    structure.layouts[i].values(jnp, predictor(i, {}), data.arrays[i].fixed),
                )
                for i in self.governing
            }
            normals = normals.reshape(-1, len(record.count))
            terms, log_weights, kept = self.unfold(
                _values(given, data.covariate), normals, data.covariate.own
            )
        predictors = [predictor(own, terms) for own in range(len(self.splits))]
        shaped = [_widened(*pair) for pair in zip(structure.layouts, predictors, strict=True)]
        values = structure.shaped_values(jnp, shaped, [own.fixed for own in data.arrays])
        by_row = log_probabilities(structure, values, record, log_weights)
        of_frame = values[len(values) - structure.frame_size :]
        total = structure.contribution(jnp, by_row, record.count, record.role, *of_frame).sum()
        total = within_limits(structure, predictors, total)
        return Terms(total, total * np.nan if self.unfold else total, jnp.empty(0), kept)


def _laid_out(layout: Layout, by_occasion: Any) -> Any:
    """An interval takes the value at its start."""
    if layout.when is When.START:
        return None
    if layout.when < When.SESSION or layout.parameter.of_interval:
        by_occasion = jnp.vstack([by_occasion[:1], by_occasion[:-1]])
    return by_occasion.reshape(len(by_occasion), *[1] * (len(layout.shape) - 1), -1)


def _widened(layout: Layout, predictor: Any) -> Any:
    """Steps expect every time and outcome, though not every class."""
    whole = ("time", layout.parameter.outcomes)
    shape = [size if key in whole else 1 for key, size in layout.dimensions]
    return jnp.broadcast_to(predictor, jnp.broadcast_shapes((*shape, 1), predictor.shape))


def _values(given: dict[str, tuple[Layout, Any]], covariate: Covariate) -> Values:
    rank, by_class, mixed, measuring = covariate.classes.ndim, {}, {}, []
    for name, (layout, own) in given.items():
        if layout.parameter._by == OBSERVER:
            own = own.ravel()
            measuring.append(
                own[covariate.observers] if len(own) > 1 else own[0] + 0.0 * covariate.observers
            )
            continue
        if layout.when is When.FIRST_CAPTURE:
            is_first = covariate.is_first.reshape(layout.shape[0], *[1] * (rank - 1), -1)
            own = (own * is_first).sum(axis=0) if len(own) > 1 else own[0]
        by_class[name] = own
        classes = tuple(range(-rank, -1))
        is_shared = all(own.shape[axis] == 1 for axis in classes)
        mixed[name] = (own if is_shared else own * covariate.classes).sum(axis=classes)
    return Values(by_class, mixed, *measuring)


def data_rows(binding: Binding) -> Array:
    """For each row of the likelihood, its row of the data."""
    return binding.rows.animals.columns[ROW].astype(int)


def _classes(binding: Binding) -> Array:
    sizes = [len(axis.labels) if axis.is_term else 1 for axis in binding.structure.classes]
    shares = np.ones((*sizes, binding.rows.size))
    if CATEGORY in binding.structure.terms:
        codes, at = binding.rows.data.known_categories, binding.structure.at(np)
        shares = shares * (
            (codes == 0)
            | (codes == 1 + at.along(CATEGORY, np.arange(len(binding.data.categories))))
        )
    return np.asarray(shares / shares.sum(axis=tuple(range(len(sizes)))))


def _covariate(binding: Binding, process: Changing) -> tuple[Covariate, int]:
    """Its data, and how many normals each animal needs."""
    data, rows = binding.data, data_rows(binding)
    times = np.arange(data.occasions)[:, None]
    is_first = 1.0 * (times == data.first[rows])
    own: WalkData | GrowthData
    if isinstance(process, RandomWalk):
        values, observers = (found[:, rows] for found in process.on_occasions(data))
        intervals = data.leading_intervals[:, None] * (times > data.first[rows])
        own = WalkData(np.nan_to_num(values), ~np.isnan(values), is_first, intervals)
        return Covariate(own, observers, is_first, _classes(binding)), data.occasions
    assert isinstance(process, Growth)
    values, _, observers = (found[:, rows] for found in process.measured(data)[:3])
    elapsed = (found[:, rows] for found in process.elapsed(data))
    own = GrowthData(np.nan_to_num(np.log(values)), ~np.isnan(values), *elapsed)
    return Covariate(own, observers, is_first, _classes(binding)), 2


def _padded(record: Record, arrays: tuple[SplitArrays, ...]) -> Data:
    """With copies of the last row that count for nothing, so that like studies share a kernel."""
    size = len(record.count)
    rows = np.arange(-(-size // (step := max(32, 2 ** size.bit_length() // 4))) * step)
    kept = rows.clip(max=size - 1)
    record = record._replace(
        outcomes=record.outcomes[..., kept],
        last_alive=record.last_alive[kept],
        count=record.count[kept] * (rows < size),
        role=record.role[kept] * (rows < size),
    )
    return Data(
        record, jax.tree.map(lambda own: own[..., kept] if own.shape[-1] > 1 else own, arrays), None
    )


def joint_of_animals(binding: Binding) -> Joint:
    rows, process = binding.rows, find(binding.spec.processes, Changing)
    splits, arrays = zip(*(split(predictor, rows) for predictor in binding.predictors), strict=True)
    record = record_of(binding.components, rows)
    if not process:
        return Joint(Animals(binding.structure, splits, None, ()), _padded(record, arrays))
    governing = [i for i, p in enumerate(binding.predictors) if p.step is process]
    variables = (v for i in governing for v in binding.predictors[i].design.variables)
    by_class = any(v.is_hidden and v.key != OBSERVER for v in variables)
    key = binding.variables.called(process.column).key
    unfold = Walk(key, by_class) if isinstance(process, RandomWalk) else Curve(key)
    covariate, normals = _covariate(binding, process)
    function = Animals(binding.structure, splits, unfold, tuple(governing))
    return Joint(function, Data(record, arrays, covariate), own=normals * rows.size)
