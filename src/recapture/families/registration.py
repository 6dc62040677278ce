"""`register`: adding a user's own family or component to the registry."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from recapture.core import registry
from recapture.counts.regression.model import CountModel
from recapture.data.data_table import DataTable
from recapture.errors import ModelError
from recapture.families import catalogue
from recapture.families.composed import Model
from recapture.families.named import NamedModel
from recapture.hmm.components.base import Component

Kind = TypeVar("Kind", bound=type)


def register(
    kind: Kind,
    *,
    title: str | None = None,
    version: int = 1,
    meanings: Mapping[str, str] | None = None,
    formulas: Mapping[str, Sequence[str]] | None = None,
) -> Kind:
    """Make a component or a family of your own known by its name, so that it can be saved.

    A registered family is also offered by the commands and the workbench, if they are started as
    `recapture --plugin FILE`. A saved file holds only the name and version, and never code.

    Args:
        kind: A subclass of `Transition` or `Observation`; or, with a `family` name of its own, of
            `CountModel` or of a family such as `CJS`.
        title: What the workbench calls a family.
        version: Raise it when the model's meaning changes. Files saved under another are refused.
        meanings: Each parameter in plain words.
        formulas: For each parameter, formulas that the workbench suggests.

    Returns:
        The class, so that this can be used as a decorator.

    Examples:
        >>> class ByYear(rc.CJS):
        ...     family = "by-year"
        ...     defaults = {"phi": "t"}
        >>> rc.register(ByYear, title="Survival by year")()
        <ByYear phi(t) p(.)>
    """
    if isinstance(kind, type) and issubclass(kind, Component):
        _check_free(kind.__name__, catalogue.COMPONENTS)
        registry.components()[kind.__name__] = registry.Registered(kind, version)
        return kind
    if not (isinstance(kind, type) and issubclass(kind, NamedModel | CountModel)):
        raise ModelError("Give the class of a component, or of a family, to register.")
    name = getattr(kind, "family", "")
    if not re.fullmatch("[a-z][a-z0-9-]*", name):
        raise ModelError(
            f"{kind.__name__} needs a family's name of small letters, as family = 'counts'."
        )
    _check_free(name, [Model.family, *(family.name for family in catalogue.FAMILIES)])
    family = registry.Family(
        name,
        title or name,
        kind,
        version=version,
        meanings={**catalogue.MEANINGS, **(meanings or {})},
        formulas={parameter: tuple(listed) for parameter, listed in (formulas or {}).items()},
        can_be_planned=True,
    )
    if issubclass(kind, CountModel):
        family = replace(
            family,
            data=DataTable,
            recognises=kind.recognises,
            suitability=lambda data: kind.response in data.to_frame(),
            meanings=dict(meanings or {}),
            formulas={p.name: (".",) for p in kind.parameters} | dict(family.formulas),
            can_be_planned=False,
        )
    registry.families()[name] = family
    return kind


def _check_free(name: str, taken: Collection[str]) -> None:
    """Refuse a name that a built-in family or component has."""
    if name in taken:
        raise ModelError(f"'{name}' is the name of one of recapture's own. Choose another.")
