"""Writing files whole or not at all, and knowing our own."""

import uuid
import zipfile
from pathlib import Path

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
