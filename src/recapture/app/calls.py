"""Calls of the public interface as data, which can be run or written as Python.

The workbench runs the very calls that its script holds, so the two cannot differ. Only this
package's code names what is called; what users type is only ever an argument.
"""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import recapture
from recapture.core.registry import Family


@dataclass(frozen=True)
class Name:
    """A variable of the script."""

    identifier: str


@dataclass(frozen=True)
class Module:
    """A user's module, which holds a registered family."""

    name: str


@dataclass(frozen=True)
class File:
    """A data file, by its path from the script's folder."""

    relative: str


@dataclass(frozen=True)
class Member:
    """An attribute or method: `owner.name`."""

    owner: Any
    name: str


@dataclass(frozen=True)
class Call:
    """A call, with its positional `arguments` and keyword `options`."""

    function: Member
    arguments: tuple[Any, ...]
    options: Mapping[str, Any] = field(default_factory=dict)


RC = Name("rc")


def call(owner: Any, name: str, /, *arguments: Any, **options: Any) -> Call:
    """The call `owner.name(...)`. An option that is None or empty is left to its default."""
    kept = {key: v for key, v in options.items() if v is not None and v not in ("", {}, [])}
    return Call(Member(owner, name), arguments, kept)


def model_call(family: Family, /, *arguments: Any, **options: Any) -> Call:
    """The call of a family's class that builds a model."""
    kind = family.model_type
    return call(home_of(family), kind.__name__, *arguments, **options)


def home_of(family: Family) -> Name | Module:
    """The module in which the script finds a family's class: `rc`, or a user's plugin."""
    return RC if isinstance(family.model, str) else Module(family.model.__module__)


def evaluate(node: Any, scope: Mapping[str, Any], folder: Path) -> Any:
    """Run a tree of calls, with variables' values from `scope` and files under `folder`."""

    def value(part: Any) -> Any:
        match part:
            case Name(identifier):
                return recapture if part == RC else scope[identifier]
            case Module(name):
                return sys.modules[name]
            case File(relative):
                return folder / relative
            case Member(owner, name):
                return getattr(value(owner), name)
            case Call(function, arguments, options):
                return value(function)(*map(value, arguments), **value(dict(options)))
            case dict():
                return {key: value(item) for key, item in part.items()}
            case list():
                return list(map(value, part))
        return part

    return value(node)


def source(node: Any) -> str:
    """A tree of calls as Python source, for the script."""
    match node:
        case Name(identifier) | Module(identifier):
            return identifier
        case File(relative):
            return f"HERE / {relative!r}"
        case Member(owner, name):
            return f"{source(owner)}.{name}"
        case Call(function, arguments, options):
            named = (f"{key}={source(arg)}" for key, arg in options.items())
            return f"{source(function)}({', '.join([*map(source, arguments), *named])})"
        case dict():
            return "{" + ", ".join(f"{key!r}: {source(item)}" for key, item in node.items()) + "}"
        case list():
            return f"[{', '.join(map(source, node))}]"
    return repr(node)
