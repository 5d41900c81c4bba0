"""What a column's heading says that it holds."""

import re

_WORDS = {
    "year": "year years yr yrs yyyy wy jahr année annee año ano anno jaar år rok год",
    "month": "month months mon mo mth monat mois mes mês mese maand",
    "day": "day days dd doy tag jour día dia giorno",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute",
    "time": "t time date dates datetime timestamp period quarter age datum fecha zeit yyyymm",
}
_ROLES = {word: name for name, words in _WORDS.items() for word in words.split()}
_QUALIFIERS = frozenset(
    {"ad", "ce", "bp", "b2k", "cal", "calbp", "calyrbp", "yrbp", "ka", "kyr", "nu", "water"}
    | {"calendar", "decimal", "hydrological", "utc", "gmt", "local"}
)
_LABEL = re.compile(
    r"unnamed: 0|#|no\.?|nr\.?|id|row|index|rownames|(site|station|gauge)([ _]?(id|no|number))?"
    r"|lat(itude)?|lon(gitude)?|.*_(cd|no|id|nu)",
    re.IGNORECASE,
)


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def role(heading: str) -> str | None:
    """Return "year", "month", "day", "hour", "minute" or "time" if the heading names one."""
    bare = re.sub(r"[(\[].*", "", heading)
    for words in (_words(bare), _words(bare.lower())):
        roles = [_ROLES.get(word) for word in words if word not in _QUALIFIERS]
        if roles and None not in roles:
            return roles[0] if len(roles) == 1 else "time"
    return "time" if counts_backwards(bare) and set(_words(bare)) < _QUALIFIERS else None


def counts_backwards(heading: str) -> bool:
    """Say whether the heading is of an age before the present, which falls as time passes."""
    return any(
        word in ("b2k", "ka", "kyr", "ago") or word.endswith("bp") for word in _words(heading)
    )


def is_label(heading: str) -> bool:
    """Say whether the heading is of row numbers or of a station's details."""
    return bool(_LABEL.fullmatch(heading))
