"""Text that identifies a kernel without tracing it: what it was made from, and by which source.

Equal text must mean an equal program. So only plain values and this package's own code can be
described. Anything else, such as a user's component, has no identity here, and is traced.
"""

import dataclasses
import hashlib
import inspect
import secrets
import sys
from collections.abc import Iterable
from enum import Enum
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import numpy as np

from recapture.support.start_time import STARTED

_PACKAGE = Path(__file__).parents[1]
_TRACED_LIBRARIES = ("jax", "numpy", "numpyro", "scipy")
_PLAIN = (type(None), bool, int, float, str, bytes, slice, range)


class UnknownCodeError(Exception):
    """A value holds code or state that `described` cannot vouch for."""


def source_identity() -> str:
    """A digest of this package's source, with the versions of what it is traced with.

    It is blank after an upgrade or an edit, when the files are not the code that is running.
    """
    files = [file.stat() for file in _PACKAGE.rglob("*.py")]
    changed = max((max(file.st_mtime, file.st_ctime) for file in files), default=np.inf)
    return _source_digest() if changed < STARTED else ""


@cache
def _source_digest() -> str:
    source = b"\0".join(file.read_bytes() for file in sorted(_PACKAGE.rglob("*.py")))
    libraries = list(map(version, _TRACED_LIBRARIES))
    return f"{hashlib.sha256(source).hexdigest()} {sys.version} {libraries}"


def described(value: Any) -> str:
    """All that a value holds, as text that is the same in every process."""
    kind = type(value)
    if kind in _PLAIN:
        return repr(value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return f"{kind.__name__}({value.dtype}, {value.shape}, {value.tobytes().hex()})"
    if kind in (tuple, list):
        return f"{kind.__name__}({', '.join(map(described, value))})"
    if kind is dict:
        return f"dict({described(list(value.items()))})"
    if kind is partial:
        return f"partial({described((value.func, value.args, value.keywords))})"
    if kind is MethodType:
        return f"method({described((value.__func__, value.__self__))})"
    if kind is FunctionType:
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        held = described((enclosed, value.__defaults__, value.__kwdefaults__))
        # Two lambdas on one line have the same name and line, but not the same columns.
        place = list(value.__code__.co_positions())
        return f"{_own_name(value)}({Path(value.__code__.co_filename).name}, {place}, {held})"
    if isinstance(value, type):
        return _own_name(value)
    if isinstance(value, Enum):
        return f"{_own_name(kind)}.{value.name}"
    if isinstance(value, tuple):
        return f"{_own_name(kind)}({described(tuple(value))})"
    if dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return f"{_own_name(kind)}({described(fields)})"
    raise UnknownCodeError(kind.__name__)


def _own_name(code: Any) -> str:
    """The full name of a class or function whose source `source_identity` covers."""
    # A wrapper can take the name of what it wraps, but it keeps its own globals.
    module = code.__globals__.get("__name__", "") if hasattr(code, "__code__") else code.__module__
    if module.partition(".")[0] != _PACKAGE.name:
        raise UnknownCodeError(code.__qualname__)
    return f"{module}.{code.__qualname__}"


def user_state(functions: Iterable[Any]) -> bytes:
    """A digest of the global and enclosed values that a user's functions read; empty for ours.

    Tracing copies such values into a kernel, so a change to one must give another kernel.
    """
    import cloudpickle

    read = []
    plain = (inspect.unwrap(getattr(f, "__func__", getattr(f, "func", f))) for f in functions)
    for function in (f for f in plain if isinstance(f, FunctionType)):
        if function.__globals__.get("__name__", "").partition(".")[0] != _PACKAGE.name:
            codes = [function.__code__]
            for code in codes:  # It grows, by the lambdas and comprehensions within.
                codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
                read += [function.__globals__.get(name) for name in code.co_names]
            read += [cell.cell_contents for cell in function.__closure__ or ()]
    try:
        return hashlib.sha256(cloudpickle.dumps(read)).digest() if read else b""
    except Exception:  # What cannot be pickled cannot be shown to be unchanged.
        return secrets.token_bytes()
