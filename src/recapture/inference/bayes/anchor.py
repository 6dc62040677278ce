"""One thing that a prior is on."""

from dataclasses import dataclass, replace

from recapture.arrays import Array
from recapture.engine.quantities import ParameterCells
from recapture.engine.selection import selector_for
from recapture.errors import ModelError
from recapture.formula.links import Link
from recapture.formula.notation import Selector
from recapture.formula.variables import STATE
from recapture.inference.bayes.distributions import (
    Distribution,
    Domain,
)

Request = tuple[Selector, Distribution]


@dataclass(frozen=True)
class Anchor:
    """`link(value - floor) = rows @ coefficients + offsets`. A Dirichlet has several rows."""

    label: str
    rows: Array
    offsets: Array
    link: Link
    domain: Domain
    prior: Distribution
    floor: float = 0.0
    is_default: bool = True
    is_required: bool = False  # The user named it, so it cannot give way to another.


def with_prior(anchor: Anchor, request: Request) -> Anchor:
    cells, distribution = request
    try:
        prior = distribution.suited_to(anchor.domain)
        if prior.name == "dirichlet":
            raise ModelError("a Dirichlet is for shares that sum to 1.")
        if prior.shape(anchor.domain).high <= anchor.floor and anchor.floor:
            raise ModelError(f"{anchor.floor:g} animals were caught.")
    except ModelError as error:
        raise ModelError(f"In the prior {cells}={distribution}: {error}") from None
    return replace(anchor, prior=prior, is_default=False, is_required=bool(cells.where))


def label_of(table: ParameterCells, rows: Array, is_typical: bool) -> str:
    """Names the cells by the keys that they share."""
    first = table.keys[rows[0]]
    shared = {k: v for k, v in first.items() if all(table.keys[row][k] == v for row in rows)}
    if is_typical:
        shared = {key: own for key, own in shared.items() if key in ("parameter", STATE)}
    return selector_for(shared) + " (typical)" * is_typical
