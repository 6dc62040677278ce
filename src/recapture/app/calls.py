"""Calls of the public interface as data, which can be run or written as Python.

The workbench runs the very calls that its script holds, so the two cannot differ. Only this
package's code names what is called; what users type is only ever an argument.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import recapture


@dataclass(frozen=True)
class Name:
    """A variable of the script."""

    identifier: str


@dataclass(frozen=True)
class File:
    relative: str


@dataclass(frozen=True)
class Member:
    owner: Any
    name: str


@dataclass(frozen=True)
class Call:
    function: Member
    arguments: tuple[Any, ...]
    options: Mapping[str, Any] = field(default_factory=dict)


RC = Name("rc")


def call(owner: Any, name: str, /, *arguments: Any, **options: Any) -> Call:
    """An option that is None or empty is left to its default."""
    given = {
        key: own for key, own in options.items() if own is not None and own not in ("", {}, [])
    }
    return Call(Member(owner, name), arguments, given)


def evaluate(node: Any, scope: Mapping[str, Any], folder: Path) -> Any:
    def value(own: Any) -> Any:
        match own:
            case Name(identifier):
                return recapture if own == RC else scope[identifier]
            case File(relative):
                return folder / relative
            case Member(owner, name):
                return getattr(value(owner), name)
            case Call(function, arguments, options):
                return value(function)(*map(value, arguments), **value(dict(options)))
            case dict():
                return {key: value(item) for key, item in own.items()}
            case list():
                return list(map(value, own))
        return own

    return value(node)


def source(node: Any) -> str:
    match node:
        case Name(identifier):
            return identifier
        case File(relative):
            return f"HERE / {relative!r}"
        case Member(owner, name):
            return f"{source(owner)}.{name}"
        case Call(function, arguments, options):
            named = (f"{key}={source(own)}" for key, own in options.items())
            return f"{source(function)}({', '.join([*map(source, arguments), *named])})"
        case dict():
            return "{" + ", ".join(f"{key!r}: {source(own)}" for key, own in node.items()) + "}"
        case list():
            return f"[{', '.join(map(source, node))}]"
    return repr(node)
