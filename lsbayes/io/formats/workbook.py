"""Read the cells of an Excel workbook as text.

`openpyxl.load_workbook` warns about styles, drawings and extensions, and warnings cannot be
silenced safely in a thread. So openpyxl is asked only for the parts that give a cell its value.
"""

import datetime as dt
import io
import re
import zipfile
from contextlib import suppress
from typing import Any
from xml.etree import ElementTree

from lsbayes import limits
from lsbayes.errors import InputError
from lsbayes.io.options import Options, choose, listing
from lsbayes.io.tables.grid import Page, Row, as_cell, is_value
from lsbayes.io.text import check_columns, check_rows
from lsbayes.series.refusals import Hint, Refusal

_MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_STYLES = "xl/styles.xml"


def recognise(content: bytes) -> bool:
    """Say whether a file is a zip archive, as a workbook is."""
    return content.startswith(b"PK\x03\x04")


def read(content: bytes, options: Options) -> Page:
    """Return the rows of the chosen sheet, or of the only one that holds data."""
    try:
        _check_size(content)
        book = _Book(content)
        titles = list(book.sheets)
        if options.sheet is not None:
            titles = [titles[choose("sheet", options.sheet, titles)]]
        tables = {title: book.rows(title, options.skip_rows) for title in titles}
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in its zip, XML or workbook layer
        raise InputError(
            "The file is damaged, or is an archive but not an .xlsx workbook."
        ) from error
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
    return Page(tables[names[0]])


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(item.file_size for item in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"Unpacked, the workbook is larger than the limit of {limits.MAX_FILE_BYTES:,} "
                "bytes. Save the sheet as CSV."
            )


class _Book:
    """An open workbook. `sheets` gives the place in the archive of each worksheet, by title."""

    def __init__(self, content: bytes) -> None:
        # These are slow to import, and most files are text.
        from openpyxl.reader.excel import ExcelReader
        from openpyxl.styles.stylesheet import Stylesheet
        from openpyxl.utils import cell, datetime
        from openpyxl.xml.functions import fromstring

        self._addresses, self._dates = cell, datetime
        self._reader = reader = ExcelReader(io.BytesIO(content), keep_links=False)
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        styles = reader.archive.read(_STYLES) if _STYLES in reader.valid_files else b"<none/>"
        self._styles = Stylesheet.from_tree(fromstring(styles))
        parts = {each.name: reader.parser.rels[each.id] for each in reader.parser.sheets if each.id}
        self.sheets = {
            title: part.target
            for title, part in parts.items()
            if part.Type.endswith("worksheet") and part.target in reader.valid_files
        }

    def rows(self, title: str, skip: int) -> list[Row]:
        """Return the rows of a sheet, with the empty ones that the file leaves out."""
        rows: list[Row] = []
        with self._reader.archive.open(self.sheets[title]) as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == f"{_MAIN}row":
                    number = int(float(element.get("r", len(rows) + 1)))
                    check_rows(number)
                    rows += [(empty, []) for empty in range(len(rows) + 1, number)]
                    rows.append((number, self._cells(element)))
                    element.clear()
        return [row for row in rows[skip:] if not (row[1] and row[1][0].startswith("# "))]

    def _cells(self, row: ElementTree.Element) -> list[str]:
        check_columns(len(row))
        cells: list[str] = []
        column = 0
        for cell in row.iterfind(f"{_MAIN}c"):
            address = cell.get("r")
            column = self._addresses.coordinate_to_tuple(address)[1] if address else column + 1
            if text := _text(self._value(cell)):
                cells += [""] * (column - len(cells))
                cells[column - 1] = text
        return cells

    def _value(self, cell: ElementTree.Element) -> Any:
        kind, text = cell.get("t", "n"), cell.findtext(f"{_MAIN}v")
        if kind == "inlineStr":
            runs = [*cell.iterfind("{*}is/{*}t"), *cell.iterfind("{*}is/{*}r/{*}t")]
            return "".join(run.text or "" for run in runs)
        if not text:
            if kind != "str" and cell.find(f"{_MAIN}f") is not None:
                raise InputError(
                    "The workbook has formulas whose results were never saved. Open it in a "
                    "spreadsheet program and save it again."
                )
            return None
        if kind == "s":
            return self._reader.shared_strings[int(text)]
        if kind == "b":
            return bool(int(text))
        if kind == "d":
            return self._dates.from_ISO8601(text)
        if kind != "n":  # an error, or the text that a formula gave
            return text
        number, style = float(text) if re.search("[.eE]", text) else int(text), cell.get("s")
        if int(style or 0) in self._styles.date_formats:
            elapsed = int(style or 0) in self._styles.timedelta_formats
            with suppress(OverflowError, ValueError):  # too large for the date that its style says
                return self._dates.from_excel(number, self._reader.wb.epoch, timedelta=elapsed)
        return number


def _text(value: Any) -> str:
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so a little off
        rounded = value + dt.timedelta(microseconds=500)
        return rounded.isoformat(timespec="milliseconds").removesuffix(".000")
    return as_cell(value)
