import numpy as np
import pytest

from lsbayes import DataWarning, InputError, read_frame, read_series

WIDTHS = [131, 191, 0, 135, 122, 47, 51, 84, 114, 115, 105, 127, 90]
DEPTHS = list(range(1, 14))


def entry(kind="Single", per_line=10, widths=WIDTHS, **changes):
    keys = {"KeyCode": "OAK1", "Length": 13, "DateBegin": 1412, "DateEnd": 1424} | changes
    size = {"Single": 1, "Double": 2, "Quad": 4}[kind]
    numbers = [n for year in zip(widths, DEPTHS, strict=False) for n in (*year, 1, 0)[:size]]
    numbers += [0] * (-len(numbers) % per_line)
    rows = np.reshape(numbers, (-1, per_line))
    header = [f"{key}={value}" for key, value in keys.items() if value is not None]
    data = ["".join(f"{n:6}" for n in row) for row in rows]
    return "\n".join(["HEADER:", *header, f"DATA:{kind}", *data, ""])


@pytest.mark.parametrize(
    ("text", "per_mm"),
    [
        (entry(), 100),
        (entry(per_line=1).replace("135", "135;frost ring"), 100),
        (entry("Double", Unit="1/1000 mm"), 1000),
        (entry("Quad", 16, Unit="mm"), 1),
        (entry(Length=None, Unit="1/10 mm"), 10),
        (entry(Length=None, DateBegin=None), 100),
        (entry(DateEnd=None), 100),
        (entry().upper(), 100),
    ],
)
@pytest.mark.parametrize("name", ["a.fh", "a.txt"])
def test_years_and_units(save, text, per_mm, name):
    y = read_series(save(text, name))
    assert y.name == "OAK1"
    assert y.to_dict() == {year: width / per_mm for year, width in enumerate(WIDTHS, 1412)}


@pytest.mark.parametrize("kind", ["Double", "Quad"])
def test_the_sample_depth(save, kind):
    depth = read_series(save(entry(kind, 20), "a.fh"), column="depth")
    assert depth.to_dict() == dict(enumerate(DEPTHS, 1412))


def test_undated_rings_are_numbered(save):
    with pytest.warns(DataWarning, match="undated"):
        y = read_series(save(entry(DateBegin=None, DateEnd=None), "a.fh"))
    assert y.index.tolist() == list(range(1, 14))


@pytest.mark.parametrize(
    ("odd", "cause"),
    [
        (entry(KeyCode="ODD", widths=WIDTHS[:10]), "10 widths, but its header says 13"),
        (entry(KeyCode="ODD", DateEnd=1430), "runs from 1412 to 1430"),
        (entry(KeyCode="ODD", Unit="inch"), "'inch'"),
        (entry(KeyCode="ODD", Length="many"), "'many'"),
        (entry(KeyCode="ODD").replace("135", "1E5"), "whole numbers"),
    ],
)
def test_an_odd_series_is_named_and_blocks_no_other(save, odd, cause):
    path = save(entry() + odd + entry(KeyCode="OAK2", DateBegin=1430, DateEnd=1442), "a.fh")
    with pytest.raises(InputError, match=cause):
        read_series(path, column="ODD")
    with pytest.warns(DataWarning, match="'ODD' is left out"):
        frame = read_frame(path)
    assert frame.index.tolist() == list(range(1412, 1443))
    assert frame.count().to_dict() == {"OAK1": 13, "OAK2": 13}
