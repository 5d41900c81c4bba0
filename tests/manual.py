"""Remake the manual's figures and printed output: ``python -m tests.manual [PAGE ...]``.

Each page's `python` blocks run in order. The figures that a block opens go to the images that
follow it, and what it prints goes to any block titled "Output" that follows it.
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
OUTPUT = re.compile(r'^```text title="Output"\n(.*?)^```', re.DOTALL | re.MULTILINE)
IMAGE = re.compile(r"!\[[^]]+\]\((\S+\.png)\)")
DPI, COLOURS, WIDTH = 100, 256, 96


class Example(NamedTuple):
    code: str  # padded, so that an error gives the page's line
    images: list[Path]
    output: tuple[int, int] | None


def examples(path):
    text = path.read_text(encoding="utf-8")
    blocks = list(EXAMPLE.finditer(text))
    for block, stop in zip(blocks, [*(b.start() for b in blocks[1:]), len(text)], strict=False):
        output = OUTPUT.search(text, block.end(), stop)
        images = [path.parent / name for name in IMAGE.findall(text, block.end(), stop)]
        padding = "\n" * text.count("\n", 0, block.start(1))
        yield Example(padding + block[1], images, output and output.span(1))


def run(example, page, names):
    """Return the figures that an example opens, one for each of its images."""
    plt.close("all")
    exec(compile(example.code, page, "exec"), names)
    figures = [plt.figure(number) for number in plt.get_fignums()]
    assert len(figures) == len(example.images), (
        f"{page}: {len(figures)} figure(s), {example.images}"
    )
    return figures


def save(figure, path):
    figure.savefig(buffer := io.BytesIO(), dpi=DPI)
    few = Image.open(buffer).convert("RGB").quantize(COLOURS, dither=0)
    few.save(path, optimize=True)


def wrapped(printed):
    """Fold long sentences, and leave tables alone."""
    lines = printed.rstrip().splitlines()
    folded = (line if "   " in line else textwrap.fill(line, WIDTH) for line in lines)
    return "\n".join(line.rstrip() for line in folded) + "\n"


def remake(path):
    text, names, outputs = path.read_text(encoding="utf-8"), {"__name__": "__main__"}, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example in examples(path):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                figures = run(example, path.name, names)
            for figure, image in zip(figures, example.images, strict=True):
                save(figure, image)
            if example.output:
                outputs[example.output] = wrapped(printed.getvalue())
    for (start, stop), output in reversed(outputs.items()):
        text = text[:start] + output + text[stop:]
    path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    plt.switch_backend("agg")
    warnings.simplefilter("always")
    shown = {
        "float_format": lambda x: f"{x:.0f}" if abs(x) >= 100 else f"{x:.3f}",
        "width": 200,
        "max_columns": 20,
        "max_colwidth": 60,
    }
    for option, value in shown.items():
        pd.set_option(f"display.{option}", value)
    for name in sys.argv[1:] or PAGES:
        start = time.monotonic()
        remake(PAGES[name if name.endswith(".md") else f"{name}.md"])
        print(f"{name}: {time.monotonic() - start:.0f} s", flush=True)
