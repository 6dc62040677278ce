"""The joint density of capture histories and a changing covariate, for the hierarchical sampler.

The covariate's latent values enter the linear predictors, so those are worked out inside the
compiled kernel (see `split_predictors`), before the forward algorithm sums over the hidden states.
Models with shared random effects and no such covariate use this too, if they have few rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from recapture.core.latent_process import JointDensity, JointTerms, LatentPath
from recapture.data.measurements import OBSERVER
from recapture.design.features import ONE, evaluate
from recapture.design.keys import CATEGORY
from recapture.hmm.binding import Binding
from recapture.hmm.components.base import Step, find
from recapture.hmm.components.category import Category, KnownCategory
from recapture.hmm.components.changing_covariate import (
    ChangingCovariate,
    LatentCovariate,
    ProcessValues,
    Unfold,
)
from recapture.hmm.components.vocabulary import When
from recapture.hmm.history_variables import ROW
from recapture.hmm.latent.split_predictors import Split, SplitArrays, split
from recapture.hmm.likelihood.log_likelihood import block_data_of
from recapture.hmm.likelihood.occasion_matrices import BlockData, log_probabilities
from recapture.hmm.likelihood.structure import Layout, Structure
from recapture.hmm.likelihood.traced import within_limits
from recapture.support.arrays import Array


class CovariateProcess(NamedTuple):
    """The data on a changing covariate."""

    measured: Any  # from the process's `sampler_data`
    observers: Any  # of each measurement
    is_first: Any  # occasion x row
    classes: Any  # class x ... x row: equal shares of the classes that each animal could be in


class AnimalData(NamedTuple):
    """The arrays that an `AnimalDensity` takes as arguments."""

    record: BlockData
    arrays: tuple[SplitArrays, ...]  # for each parameter
    covariate: Any  # a CovariateProcess, or None


@dataclass(frozen=True)
class AnimalDensity:
    """The `JointDensity.function` of a model of histories. Equal ones share a compiled kernel."""

    structure: Structure
    splits: tuple[Split, ...]
    unfold: Unfold | None  # makes the covariate's values from standard normals
    governing: tuple[int, ...]  # the positions of the covariate's parameters
    apart: Structure | None = None  # `structure` less the category, if only the covariate uses it

    def _predictor(
        self, position: int, coefficients: Any, terms: Mapping[str, Any], data: AnimalData
    ) -> Any:
        """One parameter's linear predictor, given the covariate's `terms` (occasion x row)."""
        part, layout = self.splits[position], self.structure.layouts[position]
        weights = part.weights(jnp, data.arrays[position], coefficients)
        return part.predictor(jnp, weights, {k: _in_layout(layout, v) for k, v in terms.items()})

    def path(
        self, coefficients: Any, normals: Any, sds: Any, mode: Any, data: AnimalData
    ) -> LatentPath:
        """The covariate's values, and for each intercept the move that offsets their mean.

        The histories fix a parameter's mean. Without that move, the intercept would be strongly
        correlated with whatever shifts all the values together, as K shifts ages.
        """
        assert self.unfold is not None
        layouts, covariate = self.structure.layouts, data.covariate
        params = [
            (
                layouts[i],
                layouts[i].values(
                    jnp, self._predictor(i, coefficients, {}, data), data.arrays[i].fixed
                ),
            )
            for i in self.governing
        ]
        normals = normals.reshape(-1, len(data.record.count))
        latent = self.unfold(_process_values(params, covariate), normals, covariate.measured)
        means = {
            key: (v * covariate.is_first).sum(axis=0).mean() for key, v in latent.terms.items()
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
        return LatentPath(jnp.array(moves, float), 0 * sds, latent)

    def __call__(self, coefficients: Any, latent: Any, data: AnimalData) -> JointTerms:
        """The joint log density. `latent` is the `LatentCovariate` from `path`, or None."""
        structure, record = self.structure, data.record
        terms, log_weights, kept = latent or LatentCovariate({}, None, jnp.empty(0))
        predictors = [
            self._predictor(i, coefficients, terms, data) for i in range(len(self.splits))
        ]
        shaped = [_widened(*pair) for pair in zip(structure.layouts, predictors, strict=True)]
        values = structure.shaped_values(jnp, shaped, [arrays.fixed for arrays in data.arrays])
        if self.apart:
            log_weights = _over_categories(structure, values, log_weights, data.covariate.classes)
        by_row = log_probabilities(self.apart or structure, values, record, log_weights)
        of_frame = values[len(values) - structure.frame_size :]
        total = structure.contribution(jnp, by_row, record.count, record.role, *of_frame).sum()
        total = within_limits(structure, predictors, total)
        return JointTerms(total, total * np.nan if self.unfold else total, jnp.empty(0), kept)


def _over_categories(structure: Structure, values: list[Any], log_weights: Any, known: Any) -> Any:
    """The log weights, summed over the categories that each animal could be in, by their shares."""
    position = [layout.parameter.outcomes for layout in structure.layouts].index(CATEGORY)
    shares = (values[position] * structure.at(np).indicators(CATEGORY)).sum(axis=0)
    logs = jnp.where(known > 0, log_weights + jnp.log(shares + 1e-300), -np.inf)
    return jax.nn.logsumexp(logs, axis=0, keepdims=True)


def _without_category(binding: Binding) -> tuple[Structure, list[Step]] | None:
    """The structure and steps with the category left out; None if the forward pass needs it.

    It is not needed where the histories tell no more of the category than its column does. Leaving
    it out halves the forward pass.
    """
    structure, steps = binding.structure, binding.components
    kept = [i for i, step in enumerate(steps) if not isinstance(step, Category | KnownCategory)]
    used = (
        v.key
        for p in binding.predictors
        if any(p.step is steps[i] for i in kept)
        for v in p.design.variables
    )
    has_custom = any(not type(step).__module__.startswith("recapture.") for step in steps)
    if len(kept) != len(steps) - 2 or len(structure.classes) > 1 or CATEGORY in used or has_custom:
        return None
    axes = tuple(replace(axis, labels=("",)) if axis.is_class else axis for axis in structure.axes)
    forms = tuple(structure.steps[i] for i in kept)
    return replace(structure, axes=axes, steps=forms), [steps[i] for i in kept]


def _in_layout(layout: Layout, by_occasion: Any) -> Any:
    """A covariate (occasion x row) shaped for a parameter. An interval takes its start's value."""
    if layout.when is When.START:
        return None
    if layout.is_of_interval:
        by_occasion = jnp.vstack([by_occasion[:1], by_occasion[:-1]])
    return by_occasion.reshape(len(by_occasion), *[1] * (len(layout.shape) - 1), -1)


