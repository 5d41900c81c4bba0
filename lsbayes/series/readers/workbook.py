"""Read the cells of an Excel workbook as text."""

import datetime as dt
import io
import re
import warnings
import zipfile
from typing import Any

from lsbayes import limits
from lsbayes.errors import InputError
from lsbayes.series.readers.grid import Row, is_value
from lsbayes.series.readers.options import Options, choose, listing
from lsbayes.series.readers.text import check_columns, check_rows

_UNCALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")
_EMPTY_TEXT = re.compile(rb't="str"[^>]*><f[^<]*</f>')


def read_sheet(content: bytes, options: Options) -> list[Row]:
    """Return the rows of the chosen sheet, or of the only one that holds data."""
    import openpyxl  # slow to import, and most files are text

    try:
        _check_archive(content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = book.worksheets
            if options.sheet is not None:
                sheets = [sheets[choose("sheet", options.sheet, [each.title for each in sheets])]]
            tables = {sheet.title: _rows(sheet, options.skip_rows) for sheet in sheets}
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
        raise InputError(
            f'Several sheets hold data: {listing(names)}. Choose one, such as sheet="{names[0]}".'
        )
    return tables[names[0]]


def _check_archive(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(item.file_size for item in archive.infolist()) > limits.MAX_FILE_BYTES:
            raise InputError(
                f"Unpacked, the workbook is larger than the limit of {limits.MAX_FILE_BYTES:,} "
                "bytes. Save the sheet as CSV."
            )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and _UNCALCULATED.search(
                _EMPTY_TEXT.sub(b"", archive.read(name))
            ):
                raise InputError(
                    "The workbook has formulas whose results were never saved. Open it in a "
                    "spreadsheet program and save it again."
                )


def _rows(sheet: Any, skip: int) -> list[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
    rows = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        check_rows(number)
        check_columns(len(values))
        cells = [_text(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if number > skip and not (cells and cells[0].startswith("# ")):
            rows.append((number, cells))
    return rows


def _text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if re.search(r"\.\d{3}$", text) else text  # 1.234 would be ambiguous
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so a little off
        return (
            (value + dt.timedelta(microseconds=500))
            .isoformat(timespec="milliseconds")
            .removesuffix(".000")
        )
    return "" if value is None else " ".join(str(value).split())
