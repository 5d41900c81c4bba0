"""Execute the notebooks: ``python -m tests.notebooks [--store] [NAME ...]``.

By default each runs with few draws, if it reads LSBAYES_DRAWS. Its file is left alone, and any
error is a failure. With ``--store`` it runs in full and is rewritten with its outputs, unless they
are unfit to publish.
"""

import argparse
import json
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
REDUCED_DRAWS = 60
CELL_SECONDS = 1800
MAX_BYTES = 600_000


def execute(path, draws):
    """Return the notebook with fresh outputs. With `draws` None, it uses its own number."""
    notebook = nbformat.read(path, as_version=4)
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    for name in ("LSBAYES_DRAWS", "MPLBACKEND"):  # another backend would keep figures out
        environment.pop(name, None)
    if draws is not None:
        environment["LSBAYES_DRAWS"] = str(draws)
    client = NotebookClient(
        notebook, timeout=CELL_SECONDS, record_timing=False, coalesce_streams=True
    )
    client.execute(cwd=FOLDER, env=environment)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def blemishes(notebook):
    """List what a stored notebook should not hold."""
    found = []
    for number, cell in enumerate(notebook.cells, 1):
        for output in cell.get("outputs", ()):
            if output.get("name") == "stderr":
                found.append(f"Cell {number} wrote to stderr: {output.text}")
            text = json.dumps(output)
            if any(json.dumps(str(place))[1:-1] in text for place in (FOLDER.parent, sys.prefix)):
                found.append(f"Cell {number} shows a local path.")
    if (size := len(nbformat.writes(notebook).encode())) > MAX_BYTES:
        found.append(f"It takes {size:,} bytes, and the limit is {MAX_BYTES:,}.")
    return found


def run(path, store):
    """Execute one notebook, and return what went wrong."""
    try:
        notebook = execute(path, None if store else REDUCED_DRAWS)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        return [str(error)]
    problems = blemishes(notebook) if store else []
    if store and not problems:
        nbformat.write(notebook, path)
    return problems


def main():
    paths = {path.stem: path for path in sorted(FOLDER.glob("*.ipynb"))}
    parser = argparse.ArgumentParser("python -m tests.notebooks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(paths)}")
    parser.add_argument("--store", action="store_true", help="run in full, and keep the outputs")
    options = parser.parse_args()
    names = [Path(name).stem for name in options.names] or list(paths)
    if not names or not paths.keys() >= set(names):
        parser.error(f"the notebooks are: {', '.join(paths) or 'none'}")
    failed = False
    for name in names:
        start = time.monotonic()
        problems = run(paths[name], options.store)
        verdict = "FAILED" if problems else "stored" if options.store else "ok"
        print(f"{name}: {verdict} in {time.monotonic() - start:.0f} s", flush=True)
        for problem in problems:
            print(problem, file=sys.stderr)
        failed |= bool(problems)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
