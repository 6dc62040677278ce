"""Compiled kernels on disk. Whatever is wrong with the cache, compiling cures it."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from recapture.support.files import write_atomically

_DIGEST_SIZE = hashlib.sha256().digest_size
_ENTRIES = "[0-9a-f]" * 2 * _DIGEST_SIZE  # The folder may hold other things.
_MOST_BYTES = 2**30


def cache_folder() -> Path | None:
    """The folder that RECAPTURE_CACHE names, or the user's own; None if it is set to nothing."""
    chosen = os.environ.get("RECAPTURE_CACHE")
    if chosen == "":
        return None
    return Path(chosen) if chosen else user_cache_path("recapture", appauthor=False) / "kernels"


def entry_for(folder: Path, identity: str) -> Path:
    """The file in which something with this identity is kept."""
    return folder / hashlib.sha256(identity.encode()).hexdigest()


def read(entry: Path) -> bytes:
    """An entry's contents, checked against their digest. It is marked as just used."""
    stored = entry.read_bytes()
    digest, payload = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
    if digest != hashlib.sha256(payload).digest():
        raise ValueError("the entry is damaged")
    with suppress(OSError):
        os.utime(entry)
    return payload


def keep(entry: Path, payload: bytes) -> None:
    """Write an entry. Those that have gone longest unused make room for it."""
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    write_atomically(entry, hashlib.sha256(payload).digest() + payload)
    found, total = [(file.stat(), file) for file in entry.parent.glob(_ENTRIES)], 0
    for facts, file in sorted(found, key=lambda pair: -pair[0].st_mtime):
        if (total := total + facts.st_size) > _MOST_BYTES:
            file.unlink(missing_ok=True)
