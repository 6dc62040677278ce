"""Writing files whole or not at all, and checking archives before they are unpacked."""

import copy
import errno
import os
import shutil
import time
import uuid
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from recapture.errors import DataError

SAVED_INDEX, PROJECT_INDEX = "recapture.json", "project.json"

_MOST_PACKING, _AT_ANY_PACKING = 200, 100_000_000  # a compression ratio; the bytes exempt from it
_PAUSES = (0.05, 0.2, 0.5) if os.name == "nt" else ()  # seconds between attempts to rename


def is_saved(path: Path) -> bool:
    """Whether a file holds saved results."""
    try:
        if not path.is_file():  # A pipe can be read only once.
            return False
        with zipfile.ZipFile(path) as archive:
            return SAVED_INDEX in archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def check_archive(archive: zipfile.ZipFile, most_bytes: int, may_be_sparse: bool = True) -> None:
    """Refuse a zip archive that would fill the memory, whatever sizes it claims.

    With `may_be_sparse` the compression ratio has no limit, since our own files can hold sparse
    arrays, which compress to any degree.
    """
    members = archive.infolist()
    size, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    packed = min(packed, archive.start_dir)  # Members can overlap.
    if size > most_bytes:
        raise DataError(f"it unpacks to {size:,} bytes, and the limit is {most_bytes:,}.")
    if not may_be_sparse and size > max(_AT_ANY_PACKING, _MOST_PACKING * packed):
        raise DataError(f"it unpacks to over {_MOST_PACKING} times its size, which is the limit.")
    for member in members:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile(f"{member.filename} is compressed in an unusual way")
        longer = copy.copy(member)
        longer.file_size += 1
        with archive.open(longer) as stream:
            if sum(map(len, iter(lambda: stream.read(2**20), b""))) != member.file_size:
                raise zipfile.BadZipFile(f"{member.filename} is not of the size that it claims")


def write_atomically(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    write_together({path: content})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Write a draft beside each file, and rename them last, so that none is ever half written."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
                path.write_bytes(content)
                continue
            target = Path(os.path.realpath(path))  # A link stays a link.
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, "it is read-only")
            draft = drafts[target] = target.parent / f".{uuid.uuid4().hex[:12]}.part"
            with draft.open("xb") as file:
                with suppress(OSError):  # There may be no file yet, or no modes on this drive.
                    shutil.copymode(target, draft)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for target, draft in drafts.items():
            _rename(draft, target)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _rename(draft: Path, target: Path) -> None:
    for pause in _PAUSES:  # On Windows a virus scanner holds a new file for a moment.
        with suppress(PermissionError):
            draft.replace(target)
            return
        time.sleep(pause)
    draft.replace(target)


@contextmanager
def file_errors(path: Path, done: str) -> Iterator[None]:
    """Turn an `OSError` into a `DataError` that reads "`path`: cannot be `done`"."""
    try:  # Unlike os.path's, Path's own tests raise for a name that is too long.
        if "\0" in str(path):
            raise OSError(errno.EINVAL, "no file can have that name")
        yield
    except OSError as error:
        if isinstance(error, FileNotFoundError) and done != "written":
            raise DataError(f"{path}: there is no such file.") from None
        if done == "written" and not os.path.isdir(path.parent):  # noqa: PTH112
            raise DataError(
                f"{path}: cannot be written, as there is no folder {path.parent}."
            ) from None
        is_held = isinstance(error, PermissionError) and os.path.isfile(path)  # noqa: PTH113
        advice = " If it is open in another program, close it there." * is_held
        raise DataError(f"{path}: cannot be {done} ({error.strerror or error}).{advice}") from None


def is_disk_full(error: BaseException) -> bool:
    """Whether an error comes of a full disk or a spent quota."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)


def lack_of_space(error: BaseException) -> str:
    """The message for a full disk that was met outside the writing of any one output."""
    place = getattr(error, "filename", None) or "A temporary file or the output"
    return f"{place} cannot be written, as the disk is full. Free some space, and try again."


def refuse_to_replace(source: Path, out: Path) -> None:
    """Raise an error if the output `out` is the same file as the input `source`."""
    try:
        is_same = out.samefile(source)
    except (OSError, ValueError):  # Reading or writing will say what is wrong with the path.
        return
    if is_same:
        raise DataError(f"{out} is the input, and would be replaced. Give the output another name.")
