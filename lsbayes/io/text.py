"""From a path to bytes, and from bytes to lines of text."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from lsbayes import limits
from lsbayes.errors import InputError

Line = tuple[int, str]  # its number, and its text

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FOREIGN = {
    b"\x1f\x8b": "compressed with gzip twice. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"%PDF": "a PDF document. Save the table as CSV",
}


def load(path: Path) -> tuple[bytes, Path]:
    """Return the content of a file, unpacked if it is gzipped, and its name without .gz."""
    content = _read_bytes(path)
    if not content.startswith(b"\x1f\x8b"):
        return content, path
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            content = stream.read(limits.MAX_FILE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("The file is compressed with gzip, but is damaged or cut short.") from None
    check_unpacked(len(content))
    return content, path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _read_bytes(path: Path) -> bytes:
    most = limits.MAX_FILE_BYTES
    try:
        with path.open("rb") as stream:
            size = path.stat().st_size
            content = b"" if size > most else stream.read(most + 1)  # a pipe reports no size
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(f"The file cannot be read: {cause.lower()}.") from None
    if max(size, len(content)) > most:
        raise InputError(f"The file is larger than the limit of {most:,} bytes.")
    return content


def decode(content: bytes, encoding: str | None) -> tuple[list[str], bool]:
    """Return the lines of a text file, and whether its code page had to be guessed."""
    for magic, what in _FOREIGN.items():
        if content.startswith(magic):
            raise InputError(f"The file is {what}.")
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known, guessed = marked or encoding or _unmarked_utf16(content), False
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError:
        if known:
            raise InputError(f"The file is not valid {known} text.") from None
        # Digits and separators are the same in all legacy code pages; only names can differ.
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text).rstrip("\x1a\x00")
    if re.search("[\x00-\x08]", text):
        raise InputError("The file is not text. Save it as CSV or .xlsx.")
    if not text.strip():
        raise InputError("The file is empty.")
    if re.match(r"\s*(<(!doctype|html|\?xml)|[\[{]\s*[\"\[{])", text, re.IGNORECASE):
        raise InputError("The file is HTML, XML or JSON, not a table. Save it as CSV.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_rows(text.count("\n"))
    return text.split("\n"), guessed


def filled_lines(lines: list[str], skip: int) -> list[Line]:
    """Return the lines after the first `skip` that are neither blank nor comments."""
    return [
        (number, line.rstrip())
        for number, line in enumerate(lines[skip:], skip + 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:1000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 5 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def check_unpacked(size: int) -> None:
    """Refuse a compressed file whose content is past the limit on any file's size."""
    if size > limits.MAX_FILE_BYTES:
        raise InputError(
            f"Unpacked, the file is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes."
        )


def check_rows(count: int) -> None:
    """Refuse a file with more rows than the longest series, with its headings, could have."""
    if count > limits.MAX_LENGTH + 10_000:
        raise InputError(f"The file has too many rows: a series may have {limits.MAX_LENGTH:,}.")


def check_columns(count: int) -> None:
    """Refuse a file with too many columns or series, before any of them is examined."""
    if count > limits.MAX_COLUMNS:
        raise InputError(
            f"The file has {count:,} columns or series; the limit is {limits.MAX_COLUMNS:,}. "
            "Split it into several files."
        )
