"""Dates as people write them. A column is read under one convention, or refused."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lsbayes.errors import InputError
from lsbayes.series.refusals import Hint, Refusal

Where = Callable[[int], str]

# English, then what German, French, Spanish, Portuguese and Italian add.
_MONTH_NAMES = (
    "january januar jänner janvier enero janeiro gennaio",
    "february februar février fevrier febrero fevereiro febbraio",
    "march märz mrz mars marzo março",
    "april avril abril aprile",
    "may mai mayo maio maggio",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août aout agosto",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dezembro dicembre",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
# Running seasons, each under its middle month: DJF is January, and NDJ is December.
SEASONS = {"djfmamjjasondj"[at : at + 3]: at + 1 for at in range(12)}
_FILLER = re.compile(
    r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,]*|(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b"
)
CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt|(?:utc|gmt)?[-+]\d\d:?(?:\d\d)?)?$",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
_ERA = re.compile(r"(ad|ce)?\s*(\d{1,5})\s*(bce?|ad|ce)?")
_TWO_YEARS = re.compile(r"(\d{4})\s?[-/–]\s?(\d\d|\d{4})")
_ORDERS = [
    Hint(f"pass {{}} if the {part} is first", "date_order", [order])
    for part, order in [("year", "ymd"), ("day", "dmy"), ("month", "mdy")]
]


class _Written(NamedTuple):
    """A date's numbers in the order written; `layout` has ? for those of unsettled meaning."""

    layout: str
    numbers: tuple[int, ...]
    short_year: bool = False
    seconds: float = 0.0
    offset: int | None = None


def month_name(month: int) -> str:
    """Return a month's English name, whatever the locale. The month before 1 is December."""
    return _MONTH_NAMES[month - 1].split()[0].title()


def is_date(cell: str) -> bool:
    """Say whether a cell is written like a date, valid or not."""
    return len(cell) < 50 and (_split(cell) is not None or _era_year(cell, marked=True) is not None)


def _era_year(cell: str, marked: bool = False) -> int | None:
    parts = _ERA.fullmatch(cell.lower().replace(".", "") if re.search("[cdCD]", cell) else cell)
    if not parts or (marked and not (parts[1] or parts[3])):
        return None
    return 1 - int(parts[2]) if (parts[3] or "").startswith("bc") else int(parts[2])


def _split(cell: str) -> _Written | None:
    text, seconds, offset = cell.lower(), 0.0, None
    if clock := CLOCK.search(text):
        hour, minute, second = int(clock[1]), int(clock[2]), (clock[3] or "0").replace(",", ".")
        if hour > (12 if clock[4] else 24) or minute > 59 or float(second) > 60:
            return None
        hour = hour % 12 + 12 * (clock[4] == "p") if clock[4] else hour
        seconds = 3600 * hour + 60 * minute + float(second)
        if clock[5]:
            digits = re.sub(r"\D", "", clock[5]).ljust(4, "0")
            offset = (60 * int(digits[:2]) + int(digits[2:])) * (-1 if "-" in clock[5] else 1)
        text = text[: clock.start()].rstrip("t ,")
    text = re.sub("[年月日]", "-", _FILLER.sub(" ", text))
    if not re.fullmatch(r"\s*\w[\w\s,./'–-]*", text):
        return None
    if clock and re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    written = _layout(re.findall(r"\d+|[^\W\d]+", text), text)
    return written and written._replace(seconds=seconds, offset=offset)


def _layout(tokens: list[str], text: str) -> _Written | None:
    if len(tokens) == 2 and min(tokens).isdecimal() and max(tokens) in SEASONS:
        return (
            _Written("ym", (int(min(tokens)), SEASONS[max(tokens)]))
            if len(min(tokens)) == 4
            else None
        )
    shape = "".join(
        ("n" if len(token) <= 2 else "Y" if len(token) <= 4 else "!")
        if token.isdecimal()
        else ("N" if token in MONTHS else token if token in ("q", "m", "w") else "!")
        for token in tokens
    )
    numbers = tuple(MONTHS.get(t) or int(t) for t in tokens if t.isdecimal() or t in MONTHS)
    if shape in ("Yqn", "qnY"):
        year, quarter = numbers if shape == "Yqn" else numbers[::-1]
        return _Written("ym", (year, 3 * quarter - 2))
    if shape == "Ywn":
        with suppress(ValueError):
            return _Written(
                "ymd", dt.date.fromisocalendar(numbers[0], numbers[1], 1).timetuple()[:3]
            )
    if shape in ("Yn", "nY") and not re.search("[-/–]", text):  # 1950.25 is a number
        return None
    if shape in ("Ynn", "nnY", "nnn") and not re.search("[-/.–]", text):
        return None
    layout = {
        **{"Ynn": "ymd", "YNn": "ymd", "nNY": "dmy", "NnY": "mdy", "nnY": "??y"},
        **{"Yn": "ym", "YN": "ym", "Ymn": "ym", "nY": "my", "NY": "my"},
        **{"nnn": "???", "nNn": "dmy", "Nnn": "mdy", "Nn": "my", "nN": "ym"},
    }.get(shape)
    return _Written(layout, numbers, "Y" not in shape) if layout else None


