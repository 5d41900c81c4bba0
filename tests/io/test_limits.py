import numpy as np
import pandas as pd
import pytest

from lsbayes import InputError, limits
from lsbayes.io import read_series, read_table
from lsbayes.io.formats import delimited


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "|", " "])
def test_a_very_wide_file_is_refused_before_its_cells_are_examined(save, monkeypatch, delimiter):
    monkeypatch.setattr(delimited, "is_value", lambda _: pytest.fail("A cell was examined."))
    rows = [delimiter.join([str(year), *["1.5"] * 100_000]) for year in range(1901, 1913)]
    with pytest.raises(InputError, match="100,001 columns or series; the limit is 100,000"):
        read_series(save("\n".join(rows)))


def rings(frame, path):
    lines = (f"{name:8}1901   120    98   999\n" for name in ["year", *frame])
    path.write_text("".join(lines))


def heidelberg(frame, path):
    entries = (f"HEADER:\nKeyCode={n}\nDateEnd=1903\nDATA:Single\n120 98\n" for n in ["f", *frame])
    path.write_text("".join(entries))


WRITERS = {
    "csv": pd.DataFrame.to_csv,
    "txt": lambda frame, path: frame.to_csv(path, sep=";", decimal=","),
    "xlsx": lambda frame, path: frame.to_excel(path),
    "rwl": rings,
    "fh": heidelberg,
    "parquet": lambda frame, path: frame.to_parquet(path),
    "nc": lambda frame, path: frame.to_xarray().to_netcdf(path, engine="h5netcdf"),
    "csv.gz": pd.DataFrame.to_csv,
    "long": lambda frame, path: (
        frame.assign(f=frame["a"]).rename_axis(columns="site").stack().to_csv(path)
    ),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_limit_on_columns_holds_in_every_format(tmp_path, monkeypatch, suffix):
    frame = pd.DataFrame(dict.fromkeys("abcde", (1.5, 2.5, 0.5)), [1901, 1902, 1903])
    WRITERS[suffix](frame.rename_axis("year"), path := tmp_path / f"wide.{suffix}")
    monkeypatch.setattr(limits, "MAX_COLUMNS", 6)
    assert set("abcde") <= set(read_table(path))
    monkeypatch.setattr(limits, "MAX_COLUMNS", 5)
    with pytest.raises(InputError, match="6 columns or series; the limit is 5"):
        read_table(path)


def compressed_netcdf(frame, path):
    packed = {"zlib": True, "shuffle": True}
    frame.to_xarray().to_netcdf(path, engine="h5netcdf", encoding={"flow": packed, "index": packed})


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("csv.gz", lambda frame, path: frame.to_csv(path, index=False)),
        ("parquet", lambda frame, path: frame.to_parquet(path)),
        ("nc", compressed_netcdf),
    ],
)
def test_the_limit_on_size_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch, suffix, write):
    write(pd.DataFrame({"flow": np.tile([1.5, 2.5], 20_000)}), path := tmp_path / f"a.{suffix}")
    assert len(read_series(path)) == 40_000
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(InputError, match=r"Unpacked.*limit of 100,000 bytes"):
        read_series(path)
