"""File names for series, whatever the series are called."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

_LONGEST = 50  # characters, of up to four bytes each
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # on Windows


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """Give each name a stem that is safe, and its own, on any system.

    A name that has to be changed, or differs from another only in case, gets a short digest.

    Examples
    --------
    >>> file_stems(["OAK01", "Río Maipo", "../x"])
    {'OAK01': 'OAK01', 'Río Maipo': 'Río Maipo', '../x': 'x-d6b96a97'}
    """
    safe = {name: _safe(name) for name in names}
    uses = Counter(stem.casefold() for name, stem in safe.items() if stem == name)
    return {
        name: stem if stem == name and uses[stem.casefold()] == 1 else f"{stem}-{digest(name):.8}"
        for name, stem in safe.items()
    }


def digest(name: str) -> str:
    """Return a digest that, unlike `hash`, is the same in every process."""
    return hashlib.sha256(name.encode(errors="backslashreplace")).hexdigest()


def _safe(name: str) -> str:
    stem = re.sub(r"[^\w .-]+", "_", unicodedata.normalize("NFC", name))[:_LONGEST].strip(" .-_")
    return f"series_{stem}" if _DEVICES.fullmatch(stem) else stem or "series"
