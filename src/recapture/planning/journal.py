"""The journal: a file of a simulation study's finished replicates, from which it can resume."""

import hashlib
import json
import math
import os
import warnings
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

from recapture.errors import DataError, UnwrittenWarning, listing
from recapture.support.files import file_errors, is_disk_full, write_atomically

FORMAT, _KIND = 1, "recapture simulation study"
_LONGEST_HEADER = 2**26
_FIGURES = ("truth", "estimate", "se", "lower", "upper")


def _line(entry: dict[str, Any]) -> bytes:
    """An entry as one line of strict JSON, with null for what is not finite."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(entry), allow_nan=False).encode() + b"\n"


def as_stored(entry: dict[str, Any]) -> dict[str, Any]:
    """An entry as it would come back from the file, with None for what is not finite."""
    return dict(json.loads(_line(entry)))


class Journal:
    """A study's file, in JSON Lines: the settings, and then a replicate a line, in any order.

    Making one reads the file, if it exists, into `settings` and `replicates` (by number).
    """

    def __init__(self, path: Path) -> None:
        self._path, self._study = path, ""
        self.is_of_this_version, self._has_failed = True, False
        self.settings: dict[str, Any] | None = None
        self.replicates: dict[int, dict[str, Any]] = {}
        with file_errors(path, "read"):
            content = b""
            if path.exists():
                with path.open("rb") as file:
                    content = file.readline(_LONGEST_HEADER)
                    # The rest of some other file, of any size, is not read.
                    content += file.read() if _entry(content).get("kind") == _KIND else b""
        # A line that an interruption cut short is left out, and the next starts afresh.
        self._lead = b"" if content.endswith(b"\n") or not content else b"\n"
        if content:
            self._read([_entry(line) for line in content.splitlines()])

    def _read(self, entries: list[dict[str, Any]]) -> None:
        header = entries[0]
        settings = header.get("settings")
        if header.get("kind") != _KIND or not isinstance(settings, dict):
            raise DataError(f"{self._path} is not a simulation study's file. Give another name.")
        if header.get("format") != FORMAT:
            raise DataError(
                f"{self._path} is from a later version of recapture. Upgrade to use it."
            )
        if not (_is_count(settings.get("seed"), 0) and isinstance(settings.get("models"), list)):
            raise DataError(f"{self._path}: its first line is damaged. Give another file.")
        self.settings = settings
        self.is_of_this_version = header.get("version") == version("recapture")
        stamp = {"study": _digest(settings)}.items()
        self.replicates = {
            entry["replicate"]: {"replicate": entry["replicate"], "fits": entry["fits"]}
            for entry in entries
            if stamp <= entry.items() and _is_intact(entry, len(settings["models"]))
        }

    def begin(self, settings: dict[str, Any]) -> None:
        """Start a new file with these settings, or refuse an existing one that has others."""
        settings = as_stored(settings)
        if self.settings is None:
            header = {
                "kind": _KIND,
                "format": FORMAT,
                "version": version("recapture"),
                "settings": settings,
            }
            self._write(_line(header), is_first=True)
        elif changed := [key for key in settings if settings[key] != self.settings.get(key)]:
            were = (f"{key} (was {json.dumps(self.settings.get(key))[:120]})" for key in changed)
            raise DataError(
                f"{self._path} holds a study with other settings: {listing(were)}. To resume "
                "it, use those. For a new study, give another file."
            )

        self._study = _digest(settings)

    def add(self, entry: dict[str, Any]) -> None:
        """Append a replicate. Its line names its study, in case another has taken over the file."""
        self._write(self._lead + _line(entry | {"study": self._study}))
        self._lead = b""

    def _write(self, content: bytes, is_first: bool = False) -> None:
        """Write to the file, or warn once and stop writing, so that a failure costs no work.

        Only a bad path at the first line is an error, since the study has not yet started.
        """
        if self._has_failed:
            return
        with file_errors(self._path, "written"):
            try:
                (write_atomically if is_first else _append)(self._path, content)
            except OSError as error:
                if is_first and not is_disk_full(error):
                    raise
                self._has_failed = True
                warnings.warn(
                    f"{self._path}: cannot be written ({error.strerror or error}), so further "
                    "replicates are not kept in it. A later run resumes from any that are.",
                    UnwrittenWarning,
                    stacklevel=4,
                )


def _append(path: Path, line: bytes) -> None:
    """Append the whole line or, if that fails, none of it."""
    size = path.stat().st_size
    try:
        with path.open("ab") as file:
            file.write(line)
    except OSError:
        with suppress(OSError):
            os.truncate(path, size)
        raise


def _is_count(value: Any, least: int) -> bool:
    return type(value) is int and value >= least


def _is_intact(entry: dict[str, Any], models: int) -> bool:
    """Whether a stored replicate is well formed. A damaged one is left out, and so run again."""
    fits = entry.get("fits")
    is_listed = isinstance(fits, list) and len(fits) == models and all(map(_is_fit, fits))
    return is_listed and _is_count(entry.get("replicate"), 1)


def _is_fit(fit: Any) -> bool:
    match fit:
        case {"failure": str()} if len(fit) == 1:
            return True
        case {"rows": [_, *_] as rows} if len(fit) == 1:
            return all(map(_is_row, rows))
    return False


def _is_row(row: Any) -> bool:
    return (
        isinstance(row, dict)
        and all(isinstance(row.get(name), str) for name in ("parameter", "status"))
        and all(isinstance(row.get(name, ""), int | float | None) for name in _FIGURES)
        and (row["estimate"] is not None or not row["se"])
        and not any(isinstance(value, dict | list) for value in row.values())
    )


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _entry(line: bytes) -> dict[str, Any]:
    """The JSON object on a line, or an empty one if the line is damaged."""
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return entry if isinstance(entry, dict) else {}
