"""Saved results: a zip archive of JSON and NumPy arrays. docs/saving.md gives the format."""

import errno
import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from recapture import __version__
from recapture.arrays import Array
from recapture.data.decoding import read_bytes
from recapture.data.reading import FilePath
from recapture.data.spreadsheets import write_bytes
from recapture.data.surveys.season import Surveys
from recapture.errors import DataError, ModelError, RecaptureError
from recapture.escapement.posterior import EscapementPosterior
from recapture.files import SAVED_INDEX, check_archive, is_saved, plainly
from recapture.inference.bayes.posterior import Posterior
from recapture.inference.fit import Fit
from recapture.output import stored_data, stored_results, stored_seasons
from recapture.output.documents import dumps, rows_of
from recapture.output.migrations import NOTATION, from_first_notation

FORMAT = 1
_LIBRARIES = ("jax", "numpy", "numpyro", "pandas", "scipy")
MOST_BYTES = 8 * 2**30
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    SyntaxError,
    TokenError,
    EOFError,
    NotImplementedError,
    RecursionError,
    RuntimeError,
)
_NONSENSE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, MemoryError)
FAULTS = (*_DAMAGE, *_NONSENSE)

Saved = Fit | Posterior | EscapementPosterior


def versions() -> dict[str, str]:
    return {"recapture": __version__} | {name: version(name) for name in _LIBRARIES}


def save(results: Saved | Sequence[Saved], path: FilePath) -> None:
    """Save a fit, a posterior or a list of them, with their data, models, seeds and versions."""
    listed = list(results) if isinstance(results, Sequence) else [results]
    if not listed or not all(isinstance(result, Saved) for result in listed):
        raise ModelError("Give a fit, a posterior or a list of them to save.")
    check_target(Path(path))
    write_bytes(Path(path), packed(listed, is_list=isinstance(results, Sequence)))


def packed(listed: Sequence[Saved], is_list: bool = True) -> bytes:
    datasets = list(dict.fromkeys(result.data for result in listed))
    index: dict[str, Any] = {
        "format": FORMAT,
        "notation": NOTATION,
        "versions": versions(),
        "is_list": is_list,
        "results": [],
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, data in enumerate(datasets):
            archive.writestr(f"data/{number}.json", json.dumps(_stored_data(data), allow_nan=False))
        for number, result in enumerate(listed):
            facts, arrays = (
                stored_seasons.stored(result)
                if isinstance(result, EscapementPosterior)
                else stored_results.stored(result)
            )
            index["results"].append({"data": datasets.index(result.data)} | facts)
            archive.writestr(
                f"results/{number}/estimates.json", dumps({"estimates": rows_of(result.estimates)})
            )
            for name, array in arrays.items():
                with archive.open(f"results/{number}/{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        archive.writestr(SAVED_INDEX, json.dumps(index, indent=2, allow_nan=False))
    return buffer.getvalue()


def _stored_data(data: Any) -> dict[str, Any]:
    return (
        stored_seasons.stored_season(data)
        if isinstance(data, Surveys)
        else stored_data.stored(data)
    )


def _restored_data(facts: dict[str, Any]) -> Any:
    is_season = facts.get("kind") == stored_seasons.KIND
    return stored_seasons.restored_season(facts) if is_season else stored_data.restored(facts)


def check_target(path: Path) -> None:
    with plainly(path, "written"):
        if path.exists() and not is_saved(path):
            raise DataError(f"{path} exists and holds no saved results, so it is not replaced.")
        if not path.parent.is_dir():
            raise FileNotFoundError
        if not os.access(path.parent, os.W_OK):  # said now, and not after a long fit
            raise PermissionError(errno.EACCES, "its folder is read-only")


def load(path: FilePath) -> Any:
    """Open what `save` wrote: a fit, a posterior, or a list of them."""
    content = read_bytes(Path(path), MOST_BYTES)
    try:
        return unpacked(content)
    except RecaptureError as error:
        raise DataError(f"{path}: {error}") from None
    except FAULTS as error:
        raise DataError(f"{path}: this is not a whole file of saved results ({error}).") from None


def unpacked(content: bytes) -> Any:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_archive(archive, MOST_BYTES)
        return _contents(archive)


def check_format(found: int, known: int) -> None:
    if found > known:
        raise DataError(f"it is in format {found}, from a later release. Upgrade recapture.")
    if found != known:
        raise ValueError(f"there is no format {found}")


def _array(content: bytes, name: str) -> Array:
    stream, npy = io.BytesIO(content), np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    # NumPy would set aside whatever memory the header asks for.
    is_whole = math.prod(shape) * dtype.itemsize == len(content) - stream.tell()
    if not is_whole or dtype.kind not in ("b" if name == "diverging" else "iuf"):
        raise ValueError(f"{name}.npy does not hold the numbers that it should")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _contents(archive: zipfile.ZipFile) -> Any:
    index = json.loads(archive.read(SAVED_INDEX))
    check_format(index["format"], FORMAT)
    numbers = {facts["data"] for facts in index["results"]}
    datasets = {n: _restored_data(json.loads(archive.read(f"data/{n}.json"))) for n in numbers}
    results = []
    listed = index["results"] if "notation" in index else map(from_first_notation, index["results"])
    for number, facts in enumerate(listed):

        def array(name: str, number: int = number) -> Array:
            return _array(archive.read(f"results/{number}/{name}.npy"), name)

        module = stored_seasons if facts["kind"] == stored_seasons.KIND else stored_results
        results.append(module.restored(facts, datasets[facts["data"]], array))
    return results if index["is_list"] else results[0]
