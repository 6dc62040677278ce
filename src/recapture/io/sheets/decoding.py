"""Reading a file's bytes and decoding them as text, whatever program saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from recapture.data import limits
from recapture.errors import DataError
from recapture.support.files import file_errors

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_KINDS = {
    b"\x1f\x8b": "compressed. Unpack it",
    b"%PDF-": "a PDF. Save the data as CSV, .inp or .xlsx",
    b"{\\rtf": "rich text. Save it as plain text",
    b"<html": "a web page. Save it as CSV or .xlsx",
    b"<!doctype": "a web page. Save it as CSV or .xlsx",
    b"<?xml": "XML. Save it as CSV or .xlsx",
}
# Files that were joined keep their byte-order marks, and web pages leave the others behind.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad]")
_ODD_SPACE = re.compile("[\xa0\u2007\u2009\u202f]")
_MIXED = "recapture.cp1252"  # the handler for a byte that is not UTF-8


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    """The codec error handler that reads bytes that are not UTF-8 as Windows-1252."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_MIXED, _as_code_page)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    """The contents of a file or a pipe, which is refused if it has over `most` bytes."""
    most = most or limits.MOST_BYTES
    with file_errors(path, "opened"):
        if path.is_dir():
            raise DataError(
                f"{path} is a folder. Only a salmon season, for escapement, is read from one."
            )
        limits.check_limit(str(path), path.stat().st_size, most, "bytes")
        if path.is_file():
            return path.read_bytes()
        content = bytearray()
        with path.open("rb") as pipe:  # which does not tell its size
            while piece := pipe.read(2**20):
                content += piece
                limits.check_limit(str(path), len(content), most, "bytes")
        return bytes(content)


def decode(content: bytes, name: str, notes: list[str]) -> str:
    """A file's bytes as plain text, with lines ended by line feeds. Other content is refused."""
    for opening, kind in _OTHER_KINDS.items():
        if content[:20].lower().startswith(opening.lower()):
            raise DataError(f"{name}: this is not a text file of data; it is {kind}.")
    lines = max(content.count(b"\n"), content.count(b"\r"))
    limits.check_limit(name, lines, limits.MOST_LINES, "lines")
    encoding = encoding_of(content, name, notes)
    try:
        decoded = content.decode(encoding, errors_for(encoding))
    except UnicodeDecodeError as error:
        raise DataError(
            f"{name}: the text is damaged at byte {error.start}. Save it again as UTF-8."
        ) from None
    if (null := decoded.find("\0")) >= 0:
        line = decoded.count("\n", 0, null) + 1
        raise DataError(
            f"{name}: this is not a text file, as line {line} has a null character. Save it as "
            "CSV, .inp or .xlsx."
        )
    # DOS ended files with Ctrl-Z.
    return plain_text(re.sub(r"\r(?:(?<!\r\r)\r*\n)?", "\n", decoded).rstrip("\x1a"))


def plain_text(text: str) -> str:
    """Normalise text so that what looks the same is the same: spaces, accents, invisible marks."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _INVISIBLE.sub("", text)))


def errors_for(encoding: str) -> str:
    """The error handler to decode with.

    For UTF-8 it falls back on Windows-1252, as an older program may have added to the file.
    """
    return _MIXED if encoding.startswith("utf-8") else "strict"


def encoding_of(content: bytes, name: str, notes: list[str]) -> str:
    """Detect the encoding, from a byte-order mark or the bytes themselves. A guess is noted."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) / 4:
            return encoding
    if _decodes(content, "utf-8") or b"\0" in content:
        return "utf-8" if b"\0" not in content else "latin-1"
    # A code page's letters seldom form valid UTF-8 by chance, so many that do mean a mixed file.
    sample = content[:2_000_000].decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", sample)) >= sample.count("\ufffd") and not re.search(
        "\ufffd[^\0-\x7f]|[^\0-\x7f]\ufffd", sample
    ):
        notes.append(f"{name} mixes UTF-8 with a Windows code page; check any accented names.")
        return "utf-8"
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
