"""Writing files whole or not at all, and knowing our own."""

import uuid
import zipfile
from pathlib import Path

from recapture.errors import DataError

SAVED_INDEX, PROJECT_INDEX = "recapture.json", "project.json"


def is_saved(path: Path) -> bool:
    """Whether a file holds saved results."""
    try:
        with zipfile.ZipFile(path) as archive:
            return SAVED_INDEX in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path`, then rename, so that a reader never meets half a file."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def refuse_to_replace(source: Path, out: Path) -> None:
    if out.exists() and source.exists() and out.samefile(source):
        raise DataError(f"{out} is the input, and would be replaced. Give the output another name.")
