"""An HTML page that needs no other file, and in which all that is given stays text."""

from base64 import b64encode
from collections.abc import Iterable
from html import escape

import pandas as pd

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
  max-width: 52rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; margin-bottom: .3rem; }
h2 { font-size: 1.25rem; margin-top: 2.2rem; border-bottom: 1px solid #ccc; break-after: avoid; }
figure { margin: 1rem 0; break-inside: avoid; }
img { width: 100%; }
figcaption { color: #555; font-size: .9rem; }
pre { background: #f3f4f6; padding: .6rem .8rem; white-space: pre-wrap; }
.notice { background: #fdf3e7; border-left: 4px solid #d55e00; padding: .5rem .8rem; }
.table { overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { padding: .15rem .7rem; text-align: right; white-space: nowrap; }
tr > :first-child, .words { text-align: left; }
thead { border-bottom: 1px solid #888; }
tbody tr:nth-child(even) { background: #f6f7f8; }
@media (max-width: 30rem) { table { font-size: .75rem; } th, td { padding: .15rem .3rem; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Document:
    """A page, built from the top down."""

    def __init__(self) -> None:
        self._parts: list[str] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str) -> None:
        """Add a paragraph."""
        self._parts.append(f"<p>{escape(text)}</p>")

    def notice(self, text: str) -> None:
        """Add a paragraph that must not be missed."""
        self._parts.append(f'<p class="notice">{escape(text)}</p>')

    def code(self, text: str) -> None:
        """Add text that can be typed."""
        self._parts.append(f"<pre>{escape(text)}</pre>")

    def figure(self, png: bytes, caption: str) -> None:
        """Embed a figure."""
        source, caption = f"data:image/png;base64,{b64encode(png).decode()}", escape(caption)
        image = f'<img alt="{caption}" src="{source}">'
        self._parts.append(f"<figure>{image}<figcaption>{caption}</figcaption></figure>")

    def table(self, table: pd.DataFrame) -> None:
        """Add a table, with its index as the first columns."""
        names = [name or "" for name in table.index.names]
        flat = table.reset_index(names=names, allow_duplicates=True).astype(str)
        worded = flat.map(lambda cell: str(cell)[:1].isalpha()).any()
        kinds = [' class="words"' * words for words in worded]

        def cells(tag: str, row: Iterable[object]) -> str:
            pairs = zip(kinds, row, strict=True)
            return "".join(f"<{tag}{kind}>{escape(str(cell))}</{tag}>" for kind, cell in pairs)

        head, rows = cells("th", flat.columns), (cells("td", row) for row in flat.to_numpy())
        body = "\n".join(f"<tr>{row}</tr>" for row in rows)
        self._parts.append(
            f'<div class="table"><table><thead><tr>{head}</tr></thead>\n'
            f"<tbody>{body}</tbody></table></div>"
        )

    def include(self, other: "Document") -> None:
        """Add all of another page."""
        self._parts += other._parts

    def render(self, title: str) -> bytes:
        """Return the file."""
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>",
            f"<body>\n<h1>{escape(title)}</h1>",
            *self._parts,
            "</body>\n</html>\n",
        ]
        return "\n".join(lines).encode(errors="backslashreplace")
