"""What we print or raise can go to a file on Windows, whose code page has no Greek."""

import ast
from pathlib import Path

import pandas as pd

import lsbayes as lsb
from lsbayes.plots.table import Table

PACKAGE = Path(lsb.__file__).parent
NOT_PRINTED = ("plots/", "io/", "series/dates.py", "cli/output.py")  # figures, and patterns
RELEASED_LABELS = {") − ", "1/√depth"}


def literals(file):
    nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    constants = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    return {value for value in constants if isinstance(value, str)}


def test_every_message_fits_a_western_code_page():
    names = (file.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py"))
    unprintable = [
        (name, text)
        for name in names
        if not name.startswith(NOT_PRINTED)
        for text in literals(PACKAGE / name) - RELEASED_LABELS
        if text.encode("cp1252", "replace").decode("cp1252") != text
    ]
    assert unprintable == []


def test_the_label_of_a_change_prints_with_a_plain_minus():
    table = Table(pd.DataFrame({"mean": [0.1]}, ["d(2000) − d(1900)"]))
    assert b"d(2000) - d(1900)" in repr(table).encode("cp1252")
