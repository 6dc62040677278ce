"""What a sampler needs of a model with unseen values, which it makes from standard normals."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Terms(NamedTuple):
    value: Any  # the log density of data and unseen values, less that of the normals
    loglik: Any
    kept: Any  # values that tables read, after the coefficients
    of_animals: Any


class Path(NamedTuple):
    logits: Any  # to add to p on each occasion
    effects: Any  # to add to the effects
    rest: Any


class Joint(NamedTuple):
    # (coefficients, shared normals, the animals' normals, data) -> Terms. It is hashable.
    function: Callable[..., Terms]
    data: Any
    shared: int = 0
    own: int = 0
    # For a population's sizes. `function` then gets the rest of the path in place of the normals.
    path: Callable[..., Path] | None = None
    following: Any = None  # coefficient x occasion, for the path's logits