def _widened(layout: Layout, predictor: Any) -> Any:
    """A predictor broadcast to every time and outcome, as steps expect; but not to every class."""
    whole = ("time", layout.parameter.outcomes)
    shape = [size if key in whole else 1 for key, size in layout.dimensions]
    return jnp.broadcast_to(predictor, jnp.broadcast_shapes((*shape, 1), predictor.shape))


def _process_values(params: list[tuple[Layout, Any]], covariate: CovariateProcess) -> ProcessValues:
    """Arrange the covariate's parameters, each given with its layout, as `ProcessValues`."""
    rank, by_class, mixed, measuring = covariate.classes.ndim, {}, {}, []
    for layout, real in params:
        name = layout.parameter.name
        if layout.parameter.varies_by_term == OBSERVER:
            real = real.ravel()
            measuring.append(
                real[covariate.observers] if len(real) > 1 else real[0] + 0.0 * covariate.observers
            )
            continue
        if layout.when is When.FIRST_CAPTURE:
            is_first = covariate.is_first.reshape(layout.shape[0], *[1] * (rank - 1), -1)
            real = (real * is_first).sum(axis=0) if len(real) > 1 else real[0]
        by_class[name] = real
        classes = tuple(range(-rank, -1))
        is_shared = all(real.shape[axis] == 1 for axis in classes)
        mixed[name] = (real if is_shared else real * covariate.classes).sum(axis=classes)
    return ProcessValues(by_class, mixed, *measuring)


