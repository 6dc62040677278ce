"""Keeping a class's public members apart from those that only this package uses."""

from collections.abc import Iterable
from typing import ClassVar


class PublicMembers:
    """Completion and the API reference offer only the names in each class's `__public__`.

    The other members are how the package's parts talk to each other, and may change.
    """

    __public__: ClassVar[str] = ""  # names, with spaces between them

    def __dir__(self) -> list[str]:
        return public_names(type(self))


def public_names(kind: type) -> list[str]:
    """The public members that a class declares or inherits, and all that a user's subclass adds."""
    names: list[str] = []
    for base in reversed(kind.__mro__):
        is_ours = base.__module__.partition(".")[0] in ("recapture", "builtins", "abc")
        names += vars(base).get("__public__", "").split() if is_ours else vars(base)
    return [name for name in dict.fromkeys(names) if not name.startswith("_")]


def own_members(kind: type, public_classes: Iterable[type]) -> list[str]:
    """The public names that the reference lists under a class, and not under one of its bases."""
    bases = [base for base in public_classes if base is not kind and issubclass(kind, base)]
    listed = {name for base in bases for name in public_names(base)}
    return [name for name in public_names(kind) if name not in listed]
