"""The one list of families, and of the components that a saved model can name.

The command line, the workbench, reports and saved files all ask here. A record names its classes
as text, "module:Class", so that listing the families imports none of them. The built-in records are
in `families.catalogue`, and `register` adds a user's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from recapture.errors import ModelError, suggestion

HISTORIES = "recapture.data.histories:Histories"


class Menu(NamedTuple):
    """The formulas that the workbench suggests for one parameter."""

    parameter: str  # blank if the choices are whole words of the notation, and not formulas
    label: str
    choices: Sequence[str]
    covariates: Sequence[str] = ()  # that can be added to any choice


@dataclass(frozen=True, eq=False)
class Family:
    """What the interfaces know of a family. Only `name`, `title` and `model` must be given."""

    name: str  # as commands and saved files write it, such as "cjs"
    title: str  # as the workbench shows it
    model: Any  # the class of its models, or that class's name as "module:Class"
    data: Any = HISTORIES  # the class of its data sets, given in the same way
    version: int = 1  # Saved results open only under the version that made them.

    # Choosing it
    recognises: Callable[[Path], bool] | None = None  # tests for its files, if not of histories
    suitability: Callable[[Any], int] = lambda data: 0  # to some data; the highest is suggested
    other_names: tuple[str, ...] = ()  # such as "popan", which an error redirects to `name`

    # Writing its models
    meanings: Mapping[str, str] = field(default_factory=dict)  # of parameters, in plain words
    formulas: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # to suggest
    menus: Callable[[Any], list[Menu]] | None = None  # made from the data, in place of those two
    default_notation: str = ""  # the model to offer first, if not `str(model())`
    grid: Callable[[int], dict[str, list[int]]] | None = None  # occasions -> times, by parameter
    grid_pattern: str = "Both"  # what the workbench's grids of groups by those times start as
    locks: str = ""  # the family whose models can be given to this one's `lock`
    options: frozenset[str] = frozenset()  # its special command options, such as "paired"
    can_be_planned: bool = False  # whether the workbench offers it for planning a study

    # Its results
    by_site: bool = False  # Its occasions are sites, numbered from 0.
    has_closed_forms: bool = False
    prints_closed_forms: bool = False  # beside a result
    has_contingency_tests: bool = False
    tables: Mapping[str, str] = field(default_factory=dict)  # extra ones: name -> public function
    plots: Mapping[str, str] = field(default_factory=dict)  # extra ones of a fit: title -> plot

    @property
    def model_type(self) -> Any:
        return _resolved(self.model)

    @property
    def data_type(self) -> Any:
        return _resolved(self.data)

    @property
    def can_be_fitted(self) -> bool:
        """Whether it has maximum-likelihood fits, which can also be ranked, tested and averaged."""
        return hasattr(self.model_type, "fit")


class Registered(NamedTuple):
    """A component's class, or its name as "module:Class", and the version that files record."""

    kind: Any
    version: int


def _resolved(kind: Any) -> Any:
    return resolve_name(kind) if isinstance(kind, str) else kind


@cache
def families() -> dict[str, Family]:
    """Every family by name, in the order in which they are offered. `register` adds to it."""
    return {family.name: family for family in _resolved("recapture.families.catalogue:FAMILIES")}


@cache
def components() -> dict[str, Registered]:
    """Every component that can be saved, by the name of its class. `register` adds to it."""
    names = _resolved("recapture.families.catalogue:COMPONENTS")
    return {name: Registered(f"recapture:{name}", 1) for name in names}


def family_called(name: str) -> Family:
    """The family that a user names, in any case; or else an error that suggests one."""
    if family := families().get(name.lower()):
        return family
    if meant := [f.name for f in families().values() if name.lower() in f.other_names]:
        how = ", with --conditional" * (name.lower() == "huggins")
        raise ModelError(f"There is no family '{name}'. Use {meant[0]}{how}.")
    if "(" in name:
        raise ModelError(f'Name the family before the model, as in: cjs "{name}"')
    raise ModelError(f"There is no family '{name}'. {suggestion(name, families())}")


def family_of(name: str) -> Family:
    """The record for a model's `family`. A composed or unregistered model gets a plain one."""
    return families().get(name) or Family(name, "Composed", "recapture:Model")


def families_for(data: Any) -> list[Family]:
    """The families that take this type of data set."""
    return [family for family in families().values() if isinstance(data, family.data_type)]


def likely_family(data: Any) -> Family:
    """The family that suits a data set best, by each one's `suitability`."""
    return max(families_for(data), key=lambda family: family.suitability(data))


def data_type_in(path: Path) -> Any:
    """The class of the data set that a file or folder holds."""
    readers = (f for f in families().values() if f.recognises and f.recognises(path))
    return _resolved(next((family.data for family in readers), HISTORIES))


def data_type_called(kind: str) -> Any:
    """The class of data set whose `kind` a saved file names."""
    types = {family.data_type.kind: family.data_type for family in families().values()}
    if kind not in types:
        raise ModelError(_unregistered(f"a family that reads data of the kind '{kind}'"))
    return types[kind]


def model_type_called(name: str, version: int) -> Any:
    """The class of a saved model, if its family is registered with the same version."""
    if name != "custom" and name not in families():
        raise ModelError(_unregistered(f"the family '{name}'"))
    _check_version(name, version, family_of(name).version)
    return family_of(name).model_type


def family_version(model: Any) -> int:
    """The version to save with a model, whose family must be registered or composed."""
    if model.family != "custom" and model.family not in families():
        raise ModelError(_not_saved(type(model)))
    return family_of(model.family).version


def component_called(name: str, version: int) -> Any:
    """The class of a saved component, if it is registered with the same version."""
    if name not in components():
        raise ModelError(_unregistered(f"the component '{name}'"))
    _check_version(name, version, components()[name].version)
    return _resolved(components()[name].kind)


def component_version(kind: type) -> int:
    """The version to save with a component, whose class must be registered."""
    entry = components().get(kind.__name__)
    if not entry or _resolved(entry.kind) is not kind:
        raise ModelError(_not_saved(kind))
    return entry.version


def _not_saved(kind: type) -> str:
    return (
        f"{kind.__name__} is not one of recapture's own, so it cannot be saved until it is "
        f"registered: rc.register({kind.__name__})."
    )


def _unregistered(what: str) -> str:
    return (
        f"it needs {what}, which is not registered. Import the code that registers it, or give "
        "its file as recapture --plugin FILE."
    )


def _check_version(name: str, saved: int, registered: int) -> None:
    if saved != registered:
        raise ModelError(
            f"it needs version {saved} of '{name}', and version {registered} is registered."
        )
