"""Times across the top and a row for each series, as the World Bank and FAO write them."""

import re
from collections.abc import Sequence

import numpy as np

from lsbayes.errors import InputError, warn_of_data
from lsbayes.io.headings import names_a_site, role
from lsbayes.io.options import unused
from lsbayes.io.tables import margins
from lsbayes.io.tables.grid import Grid, Page, Row, cell_at, is_value, is_word, mostly
from lsbayes.io.text import check_columns
from lsbayes.series.dates import is_date

_FEWEST_TIMES = 5
_LONGEST_PREAMBLE = 30  # rows
_YEAR = re.compile(r"(?:[XYF]|YR)?((?:1\d|2[01])\d\d)(?: \[YR\d{4}\])?")  # or 1960 [YR1960]


def turned(page: Page) -> Grid | None:
    """Return the table with its rows turned into columns, if its times run across."""
    rows = [row for row in page.rows if any(row[1])]
    for at, (_, cells) in enumerate(rows[:_LONGEST_PREAMBLE]):
        if times := _times(cells):
            headed = at > 0 and len(rows[at - 1][1]) >= len(cells) and page.delimiter != " "
            headed = headed and all(map(is_word, rows[at - 1][1]))
            return None if headed else _grid(page, rows[:at], rows[at], rows[at + 1 :], times)
        if len(cells) > _FEWEST_TIMES and 2 * sum(map(is_value, cells)) > len(cells):
            break
    return None


def _times(cells: list[str]) -> dict[int, str]:
    """Return the years or dates in a row of headings, by their place."""
    if len(cells) <= _FEWEST_TIMES:
        return {}
    times = {at: year[1] for at, cell in enumerate(cells) if (year := _YEAR.fullmatch(cell))}
    if len(times) >= _FEWEST_TIMES:
        jumps = np.diff([int(year) for year in times.values()])
        steady = (jumps > 0).all() or (jumps < 0).all()
        times = times if steady and (jumps == np.median(jumps)).mean() > 0.6 else {}
    else:
        times = {at: cell for at, cell in enumerate(cells) if is_date(cell)}
    # With no label before them, a few such numbers may be a row of data.
    if len(set(times.values())) < (2 if 0 in times else 1) * _FEWEST_TIMES:
        return {}
    return {} if any(is_value(cell) for at, cell in enumerate(cells) if at not in times) else times


def _grid(
    page: Page, above: list[Row], header: Row, below: list[Row], times: dict[int, str]
) -> Grid | None:
    number, headings = header
    body = [
        row
        for row in below
        if row[1] != headings and any(is_value(cell_at(row[1], at)) for at in times)
    ]
    labels = [[cell_at(cells, at) for _, cells in body] for at in range(min(times))]
    # Under a time, headings such as 1001 and 1002 are the numbers of stations.
    down = any(
        mostly(is_date, cells) or (role(name) and mostly(is_value, cells))
        for name, cells in zip(headings, labels, strict=False)
    )
    named = [cells for cells in labels if mostly(is_word, cells)]
    dated = bool(body) and mostly(is_date, body[0][1][min(times) :])
    if not body or down or dated or (labels and not named and not names_a_site(headings[0])):
        return None
    check_columns(len(body))
    for line, cells in body:
        if any(cells[len(headings) :]) or (page.delimiter == " " and len(cells) < len(headings)):
            raise InputError(
                f"Line {line} has {len(cells)} cells, but the table has {len(headings)} columns."
            )
    if again := [at for at, (_, cells) in enumerate(body) if _is_header(cells, headings)]:
        warn_of_data(f"Another table starts at line {body[again[0]][0]}, and is left out.")
        body = body[: again[0]]

    names = {"date" if is_date(times[min(times)]) else "year": None}
    for name in _names(named or labels or [[""] * len(body)])[: len(body)]:
        names[unused(name or str(len(names) + 1), names)] = None
    series = [[cell_at(cells, at) for at in times] for _, cells in body]
    return Grid(
        names=list(names),
        columns=[list(times.values()), *series],
        lines=[at + 1 for at in times],
        delimiter=page.delimiter,
        declared=page.declared,
        mentioned=margins.mentioned_codes([*page.comments, *above]),
        turned=[number, *(line for line, _ in body)],
    )


def _is_header(cells: list[str], headings: list[str]) -> bool:
    return cells[0] == headings[0] and bool(_times(cells))


def _names(labels: Sequence[list[str]]) -> list[str]:
    """Name each row by its first label, and by those later ones that tell more rows apart."""
    names = [""] * len(labels[0])
    for cells in labels:
        longer = [f"{name} {cell}".strip() for name, cell in zip(names, cells, strict=True)]
        if len(set(longer)) > len(set(names)):
            names = longer
    return names if any(names) else labels[0]