def parse_dates(
    cells: Sequence[str], where: Where, order: str | None = None, first_year: int | None = None
) -> pd.Index:
    """Return the dates in `cells`, or whole years for labels such as "44 BC" and "1950/51".

    `where` describes a row for messages; `order` and `first_year` are options of `read_series`.
    """
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return pd.DatetimeIndex(np.array(cells, dtype="M8[us]"))
    if years := _whole_years(cells):
        return pd.Index(years)
    written = []
    for row, cell in enumerate(cells):
        if (date := _split(cell)) is None:
            raise InputError(f"The time {cell!r:.40} in {where(row)} is not a date.")
        written.append(date)

    order = order or _day_or_month_first(written, cells, where)
    fields = []
    for date in written:
        layout = date.layout
        if layout == "???" or (layout == "dmy" and date.short_year and order == "ymd"):
            layout = order
        elif layout == "??y":
            layout = "mdy" if order == "mdy" else "dmy"
        named = dict(zip(layout, date.numbers, strict=True))
        fields.append((named["y"], named["m"], named.get("d", 1)))
    year, month, day = np.array(fields).T
    if (short := np.array([date.short_year for date in written])).any():
        running = np.unwrap(year[short], period=100)
        if first_year is None:
            row, earliest = int(short.argmax()), int(running.min()) % 100
            starts = [1900 + earliest, 2000 + earliest]
            past = [at for at in starts if at + np.ptp(running) <= dt.date.today().year]
            raise Refusal(
                f"The date {cells[row]!r} in {where(row)} has a two-digit year.",
                *(
                    Hint("pass {} if that is the earliest year", "first_year", [start])
                    for start in past or [1800 + earliest]
                ),
            )
        year[short] = running + 100 * -((running.min() - first_year) // 100)
    index = from_fields(year, month, day, np.array([date.seconds for date in written]), where)
    return _zoned(index, [date.offset for date in written], cells, where)


def _whole_years(cells: Sequence[str]) -> list[int] | None:
    if all(_era_year(cell) is not None for cell in cells):
        return [_era_year(cell) or 0 for cell in cells]
    years = []
    for cell in cells:
        pair = _TWO_YEARS.fullmatch(cell)
        if not pair or not str(int(pair[1]) + 1).endswith(pair[2]):
            return None
        years.append(int(pair[1]))
    return years


def _day_or_month_first(written: list[_Written], cells: Sequence[str], where: Where) -> str:
    rows = [row for row, date in enumerate(written) if "?" in date.layout]
    if not rows:
        return "dmy"
    first, second, year = np.array([written[row].numbers for row in rows]).T
    if any(written[row].short_year for row in rows):
        # 50/01/31 has its year first only if the last number could be a day throughout.
        if first.max() > 31:
            return "ymd"
        if year.max() <= 31 and year.min() > 0 and second.max() <= 12:
            raise Refusal(
                f"In {cells[rows[0]]!r} ({where(rows[0])}) the order of day, month and year is "
                "unclear.",
                *_ORDERS,
            )
    if first.max() > 12 or second.max() > 12:
        return "dmy" if (first > 12).sum() >= (second > 12).sum() else "mdy"
    if (first == second).all():
        return "dmy"
    # Read the other way, monthly dates would be the first 12 days of each year and nothing else.
    if np.ptp(year) and bool(np.ptp(first)) != bool(np.ptp(second)):
        return "mdy" if np.ptp(first) else "dmy"
    row = rows[int((first != second).argmax())]
    raise Refusal(
        f"The date {cells[row]!r} in {where(row)} may have the day or the month first.",
        *_ORDERS[1:],
    )


def from_fields(year: Any, month: Any, day: Any, seconds: Any, where: Where) -> pd.DatetimeIndex:
    """Build dates from arrays of their parts, refusing those that are not in the calendar."""
    year, month, day, seconds = np.broadcast_arrays(year, month, day, seconds)
    wrong = (abs(year) > 200_000) | (month < 1) | (month > 12) | (day < 1) | (day > 31)
    wrong |= (year % 1 != 0) | (month % 1 != 0) | (day % 1 != 0) | ~(abs(seconds) < 90_000)
    if not wrong.any():
        months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
        dates = months + (day - 1).astype(np.int64).astype("m8[D]")
        wrong = dates.astype("M8[M]") != months
    if wrong.any():
        row = int(wrong.argmax())
        raise InputError(
            f"The date in {where(row)} is not in the calendar: year {year[row]:g}, "
            f"month {month[row]:g}, day {day[row]:g}."
        )
    return pd.DatetimeIndex(dates + np.rint(seconds * 1e6).astype(np.int64).astype("m8[us]"))


def _zoned(
    wall: pd.DatetimeIndex, offsets: list[Any], cells: Sequence[str], where: Where
) -> pd.DatetimeIndex:
    """Apply offsets from UTC, given in minutes."""
    distinct = set(offsets)
    if distinct == {None}:
        return wall
    if None in distinct:
        row = offsets.index(None)
        raise InputError(f"The time {cells[row]!r} in {where(row)} lacks the others' time zone.")
    if len(distinct) == 1 and abs(offsets[0]) < 24 * 60:
        return wall.tz_localize(dt.timezone(dt.timedelta(minutes=offsets[0])))
    if (wall - wall.normalize()).nunique() == 1:  # daily data through summer time
        return wall
    return (wall - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC")
