"""What a column's heading says that it holds."""

import re
from collections.abc import Sequence

from lsbayes.series.dates import MONTHS, SEASONS

_WORDS = {
    "year": "year years yr yrs yyyy wy jahr année annee año ano anno jaar år rok год",
    "month": "month months mon mo mth mnth monat mois mes mês mese maand",
    "day": "day days dd dy doy jday yday tag jour día dia giorno",
    "hour": "hour hr hh stunde heure hora",
    "minute": "minute",
    "time": "t time date dates datetime timestamp period quarter age datum fecha zeit yyyymm "
    "yyyymmdd",
}
_ROLES = {word: name for name, words in _WORDS.items() for word in words.split()}
_AGE_UNITS = frozenset(size + years for size in "kmg" for years in ("a", "y", "yr", "yrs"))
_AGO = frozenset(["ago", "b2k", "kya", "mya", "gya", "ya"])
_QUALIFIERS = frozenset(
    {"ad", "ce", "bp", "cal", "calbp", "calyrbp", "yrbp", "ybp", "kabp", "kyrbp", "nu", "water"}
    | {"calendar", "decimal", "hydrological", "utc", "gmt", "local", "before", "present", "of"}
    | {"julian", "bc", "bce", "thousand", "thousands", "million", "millions", *_AGE_UNITS, *_AGO}
)
_SITE = (
    r"(site|station|stations(?=_id)|staid|stn|gauge|gage|well|core|series|location|river|id|name|code)"
    r"([ _.]?(id|no|nr|number|code|name))?"
)
_LABEL = re.compile(
    rf"unnamed: 0|#|no\.?|nr\.?|row|index|rownames|lat(itude)?|lon(gitude)?|{_SITE}"
    r"|.*[_ .](cd|no|id|nu|code)",
    re.IGNORECASE,
)
# Columns that describe measurements: what each is, its heading, and whether it must hold integers.
_COMPANIONS = (
    ("a sample depth", r"(samp(le)?|tree|core) ?(depth|size|count)s?( .*)?", False),
    ("a sample depth", r"depth|n|num|counts?|replication|samples|trees|cores|radii|series", True),
    ("a count", r"(n|no|num|number)( of)? ?(obs|days|samples|trees|cores|series|sites)", True),
    ("a depth in the core", r"depth( (top|bot|bottom|mid))?( (m|cm|mm|mbsf|mcd))?", False),
    ("an uncertainty", r"(.* )?(err|error|unc|uncertainty|st ?d?dev|sdev|stderr)( .*)?", False),
    ("a flag", r"(.* )?(status|code|cd|id)|staid|souid|stn", True),
    ("a flag", r"(.* )?([mqs]?flags?|flg|qa|qc|qf|qn|qual|quality|qualifier)\d*( .*)?", True),
    ("a part of the time", r"year|month|day|doy|hour|minute", True),
    ("a position", r"lat|latitude|lon|longitude", False),
)
_INITIALS = "djfmamjjasond"
_SHORT_MONTHS = re.findall("...", "janfebmaraprmayjunjulaugsepoctnovdec")


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def role(heading: str) -> str | None:
    """Return "year", "month", "day", "hour", "minute" or "time" if the heading names one."""
    bare = re.sub(r"[(\[].*", "", heading)
    if _words(bare) in (["day", "of", "year"], ["dayofyear"]):
        return "day"
    for words in (_words(bare), _words(bare.lower())):
        roles = [_ROLES.get(word) for word in words if word not in _QUALIFIERS]
        if roles and None not in roles:
            return roles[0] if len(roles) == 1 else "time"
    return "time" if counts_backwards(bare) and set(_words(bare)) < _QUALIFIERS else None


def may_be_a_measure(heading: str) -> bool:
    """Say whether a heading for a time has other uses: T for temperature, MA for a state."""
    return heading == "T" or heading.lower() in _AGE_UNITS | _AGO


def says_ago(heading: str) -> bool:
    """Say whether the heading states that its times are before the present."""
    words = _words(re.sub(r"(?i)\bb\.p\b", "bp", heading))
    stated = re.search(r"before (the )?(present|1950|2000)", " ".join(words))
    return bool(stated) or any(word in _AGO or word.endswith("bp") for word in words)