def data_rows(binding: Binding) -> Array:
    """For each row of the likelihood, its row of the data."""
    return binding.rows.animals.columns[ROW].astype(int)


def _class_shares(binding: Binding) -> Array:
    """Equal shares of the hidden classes that each animal could be in, as class x ... x row."""
    sizes = [len(axis.labels) if axis.is_term else 1 for axis in binding.structure.classes]
    shares = np.ones((*sizes, binding.rows.size))
    if CATEGORY in binding.structure.terms:
        codes, at = binding.rows.data.known_categories, binding.structure.at(np)
        shares = shares * (
            (codes == 0)
            | (codes == 1 + at.along(CATEGORY, np.arange(len(binding.data.categories))))
        )
    return np.asarray(shares / shares.sum(axis=tuple(range(len(sizes)))))


def _covariate_data(binding: Binding, process: ChangingCovariate) -> tuple[CovariateProcess, int]:
    """The covariate's data, and how many standard normals each animal needs."""
    data, rows = binding.data, data_rows(binding)
    seen, observers, normals = process.sampler_data(data, rows)
    is_first = 1.0 * (np.arange(data.occasions)[:, None] == data.first[rows])
    return CovariateProcess(seen, observers, is_first, _class_shares(binding)), normals


def _padded(record: BlockData, arrays: tuple[SplitArrays, ...]) -> AnimalData:
    """The data, padded with rows that count for nothing, so that like studies share a kernel."""
    size = len(record.count)
    rows = np.arange(-(-size // (step := max(32, 2 ** size.bit_length() // 4))) * step)
    kept = rows.clip(max=size - 1)
    record = record._replace(
        outcomes=record.outcomes[..., kept],
        last_alive=record.last_alive[kept],
        count=record.count[kept] * (rows < size),
        role=record.role[kept] * (rows < size),
    )
    return AnimalData(
        record, jax.tree.map(lambda a: a[..., kept] if a.shape[-1] > 1 else a, arrays), None
    )


def animals_density(binding: Binding) -> JointDensity:
    """The `JointDensity` of a model of histories, with its changing covariate if it has one."""
    rows, process = binding.rows, find(binding.spec.processes, ChangingCovariate)
    splits, arrays = zip(*(split(predictor, rows) for predictor in binding.predictors), strict=True)
    if not process:
        record = block_data_of(binding.components, rows)
        return JointDensity(
            AnimalDensity(binding.structure, splits, None, ()), _padded(record, arrays)
        )
    governing = [i for i, p in enumerate(binding.predictors) if p.step is process]
    variables = (v for i in governing for v in binding.predictors[i].design.variables)
    by_class = any(v.is_hidden and v.key != OBSERVER for v in variables)
    key = binding.variables.called(process.column).key
    unfold = process.unfolding(key, by_class)
    covariate, normals = _covariate_data(binding, process)
    apart, steps = _without_category(binding) or (None, binding.components)
    function, record = (
        AnimalDensity(binding.structure, splits, unfold, tuple(governing), apart),
        block_data_of(steps, rows),
    )
    intercepts = np.zeros((binding.size, len(splits)))
    for position, p in enumerate(binding.predictors):
        is_free = not p.design.shares and not np.isfinite(p.design.link.limits).any()
        if is_free and p.design.columns[:1] == [()]:
            intercepts[p.span.start, position] = 1
    data = AnimalData(record, arrays, covariate)
    return JointDensity(function, data, 0, normals * rows.size, function.path, intercepts)
