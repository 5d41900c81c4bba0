import datetime as dt
import re
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import lsbayes.series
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
def test_what_openpyxl_warns_of_is_passed_over_in_silence(tmp_path, change):
    path = workbook(tmp_path / "book.xlsx", *change)
    with pytest.warns(UserWarning):
        openpyxl.load_workbook(path)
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
    sources = list(Path(lsbayes.series.__file__).parent.rglob("*.py"))
    changes = re.compile("catch_warnings|simplefilter|filterwarnings")
    assert sources
    assert [path.name for path in sources if changes.search(path.read_text("utf-8"))] == []
