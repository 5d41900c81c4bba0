"""Zip archives, which is what most workbooks and all LiPD files are."""

import io
import zipfile

from lsbayes import limits
from lsbayes.errors import InputError


def recognise(content: bytes) -> bool:
    """Say whether a file is a zip archive."""
    return content.startswith(b"PK\x03\x04")


def parts(content: bytes) -> dict[str, bytes]:
    """Return the files in an archive, by their paths within it."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(item.file_size for item in archive.infolist()) <= limits.MAX_FILE_BYTES:
                return {name: archive.read(name) for name in archive.namelist()}
    except Exception as error:  # from the directory, a password, or any of the compressions
        raise InputError("The file is a zip archive, but is damaged or cut short.") from error
    raise InputError(
        f"Unpacked, the file is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes. Save "
        "the table as CSV."
    )
