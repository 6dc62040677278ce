"""The forward pass for rows whose predictors are worked out inside the kernel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.arrays import Array
from recapture.components.base import Step, find
from recapture.components.category import Category, KnownCategory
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
from recapture.engine.unseen.joint import Joint, Path, Terms
from recapture.engine.unseen.split import Split, SplitArrays, split
from recapture.formula.features import ONE, evaluate
from recapture.formula.variables import CATEGORY, ROW


class Covariate(NamedTuple):
    own: Any  # WalkData or GrowthData
    observers: Any  # of each measurement
    is_first: Any  # occasion x row
    classes: Any  # the share of each animal in each, as far as is known


class Data(NamedTuple):
    record: Record
    arrays: tuple[SplitArrays, ...]
    covariate: Any  # a Covariate, or None


@dataclass(frozen=True)
class Animals:
    structure: Structure
    splits: tuple[Split, ...]
    unfold: Walk | Curve | None
    governing: tuple[int, ...]  # the positions of the covariate's parameters
    apart: Structure | None = None  # without the category, if only the covariate depends on that

    def _predictor(
        self, position: int, coefficients: Any, terms: Mapping[str, Any], data: Data
    ) -> Any:
        part, layout = self.splits[position], self.structure.layouts[position]
        weights = part.weights(jnp, data.arrays[position], coefficients)
        return part.predictor(jnp, weights, {k: _laid_out(layout, v) for k, v in terms.items()})

    def path(self, coefficients: Any, normals: Any, sds: Any, mode: Any, data: Data) -> Path:
        """The covariate's values, and for each intercept the move that offsets their mean.

        The histories fix a parameter's mean. Without that move it would tie the intercept to
        whatever shifts all the values together, as K shifts ages.
        """
        assert self.unfold is not None
        layouts, covariate = self.structure.layouts, data.covariate
        given = [
            (
                layouts[i],
                layouts[i].values(
                    jnp, self._predictor(i, coefficients, {}, data), data.arrays[i].fixed
                ),
            )
            for i in self.governing
        ]
        normals = normals.reshape(-1, len(data.record.count))
        found = self.unfold(_values(given, covariate), normals, covariate.own)
        means = {
            key: (own * covariate.is_first).sum(axis=0).mean() for key, own in found.terms.items()
        }
        moves = [
            -sum(
                (weight.mean() * evaluate(jnp, feature, means))
                for weight, feature in zip(
                    part.weights(jnp, arrays, coefficients)[1:], part.features, strict=True
                )
                if feature != ONE
            )
            for part, arrays in zip(self.splits, data.arrays, strict=True)
        ]
        return Path(jnp.array(moves, float), 0 * sds, found)

    def __call__(self, coefficients: Any, found: Any, data: Data) -> Terms:
        structure, record = self.structure, data.record
        terms, log_weights, kept = found or Unfolded({}, None, jnp.empty(0))
        predictors = [
            self._predictor(own, coefficients, terms, data) for own in range(len(self.splits))
        ]
        shaped = [_widened(*pair) for pair in zip(structure.layouts, predictors, strict=True)]
        values = structure.shaped_values(jnp, shaped, [own.fixed for own in data.arrays])
        if self.apart:
            log_weights = _over_categories(structure, values, log_weights, data.covariate.classes)
        by_row = log_probabilities(self.apart or structure, values, record, log_weights)
        of_frame = values[len(values) - structure.frame_size :]
        total = structure.contribution(jnp, by_row, record.count, record.role, *of_frame).sum()
        total = within_limits(structure, predictors, total)
        return Terms(total, total * np.nan if self.unfold else total, jnp.empty(0), kept)


def _over_categories(structure: Structure, values: list[Any], log_weights: Any, known: Any) -> Any:
    """The weights, summed over the categories that each animal could be in."""
    position = [own.parameter.outcomes for own in structure.layouts].index(CATEGORY)
    shares = (values[position] * structure.at(np).indicators(CATEGORY)).sum(axis=0)
    logs = jnp.where(known > 0, log_weights + jnp.log(shares + 1e-300), -np.inf)
    return jax.nn.logsumexp(logs, axis=0, keepdims=True)


def _without_category(binding: Binding) -> tuple[Structure, list[Step]] | None:
    """That halves the forward pass, where the histories tell no more of it than its column does."""
    structure, steps = binding.structure, binding.components
    kept = [i for i, step in enumerate(steps) if not isinstance(step, Category | KnownCategory)]
    used = (
        v.key
        for p in binding.predictors
        if any(p.step is steps[i] for i in kept)
        for v in p.design.variables
    )
    is_own = any(not type(step).__module__.startswith("recapture.") for step in steps)
    if len(kept) != len(steps) - 2 or len(structure.classes) > 1 or CATEGORY in used or is_own:
        return None
    axes = tuple(replace(own, labels=("",)) if own.is_class else own for own in structure.axes)
    forms = tuple(structure.steps[i] for i in kept)
    return replace(structure, axes=axes, steps=forms), [steps[i] for i in kept]


def _laid_out(layout: Layout, by_occasion: Any) -> Any:
    """An interval takes the value at its start."""
    if layout.when is When.START:
        return None
    if layout.is_of_interval:
        by_occasion = jnp.vstack([by_occasion[:1], by_occasion[:-1]])
    return by_occasion.reshape(len(by_occasion), *[1] * (len(layout.shape) - 1), -1)


def _widened(layout: Layout, predictor: Any) -> Any:
    """Steps expect every time and outcome, though not every class."""
    whole = ("time", layout.parameter.outcomes)
    shape = [size if key in whole else 1 for key, size in layout.dimensions]
    return jnp.broadcast_to(predictor, jnp.broadcast_shapes((*shape, 1), predictor.shape))


def _values(given: list[tuple[Layout, Any]], covariate: Covariate) -> Values:
    rank, by_class, mixed, measuring = covariate.classes.ndim, {}, {}, []
    for layout, own in given:
        name = layout.parameter.name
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
    if not process:
        record = record_of(binding.components, rows)
        return Joint(Animals(binding.structure, splits, None, ()), _padded(record, arrays))
    governing = [i for i, p in enumerate(binding.predictors) if p.step is process]
    variables = (v for i in governing for v in binding.predictors[i].design.variables)
    by_class = any(v.is_hidden and v.key != OBSERVER for v in variables)
    key = binding.variables.called(process.column).key
    unfold = Walk(key, by_class) if isinstance(process, RandomWalk) else Curve(key)
    covariate, normals = _covariate(binding, process)
    apart, steps = _without_category(binding) or (None, binding.components)
    function, record = (
        Animals(binding.structure, splits, unfold, tuple(governing), apart),
        record_of(steps, rows),
    )
    intercepts = np.zeros((binding.size, len(splits)))
    for position, own in enumerate(binding.predictors):
        is_free = not own.design.shares and not np.isfinite(own.design.link.limits).any()
        if is_free and own.design.columns[:1] == [()]:
            intercepts[own.span.start, position] = 1
    data = Data(record, arrays, covariate)
    return Joint(function, data, 0, normals * rows.size, function.path, intercepts)
