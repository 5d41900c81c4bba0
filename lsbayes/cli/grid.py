"""``lsbayes grid``: maps of a cube, with a report."""

import re
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from lsbayes import __version__
from lsbayes.cli import messages, running, spelling
from lsbayes.cli.output import Folder, png
from lsbayes.cli.report import Document
from lsbayes.curves import Constant, Polynomial
from lsbayes.errors import InputError
from lsbayes.io.cube import open_cube
from lsbayes.plots.maps import plot_grid
from lsbayes.text import Text
from lsbayes.wording import amount, listed, share
from lsbayes.workflow.grid import ledger
from lsbayes.workflow.grid.cells import FAILED, FITTED, MASKED, TREND
from lsbayes.workflow.grid.fitting import FILE, fit_grid
from lsbayes.workflow.grid.maps import MARKED

_USUAL = {"mean": Polynomial(1), "d": Constant(), "sigma": Constant()}
_NAMES = (
    r"report\.html|findings\.txt|(trend|passed|(mean|d|sigma|noise|ar\d+|ma\d+)(_change)?)\.png"
)
_APART = (
    "Each cell was fitted on its own, and neighbours share their weather. So the maps support no "
    "claim about their own average: for that, fit the region's mean series."
)


def grid(options: Namespace) -> int:
    """Fit every cell of a netCDF file."""
    model, sampler = spelling.model_of(options, usual=_USUAL), running.sampler(options)
    try:
        cube, mask = open_cube(Path(options.file), options.variable, options.time, options.mask)
    except InputError as error:
        raise InputError(f"{options.file}: " + Text.of(error)) from error.__cause__
    folder = Folder(options.out, _NAMES, [ledger.NAME], [options.file])
    with running.cluster(options) as where:
        cells = cube.size // cube.shape[-1]
        running.progress(options, f"fitting {model!r} to {cells:,} cells{running.COMPILING}")
        folder.fill({})  # an earlier run's maps would not describe the cells that now arrive
        maps = fit_grid(
            model,
            cube,
            dim=cube.dims[-1],
            mask=mask,
            out=folder.path,
            prob=options.prob,
            fdr=options.fdr,
            fits=options.fits,
            progressbar=not options.quiet,
            **sampler,
            **where,
        )
    names = [str(name) for name in maps if f"{name}_lower" in maps and name != "mean_change"]
    figures = {name: png(plot_grid(maps, name)) for name in [*names, "passed"]}
    findings = list(_findings(maps))
    files = {f"{name}.png": figure for name, figure in figures.items()}
    files["findings.txt"] = "".join(f"{paragraph}\n" for paragraph in findings).encode()
    folder.fill({"report.html": _report(maps, findings, figures, options), **files})
    running.paragraphs(findings)
    running.wrote(folder, FILE)
    return int((maps["status"] == FAILED).any())


def _findings(maps: xr.Dataset) -> Iterator[str]:
    counts = Counter(maps["status"].values.ravel())
    if not (fitted := counts[FITTED]):
        yield "No cell could be fitted."
        return
    rate = f"{100 * maps.attrs['false_discovery_rate']:g}%"
    for name in (str(n) for n in maps if f"{n}{MARKED}" in maps and n != "mean_change"):
        values, marked = maps[name], maps[name + MARKED]
        up, down = (int((marked & (side * values > 0)).sum()) for side in (1, -1))
        units = "" if values.attrs["units"] == "1" else values.attrs["units"]
        low, median, high = (float(f"{q:.3g}") for q in values.quantile([0, 0.5, 1]).values)
        sides = [f"{side} zero in {n:,}" for side, n in (("above", up), ("below", down)) if n]
        unclear = fitted - up - down
        text = (
            f"The {values.attrs['long_name']} runs from {amount(low)} to {amount(high, units)}, "
            f"with a median of {amount(median)}. At a false discovery rate of {rate}, it is "
            f"{listed(sides) or 'clear of zero in none'} of the {fitted:,} cells."
        )
        text += f" In the other {unclear:,} the record cannot tell." if sides and unclear else ""
        if name == TREND:
            white = int(maps[f"{TREND}_white{MARKED}"].sum())
            text += (
                f" That marks {(up + down) / fitted:.0%} of the cells, where least squares with "
                f"white errors would mark {white / fitted:.0%}."
            )
        yield text
    yield _trust(maps, counts)
    yield _APART


def _trust(maps: xr.Dataset, counts: Counter[str]) -> str:
    fitted, passed = counts[FITTED], int(maps["passed"].sum())
    text = f"The model passed its checks in {passed:,} of the {fitted:,} cells"
    named = re.findall(r"fails the checks of ([^.]+)\.", " ".join(maps["message"].values.ravel()))
    failures = Counter(check for checks in named for check in checks.split(", ")).most_common(3)
    text += "; it fails most often for " if failures else ""
    text += ", ".join(f"{check} ({count:,})" for check, count in failures) + "."
    if passed < 0.9 * fitted:
        text += f" Do not rely on the other {share(1 - passed / fitted)} yet: see passed.png."
    if rough := fitted - int(maps["converged"].sum()):
        text += f" The sampler did not converge in {rough:,}."
    others = [
        f"{counts[status]:,} cell(s) {verb}"
        for status, verb in ((MASKED, "are masked"), (FAILED, "failed"))
        if counts[status]
    ]
    return text + "".join(f" {other}." for other in others)


def _report(
    maps: xr.Dataset, findings: list[str], figures: dict[str, bytes], options: Namespace
) -> bytes:
    page = Document()
    page.heading("Findings")
    for paragraph in findings:
        page.text(paragraph)
    for warning in options.warnings:
        page.notice(messages.line(warning))
    page.heading("Maps")
    for name, figure in figures.items():
        about = maps[name].attrs["long_name"]
        page.figure(
            figure, f"The variable {name} of {FILE}: the {about}.".replace("the whether", "whether")
        )
    page.heading("Model")
    page.code(maps.attrs["model"])
    page.heading("Command")
    seed = maps.attrs["seed"]
    page.code(options.command_line + (f" --seed {seed}" if options.seed is None else ""))
    page.text(
        f"Made by lsbayes {__version__}, with {options.chains} chains of {options.draws:,} draws."
    )
    return page.render(f"{maps.attrs['title']}, {maps.attrs['period']}")
