import re
from pathlib import Path

import pytest


def test_the_examples_run_in_an_empty_folder(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["y"].dropna().to_dict() == {1901: 10.5, 1903: 12.25}
    assert names["bins"]["value"].dropna().to_dict() == {-500: 3.4, -400: 3.9, -200: 4.2}
    assert names["bins"]["count"].tolist() == [1, 2, 0, 1]
    mean = names["lsb"].read_series("site.rwl", combine="mean")
    assert mean.tolist() == pytest.approx([1.2, 1, 1])