def has_age_unit(heading: str) -> bool:
    """Say whether the heading has a unit of geological age, such as ka, Ma or million years."""
    heading = re.sub(r"(?i)^my[ _](?!b\.?p|ago)", "", heading)  # the pronoun
    words = [*_words(heading), *_words(heading.lower())]
    spelled = re.search(r"(?i)[mb]illions?[ _](of[ _])?y|\bm\.y\.", heading)
    return bool(spelled or _AGE_UNITS.intersection(words))


def counts_backwards(heading: str) -> bool:
    """Say whether the heading is of an age before the present, which falls as time passes."""
    return says_ago(heading) or has_age_unit(heading)


def is_before_christ(heading: str) -> bool:
    """Say whether the heading is of years BC alone."""
    words = set(_words(heading.replace(".", "")))
    return bool(words & {"bc", "bce"}) and not words & {"ad", "ce"}


def may_count_backwards(heading: str) -> bool:
    """Say whether the heading is of an age or a depth, and does not say which way it runs."""
    words = set(_words(heading))
    return bool(words & {"age", "ages", "alter", "âge", "edad", "depth"}) and not words & {
        "ad",
        "ce",
    }


def is_label(heading: str) -> bool:
    """Say whether the heading is of row numbers or of a station's details."""
    return bool(_LABEL.fullmatch(heading))


def names_a_site(heading: str) -> bool:
    """Say whether the heading is of the names or codes of sites."""
    return bool(re.fullmatch(_SITE, heading, re.IGNORECASE))


def companion(heading: str, whole: bool) -> str | None:
    """Return what a column is, if it describes others. `whole` says that it holds integers."""
    if re.fullmatch(r"(.*[_ .])?s[de]|.+[_ .]S[DE]", heading):  # SD and SE alone may be places
        return "an uncertainty"
    words = " ".join(_words(heading))
    fitting = (
        what
        for what, pattern, counts in _COMPANIONS
        if whole >= counts and re.fullmatch(pattern, words)
    )
    return next(fitting, None)


def is_quality_of(heading: str, other: str) -> bool:
    """Say whether a heading is another with a Q added, as Q_TX is of TX."""
    words, others = _words(heading), _words(other)
    added = [words[:at] + words[at + 1 :] for at, word in enumerate(words) if word == "q"]
    return bool(others) and (others in added or heading.lower() == f"q{other.lower()}")


def month_of(word: str) -> int | None:
    """Return the month, from 1, of a month's name or of a running season such as DJF."""
    word = word.lower().rstrip(".")
    return MONTHS.get(word) or SEASONS.get(word)


def month_columns(names: Sequence[str]) -> dict[int, int]:
    """Return the month of each column whose heading names one, by the column's place."""
    bare = [re.sub(r"_\d$|[-/]", "", name).lower() for name in names]  # J, J_2 and J_3 are all J
    pairs = [_INITIALS[at : at + 2] for at in range(12)]  # seasons of two months, from DJ
    spelled = [_SHORT_MONTHS[at - 1] + _SHORT_MONTHS[at] for at in range(12)]
    for run in (list(_INITIALS[1:]), pairs, spelled):
        for start in (at for at, name in enumerate(bare) if name == run[0]):
            if bare[start : start + 12] == run:
                return {start + k: k + 1 for k in range(12)}
    seasons = {at: SEASONS[name] for at, name in enumerate(bare) if name in SEASONS}
    plain = {
        at: MONTHS[word]
        for at, name in enumerate(names)
        if (word := name.lower().rstrip(".")) in MONTHS
    }
    if len(plain) >= 12 or len(seasons) >= 12:
        return plain if len(plain) >= 12 else seasons
    by_place = {}
    for at, name in enumerate(names):
        months = [MONTHS[word] for word in _words(name) if word in MONTHS]
        if number := re.fullmatch(r"(?i)(?:m|mon|month)[ _]?(\d\d?)", name):
            by_place[at] = int(number[1])
        elif len(months) == 1:  # such as "Jan (mm)", but not "Jan-Dec"
            by_place[at] = months[0]
    return by_place
