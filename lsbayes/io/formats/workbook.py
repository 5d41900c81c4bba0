"""Read the cells of a workbook (.xlsx, .xls or .ods) as text.

calamine reads the cells. It does not tell a workbook's epoch, and takes a formula that has no
saved result for an empty cell, so those are looked up in the file itself.
"""

import datetime as dt
import io
import re
from typing import Any
from xml.etree import ElementTree

from lsbayes import limits
from lsbayes.errors import InputError
from lsbayes.io.formats import archive
from lsbayes.io.options import Options, choose, listing
from lsbayes.io.tables.grid import EPOCH, Page, Row, as_cell, is_value
from lsbayes.io.text import check_columns, check_rows
from lsbayes.series.refusals import Hint, Refusal

_XLS = b"\xd0\xcf\x11\xe0"
_MAC_EPOCH = "1904-01-01"
_SAYS_1904 = re.compile(rb"""date1904=["'](1|true)|null-date [^>]*1904-01-01""")
_XLS_SETTINGS = b"\x09\x08\x10\x00\x00\x06\x05\x00"  # the record that opens them
_XLS_SAYS_1904 = b"\x22\x00\x02\x00\x01\x00"  # the record Date1904: its type, size and value
_BYTES_A_CELL = 8  # that a sheet's rectangle of cells counts against the limit on a file's size
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_UNSAVED_FORMULA = re.compile(
    rb'<c(?![^>]* t="str")(?: [^>]*)?>\s*<f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>'
)


def recognise(content: bytes) -> bool:
    """Say whether a file is in one of the two containers that workbooks use."""
    return archive.recognise(content) or content.startswith(_XLS)


def read(content: bytes, parts: dict[str, bytes], options: Options) -> Page:
    """Return the rows of the chosen sheet, or of the only one that holds data.

    `parts` are the files within the workbook, if it is an archive.
    """
    for xml in _worksheets(parts):
        _check_extent(xml)
    tables = _sheets(content, options)
    _check_formulas(parts, list(tables))
    sizes = {
        name: sum(any(map(is_value, row)) for _, row in rows[:500]) for name, rows in tables.items()
    }
    least = min(max(sizes.values(), default=0), limits.MIN_OBSERVED)
    names = [name for name, size in sizes.items() if size >= max(least, 1)]
    if not names:
        raise InputError("The workbook holds no numbers.")
    if len(names) > 1:
        raise Refusal(
            f"Several sheets hold data: {listing(names)}.",
            Hint("choose one, such as {}", "sheet", names),
        )
    return Page(tables[names[0]], epoch=_epoch(content, parts))


def _sheets(content: bytes, options: Options) -> dict[str, list[Row]]:
    """Return the rows of the chosen sheet, or of all, by title."""
    import python_calamine as calamine  # most files are text

    skip = options.skip_rows
    try:
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            kind = calamine.SheetTypeEnum.WorkSheet
            titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == kind]
            if options.sheet is not None:
                titles = [titles[choose("sheet", options.sheet, titles)]]
            return {
                title: _rows(book.get_sheet_by_name(title, load_merged_cells=False), skip)
                for title in titles
            }
    except (InputError, KeyboardInterrupt, SystemExit, Warning):  # none is the file's fault
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        raise InputError(
            "The file is damaged or has a password, or is an archive but no workbook. Unpack it, "
            "or save the table as CSV."
        ) from error


def _rows(sheet: Any, skip: int) -> list[Row]:
    last_row, last_column = sheet.end or (0, 0)
    check_rows(last_row)
    check_columns(last_column + 1)
    _check_cells((last_row + 1) * (last_column + 1))
    rows = []
    for number, values in enumerate(sheet.to_python(skip_empty_area=False)[skip:], skip + 1):
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if not (cells and cells[0].startswith("# ")):
            rows.append((number, cells))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so a little off
        rounded = value + dt.timedelta(microseconds=500)
        return rounded.isoformat(timespec="milliseconds").removesuffix(".000")
    return as_cell(value)


def _epoch(content: bytes, parts: dict[str, bytes]) -> str:
    """Return the day from which the workbook counts."""
    if not parts:
        start = content.find(_XLS_SETTINGS)
        return _MAC_EPOCH if _XLS_SAYS_1904 in content[start : start + 1000] else EPOCH
    settings = parts.get("xl/workbook.xml") or parts.get("content.xml", b"")
    return _MAC_EPOCH if _SAYS_1904.search(settings) else EPOCH


def _worksheets(parts: dict[str, bytes]) -> list[bytes]:
    return [xml for name, xml in parts.items() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]


def _check_extent(xml: bytes) -> None:
    """Refuse a sheet with a far cell before calamine makes room for all those up to it."""
    columns, last_row = {b"A"}, 0
    for address in _FILLED_CELL.finditer(xml):
        columns.add(address[1])
        last_row = max(last_row, int(address[2]))
    letters = max(columns, key=lambda letters: (len(letters), letters))
    width = sum((letter - ord("A") + 1) * 26**k for k, letter in enumerate(reversed(letters)))
    _check_cells(last_row * width)


def _check_cells(count: int) -> None:
    if count > (most := limits.MAX_FILE_BYTES // _BYTES_A_CELL):
        raise InputError(
            f"A sheet spans {count:,} cells; the limit is {most:,}. Clear any stray cell far from "
            "the table, or save the table as CSV."
        )


def _check_formulas(parts: dict[str, bytes], titles: list[str]) -> None:
    """Refuse the sheets with these titles if a program wrote formulas and never worked them out."""
    if not any(map(_UNSAVED_FORMULA.search, _worksheets(parts))):
        return
    for title in titles:
        if _UNSAVED_FORMULA.search(_worksheet(parts, title)):
            raise InputError(
                "The workbook has formulas whose results were never saved. Open it in a "
                "spreadsheet program and save it again."
            )


def _worksheet(parts: dict[str, bytes], title: str) -> bytes:
    """Return the XML of the sheet with a title, or of all if the archive does not say which."""
    try:
        sheets = ElementTree.fromstring(parts["xl/workbook.xml"]).iterfind(".//{*}sheet")
        keys = next(sheet.attrib.values() for sheet in sheets if sheet.get("name") == title)
        links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
        target = next(link.attrib["Target"] for link in links if link.get("Id") in keys)
    except (KeyError, StopIteration, ElementTree.ParseError):
        return b"".join(_worksheets(parts))
    return parts.get("xl/" + target.removeprefix("/xl/"), b"")
