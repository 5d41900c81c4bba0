"""The cells that are done, kept on disk so that a run can resume."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from lsbayes.errors import InputError
from lsbayes.interrupts import postponed
from lsbayes.workflow.grid.cells import Cell

NAME = "cells.sqlite"
_TABLES = """
CREATE TABLE IF NOT EXISTS lsbayes_cells (label TEXT PRIMARY KEY, digest TEXT, cell TEXT);
CREATE TABLE IF NOT EXISTS lsbayes_run (name TEXT PRIMARY KEY, value TEXT);
"""


class Ledger:
    """Each cell by its label. SQLite keeps every block whole, whenever the process dies."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection
        connection.executescript(_TABLES)

    def seed(self, given: int | None, fresh: int) -> int:
        """Settle the run's seed. Without one, it is that of the run before."""
        query = "SELECT value FROM lsbayes_run WHERE name = 'seed'"
        earlier = self._connection.execute(query).fetchone()
        seed = given if given is not None else int(earlier[0]) if earlier else fresh
        with self._connection:
            self._connection.execute("REPLACE INTO lsbayes_run VALUES ('seed', ?)", [str(seed)])
        return seed

    def digest(self, label: str) -> str:
        """Return that of a cell, which is empty if it was never done."""
        query = "SELECT digest FROM lsbayes_cells WHERE label = ?"
        return str((self._connection.execute(query, [label]).fetchone() or [""])[0])

    def cell(self, label: str) -> Cell:
        """Return one that was done."""
        query = "SELECT cell FROM lsbayes_cells WHERE label = ?"
        return Cell(*json.loads(self._connection.execute(query, [label]).fetchone()[0]))

    def add(self, cells: Mapping[str, Cell]) -> None:
        """Keep some, without their fits."""
        rows = [(label, cell.digest, json.dumps(cell[:-1])) for label, cell in cells.items()]
        with postponed(), self._connection:
            self._connection.executemany("REPLACE INTO lsbayes_cells VALUES (?, ?, ?)", rows)


@contextmanager
def ledger(folder: Path | None) -> Iterator[Ledger | None]:
    """Open that of a folder, if there is one."""
    if folder is None:
        yield None
        return
    try:
        with closing(sqlite3.connect(folder / NAME)) as connection:
            yield Ledger(connection)
    except sqlite3.Error as error:
        raise InputError(
            f"{folder / NAME} cannot be used: {error}. Make room on its disk, move it away, or "
            "choose another folder."
        ) from error
