"""From a file's bytes to text, whatever program saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from recapture.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise DataError(
            f"{path} is a folder. Only a salmon season, for escapement, is read from one."
        )
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise DataError(f"{path}: there is no such file.") from None
    except OSError as error:
        raise DataError(f"{path}: cannot be opened ({error.strerror}).") from None


def decode(content: bytes, name: str, notes: list[str]) -> str:
    """Decode, and end every line with a line feed."""
    encoding = encoding_of(content, name, notes)
    try:
        decoded = content.decode(encoding)
    except UnicodeDecodeError as error:
        raise DataError(
            f"{name}: the text is damaged at byte {error.start}. Save it again as UTF-8."
        ) from None
    if "\0" in decoded:
        raise DataError(f"{name}: this is not a text file. Save it as CSV, .inp or .xlsx.")
    # Files that were joined keep their byte-order marks, and DOS ended files with Ctrl-Z.
    decoded = re.sub(r"\r+\n|\r", "\n", decoded).replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", decoded)  # so that an accent has one spelling


def encoding_of(content: bytes, name: str, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    if _decodes(content, "utf-8") or b"\0" in content:
        return "utf-8" if b"\0" not in content else "latin-1"
    encoding = _code_page(content)
    notes.append(f"{name} is not UTF-8 and was read as {encoding}; check any accented names.")
    return encoding


def _code_page(content: bytes) -> str:
    # A detector has too little to go on in a few accented letters among digits. Scripts other
    # than Latin come in runs of high bytes, and only those are worth asking it about.
    if not re.search(rb"[\x80-\xff]{3}", content) and _decodes(content, "cp1252"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content).best()
    return best.encoding if best else "latin-1"


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
