"""What a sampler needs of a model with unseen values, which it makes from standard normals."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Terms(NamedTuple):
    value: Any  # the log density of data and unseen values, less that of the normals
    loglik: Any
    kept: Any  # values that tables read, after the coefficients
    of_animals: Any


class Path(NamedTuple):
    """Unseen values, with moves of the parameters that make the posterior easier to sample.

    The values do not depend on the moves, so the Jacobian is 1.
    """

    moves: Any
    effects: Any  # to add to them
    values: Any


class Joint(NamedTuple):
    """Its functions are hashable, so that they are compiled once."""

    function: Callable[..., Terms]  # of the coefficients, the path's values, and the data
    data: Any
    shared: int = 0  # normals that bear on all animals
    own: int = 0  # those that bear on one each
    # Of the coefficients, the normals, the effects' SDs, a draw at the mode, and the data
    path: Callable[..., Path] | None = None
    following: Any = None  # coefficient x move
