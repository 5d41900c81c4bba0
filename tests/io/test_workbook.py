import datetime as dt
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import lsbayes.io
import lsbayes.series
from lsbayes import InputError
from lsbayes.io import read_series

DAYS = pd.date_range("1950-01-01", periods=12)
FLOWS = [1.125, 963, -2.5e-7] * 4
SHEET = "xl/worksheets/sheet1.xml"
VALIDATION = b'<extLst><ext uri="{CCE6A557-97BC-4B89-ADB6-D9C93CAAB3DF}"/></extLst></worksheet>'


def workbook(path, part=None, old=None, new=None, **settings):
    book = openpyxl.Workbook()
    for name, value in settings.items():
        setattr(book, name, value)
    book.active.append(["date", CellRichText("fl", TextBlock(InlineFont(b=True), "ow"))])
    for day, flow in zip(DAYS, FLOWS, strict=True):
        book.active.append([day.to_pydatetime(), flow])
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    if part:
        parts[part], changes = re.subn(old, new, parts[part])
        assert changes
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    "change",
    [
        ("xl/styles.xml", b"<cellStyles.*</cellStyles>", b""),
        (SHEET, b"</worksheet>", VALIDATION),
        (SHEET, b"</worksheet>", b"<headerFooter><oddHeader>x</oddHeader></headerFooter>\\g<0>"),
    ],
)
def test_styles_and_extensions_are_passed_over_in_silence(tmp_path, change):
    path = workbook(tmp_path / "book.xlsx", *change)
    assert read_series(path).to_dict() == dict(zip(DAYS, FLOWS, strict=True))


@pytest.mark.parametrize(
    "how",
    [
        {"epoch": dt.datetime(1904, 1, 1)},
        {"iso_dates": True},
        {"part": SHEET, "old": rb' r="\w+"', "new": b""},
        {"part": SHEET, "old": b"<v>963</v>", "new": b"<f>900+63</f><v>963</v>"},
    ],
)
def test_each_way_to_store_a_cell(tmp_path, how):
    y = read_series(workbook(tmp_path / "book.xlsx", **how))
    assert (y.name, y.to_dict()) == ("flow", dict(zip(DAYS, FLOWS, strict=True)))


def test_no_reader_changes_the_filters_that_all_threads_share():
    folders = [Path(package.__file__).parent for package in (lsbayes.io, lsbayes.series)]
    sources = [path for folder in folders for path in folder.rglob("*.py")]
    changes = re.compile("catch_warnings|simplefilter|filterwarnings")
    assert sources
    assert [path.name for path in sources if changes.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("options", [{}, {"step": "1 hour"}], ids=["plain", "in bins"])
@pytest.mark.parametrize("apart", [False, True], ids=["one column", "date and time apart"])
def test_hours_made_by_adding_a_twenty_fourth_are_whole_hours(tmp_path, options, apart):
    book, values = openpyxl.Workbook(), np.random.default_rng(1).normal(size=3000).round(5)
    book.active.append(["date", "time", "level"] if apart else ["time", "level"])
    for day, value in zip(np.cumsum([43831, *[1 / 24] * 2999]), values, strict=True):
        book.active.append(
            [(day + 0.01) // 1, max(day - (day + 0.01) // 1, 0), value] if apart else [day, value]
        )
    for row in book.active.iter_rows(min_row=2):
        row[0].number_format = "yyyy-mm-dd hh:mm"
        row[1].number_format = "hh:mm" if apart else "General"
    book.save(tmp_path / "a.xlsx")
    y = read_series(tmp_path / "a.xlsx", **options)
    assert y.index.equals(pd.date_range("2020-01-01", periods=3000, freq="h"))
    assert np.allclose(y, values)


@pytest.mark.parametrize(("epoch", "first"), [("1904-01-01", 35064), ("1899-12-30", 36526)])
def test_day_numbers_count_from_the_workbooks_own_epoch(tmp_path, noted, epoch, first):
    book = openpyxl.Workbook()
    book.epoch = dt.datetime.fromisoformat(epoch)
    for row in [["date", "level"], *enumerate(FLOWS, first)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    y, said = noted(read_series, tmp_path / "a.xlsx")
    assert y.index[0] == pd.Timestamp("2000-01-01")
    assert ("day numbers" in said) == (epoch == "1899-12-30")


@pytest.mark.parametrize("sheet", ["dates", "numbers"])
def test_an_old_workbook_from_a_mac(sheet, noted):
    y, _ = noted(read_series, Path(__file__).parent / "workbooks" / "from_1904.xls", sheet=sheet)
    assert y.to_dict() == dict(zip(pd.date_range("2000-01-01", periods=12), FLOWS, strict=True))


def test_an_opendocument_sheet(tmp_path):
    cell = '<table:table-cell office:value-type="{0}" office:{1}="{2}"/>'.format
    rows = [cell("string", "string-value", "date") + cell("string", "string-value", "flow")]
    for day, flow in zip(DAYS.date, FLOWS, strict=True):
        rows.append(cell("date", "date-value", day) + cell("float", "value", flow))
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{table}</table:table>')
    assert read_series(tmp_path / "a.ods").to_dict() == dict(zip(DAYS, FLOWS, strict=True))


def test_unsaved_formulas_refuse_only_their_own_sheet(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx"))
    book.create_sheet("sums & means").append(["total", "=SUM(Sheet!B:B)"])
    book.save(tmp_path / "a.xlsx")
    assert read_series(tmp_path / "a.xlsx", sheet=1).tolist() == FLOWS
    with pytest.raises(InputError, match="never saved"):
        read_series(tmp_path / "a.xlsx", sheet=2)


def test_a_far_cell_is_refused_before_room_is_made_for_it(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx"))
    book.active["XFD5000"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert read_series(tmp_path / "a.xlsx").tolist() == FLOWS
    book.active["XFD5000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="spans 81,920,000 cells"):
        read_series(tmp_path / "a.xlsx")
