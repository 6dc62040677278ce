"""Saving and loading results, as a zip archive of JSON and NumPy arrays.

docs/saving.md gives the format. This module handles the archive, and `stored_results` decides what
is kept of each result.
"""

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
from recapture.core.registry import data_type_called
from recapture.data.data_set import DataSet, Facts
from recapture.data.histories import Histories
from recapture.errors import DataError, ModelError, RecaptureError
from recapture.inference.result import Result
from recapture.io.reading import FilePath
from recapture.io.sheets.decoding import read_bytes
from recapture.io.sheets.export import write_bytes
from recapture.output import stored_results
from recapture.output.documents import dumps, rows_of
from recapture.output.migrations import NOTATION, from_first_notation
from recapture.support.arrays import Array
from recapture.support.files import SAVED_INDEX, check_archive, file_errors, is_saved

FORMAT = 1
_LIBRARIES = ("jax", "numpy", "numpyro", "pandas", "scipy")
MOST_BYTES = 8 * 2**30
_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    SyntaxError,
    TokenError,
    EOFError,
    NotImplementedError,
    RecursionError,
    RuntimeError,
)
_INVALID = (ValueError, TypeError, LookupError, AttributeError, OverflowError, MemoryError)
FAULTS = (*_UNREADABLE, *_INVALID)  # what a damaged or altered file can raise


def versions() -> dict[str, str]:
    """The versions of recapture and of the numerical libraries that it uses."""
    return {"recapture": __version__} | {name: version(name) for name in _LIBRARIES}


def save(results: Result | Sequence[Result], path: FilePath) -> None:
    """Save a fit, a posterior or a list of them, with their data, models, seeds and versions.

    Use it to keep a slow fit or an MCMC run, and `load` to open it again. The file is a zip
    archive of JSON and NumPy arrays, with no pickles, and is written whole or not at all. For a
    file that people or spreadsheets can read, use `write_report`.

    Args:
        results: A fit, a posterior, or a list of them. They need not be of the same data.
        path: The file to write, by convention ending in `.recapture`. An existing file is
            replaced only if it holds saved results.

    Raises:
        ModelError: If `results` is empty, or holds anything but fits and posteriors.
        DataError: If the file cannot be written, or exists and holds something else.

    Examples:
        >>> rc.save([fit, constant], "models.recapture")
        >>> [result.name for result in rc.load("models.recapture")]
        ['phi(t) p(.)', 'phi(.) p(.)']
    """
    listed = list(results) if isinstance(results, Sequence) else [results]
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise ModelError("Give a fit, a posterior or a list of them to save.")
    check_target(Path(path))
    write_bytes(Path(path), packed(listed, is_list=isinstance(results, Sequence)))


def packed(listed: Sequence[Result], is_list: bool = True) -> bytes:
    """The bytes of a file of saved results. A data set that several share is stored once.

    If `is_list` is false, loading gives the first result itself and not a list.
    """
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
            archive.writestr(f"data/{number}.json", json.dumps(data.stored(), allow_nan=False))
        for number, result in enumerate(listed):
            facts, arrays = stored_results.stored(result)
            index["results"].append({"data": datasets.index(result.data)} | facts)
            archive.writestr(
                f"results/{number}/estimates.json", dumps({"estimates": rows_of(result.estimates)})
            )
            for name, array in arrays.items():
                with archive.open(f"results/{number}/{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
        archive.writestr(SAVED_INDEX, json.dumps(index, indent=2, allow_nan=False))
    return buffer.getvalue()


def check_target(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but saved results."""
    with file_errors(path, "written"):
        if path.exists() and not is_saved(path):
            raise DataError(f"{path} exists and holds no saved results, so it is not replaced.")
        if not path.parent.is_dir():
            raise FileNotFoundError
        if not os.access(path.parent, os.W_OK):  # said now, and not after a long fit
            raise PermissionError(errno.EACCES, "its folder is read-only")


def load(path: FilePath) -> Any:
    """Open a file of results that `save`, or a command's `--save`, wrote.

    Nothing is fitted or sampled again, and no code from the file is run. Tables are worked out
    from the saved coefficients or draws, with a warning if a fit's log-likelihood is not the one
    that was saved. If a model uses a family or component of your own, `register` that first.

    Args:
        path: The file of saved results.

    Returns:
        What was saved: a `Fit`, a `Posterior`, an `EscapementPosterior`, or a list of them. Each
        has its `data` and `model`.

    Raises:
        DataError: If the file cannot be read, is damaged, or is in a later release's format.

    Examples:
        >>> rc.save(fit, "survival.recapture")
        >>> again = rc.load("survival.recapture")
        >>> again.name, again.n_params == fit.n_params
        ('phi(t) p(.)', True)
    """
    content = read_bytes(Path(path), MOST_BYTES)
    try:
        return unpacked(content)
    except RecaptureError as error:
        raise DataError(f"{path}: {error}") from None
    except FAULTS as error:
        raise DataError(f"{path}: this is not a whole file of saved results ({error}).") from None


def unpacked(content: bytes) -> Any:
    """The result, or list of results, in the bytes of a saved file."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_archive(archive, MOST_BYTES)
        return _contents(archive)


def check_format(number: int, expected: int) -> None:
    """Refuse a file whose format number is not the one that this release writes."""
    if number > expected:
        raise DataError(f"it is in format {number}, from a later release. Upgrade recapture.")
    if number != expected:
        raise ValueError(f"there is no format {number}")


def _array(content: bytes, name: str) -> Array:
    """Read a .npy member, after checking its header against its length and expected type."""
    stream, npy = io.BytesIO(content), np.lib.format
    is_first = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(stream)
    # NumPy would set aside whatever memory the header asks for.
    is_whole = math.prod(shape) * dtype.itemsize == len(content) - stream.tell()
    if not is_whole or dtype.kind not in ("b" if name == "diverging" else "iuf"):
        raise ValueError(f"{name}.npy does not hold the numbers that it should")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _restored_data(facts: Facts) -> DataSet:
    return data_type_called(facts.get("kind", Histories.kind)).restored(facts)


def _contents(archive: zipfile.ZipFile) -> Any:
    index = json.loads(archive.read(SAVED_INDEX))
    check_format(index["format"], FORMAT)
    for facts in index["results"]:  # First, as a missing family also makes its data unknown.
        stored_results.model_type_in(facts)
    numbers = {facts["data"] for facts in index["results"]}
    datasets = {n: _restored_data(json.loads(archive.read(f"data/{n}.json"))) for n in numbers}
    results = []
    listed = index["results"] if "notation" in index else map(from_first_notation, index["results"])
    for number, facts in enumerate(listed):

        def array(name: str, number: int = number) -> Array:
            return _array(archive.read(f"results/{number}/{name}.npy"), name)

        results.append(stored_results.restored(facts, datasets[facts["data"]], array))
    return results if index["is_list"] else results[0]
