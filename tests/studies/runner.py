"""Seeded, resumable studies. Results are kept in `.studies/`; delete it to start afresh."""

import json
import os
import sys
import warnings
import zlib
from itertools import product
from pathlib import Path

import pandas as pd

import lsbayes as lsb

FOLDER = Path(".studies")
ONE_CHAIN = {"chains": 1, "tune": 250, "cores": 1, "progressbar": False, "check": False}


def replicate(function, replicates, **factors):
    """Call `function(seed, **levels)` for each cell and replicate, and gather its rows.

    The seed depends on the replicate alone, so cells are compared on the same shocks.
    """
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"{function.__name__}.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    done = dict(json.loads(line) for line in lines if line.endswith("}]]"))
    rows = []
    with path.open("a") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", lsb.ConvergenceWarning)  # one short chain each, by design
        warnings.simplefilter("ignore", lsb.ApproximationWarning)
        file.write("\n")  # an interrupted run may have left half a line
        for number, *levels in product(range(replicates), *factors.values()):
            cell = dict(zip(factors, levels, strict=True))
            if (key := json.dumps([number, cell])) not in done:
                done[key] = function(zlib.crc32(f"{function.__name__} {number}".encode()), **cell)
                print(json.dumps([key, done[key]], default=float), file=file, flush=True)
            rows += [cell | {"replicate": number} | row for row in done[key]]
    return pd.DataFrame(rows)


def with_error(values, digits=3):
    """Format a mean with its Monte Carlo standard error."""
    return f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"


def show(title, table):
    """Print a table as Markdown."""
    table = table.reset_index(drop=table.index.names == [None])
    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    cells = [[f"{x:.3f}" if isinstance(x, float) else str(x) for x in row] for row in rows]
    print(
        f"\n## {title}\n", *("| " + " | ".join(row) + " |" for row in cells), sep="\n", flush=True
    )


def reference(name):
    """Return the path of a file of other people's data."""
    folder = os.environ.get("LSBAYES_REFERENCE_DATA") or sys.exit("LSBAYES_REFERENCE_DATA is unset")
    return Path(folder) / name


def series(name):
    return lsb.read_series(reference(f"series/{name}.csv"))
