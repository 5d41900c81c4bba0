"""The commands and their options. It imports little, so that ``--help`` is quick."""

import argparse
from typing import Any, NoReturn

from lsbayes import __version__
from lsbayes.errors import InputError

# The options of `read_series`: each one's type, placeholder and help.
READING: dict[str, tuple[type, str, str]] = {
    "time": (str, "NAME", "the column of times, or year,month, or none"),
    "missing": (str, "CODE", "a code for a gap, such as -9999; may be repeated"),
    "zero": (str, "WORD", "a word that stands for 0, such as Dry; may be repeated"),
    "decimal": (str, "MARK", "the decimal mark: . or ,"),
    "delimiter": (str, "CHAR", "the character between columns, or tab or space"),
    "date_order": (str, "ORDER", "dmy, mdy or ymd"),
    "first_year": (int, "YEAR", "the earliest year, where years have two digits"),
    "encoding": (str, "NAME", "a code page, such as cp1251"),
    "sheet": (str, "NAME", "a workbook's sheet, by name or counting from 1"),
    "skip_rows": (int, "N", "the number of lines to ignore at the top"),
    "max_gap": (int, "N", "the longest run of skipped times to accept"),
    "direction": (str, "WAY", "backward if the times are ages before the present, or forward"),
    "step": (str, "WIDTH", 'average the samples in bins: 100, "1 month" or "water year"'),
    "site": (str, "NAME", "the column that names the site, where sites share a column of values"),
    "table": (int, "N", "which of a file's several tables, counting from 1"),
}
# The further options of `Measured.read`, whose `step` is --spans.
MEASURING: dict[str, tuple[type, str, str]] = {
    "below": (str, "X", "a detection limit, or the column that flags values below one, or none"),
    "above": (str, "X", "an upper limit, or the column that flags values above one"),
    "spans": (str, "STEP", 'fit means over spans of time, in steps of 1, "1 month" or auto'),
}
_CURVES = (
    "A CURVE is a number, which is held fixed, or is written as in Python: constant, smooth, "
    'adaptive, "Polynomial(2)", "RandomWalk(order=1)", "Smooth() + Periodic(12)".'
)
_FORMATS = (
    "CSV, TSV, plain columns, xlsx, xls, ods, parquet, netCDF, Tucson .crn or .rwl, Heidelberg "
    ".fh, LiPD, GHCN, NOAA template or USGS RDB; it may be gzipped"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # or a new option could break old scripts

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


class _Sampler(argparse.Action):
    """Stores --sampler, also as `sampler_given`: --rivals has another default."""

    def __call__(self, parser: Any, namespace: Any, value: Any, flag: Any = None) -> None:
        namespace.sampler = namespace.sampler_given = value


def parser() -> argparse.ArgumentParser:
    """Describe every command."""
    top = _Parser(
        prog="lsbayes",
        description="Bayesian locally stationary time series: memory and scale that drift.",
        epilog="Start with: lsbayes demo",
    )
    top.add_argument("--version", action="version", version=f"lsbayes {__version__}")
    top.set_defaults(suggestion=None, sampler_given=None, covariate=None, drought=None)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, what: str, *, out: str | None = None) -> Any:
        one = commands.add_parser(name, help=what, description=f"{what[0].upper()}{what[1:]}.")
        where = "the folder for the results" + (f" (default: {out})" if out else "")
        one.add_argument("--out", metavar="DIR", default=out, required=not out, help=where)
        one.add_argument("--quiet", action="store_true", help="show no progress")
        _add(one, "--prob", float, "P", 0.95, "the probability within each band")
        return one

    demo = command("demo", "fit 1500 years of tree rings, as an example", out="lsbayes-demo")
    _forecast_options(demo)
    _sampler_options(demo, seed=1, sampler="auto")

    fit = command("fit", "fit a series, and write the fit, tables, a figure and a report")
    fit.add_argument("file", metavar="FILE", help=_FORMATS)
    _reading_options(fit)
    _model_options(fit, covariates=True)
    _panel_options(fit)
    what = "describe runs below this level, and the storage that would keep it up"
    _add(_forecast_options(fit), "--drought", float, "X", None, what)
    _sampler_options(fit)

    forecast = command("forecast", "forecast from a saved fit", out="-")
    forecast.epilog = "With --out -, the table is printed as CSV."
    forecast.add_argument("file", metavar="FIT", help="a saved fit, or the folder that holds it")
    _forecast_options(forecast).add_argument(
        "--seed", type=int, metavar="N", help="default: the seed of the fit"
    )

    sensitivity = command("sensitivity", "find how much the results depend on priors and model")
    sensitivity.add_argument("file", metavar="FILE", help="a series, as for fit, or a saved fit")
    _reading_options(sensitivity)
    _model_options(sensitivity, covariates=True).add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="SETTING=VALUES",
        help='also fit under each value: "d.scale=0.1,1" or "d=constant,GP()"; may be repeated',
    )
    _finding_options(sensitivity)
    _sampler_options(sensitivity, many=True)

    batch = command("batch", "fit every series in some files, and skip those already done")
    batch.add_argument("files", nargs="+", metavar="FILE", help=_FORMATS)
    _reading_options(batch)
    _model_options(batch)
    _sampler_options(batch, many=True)

    grid = command("grid", "map the trend and the memory of every cell of a netCDF cube")
    grid.add_argument("file", metavar="FILE", help="netCDF, with any dimensions beside time")
    _grid_options(grid)
    _model_options(grid, usual=("constant", "constant", '"Polynomial(1)"'))
    _sampler_options(grid, sampler="auto", many=True, lengths=(500, 2))
    return top


def _add(group: Any, flag: str, kind: type, metavar: str, default: Any, what: str) -> None:
    shown = what if default is None else f"{what} (default: {default})"
    group.add_argument(flag, type=kind, metavar=metavar, default=default, help=shown)


def _reading_options(command: Any) -> None:
    group = command.add_argument_group("reading", "Where a file needs one, the error names it.")
    _add(group, "--column", str, "NAME", None, "the series, core or site: its name or number")
    group.add_argument(
        "--omit", action="append", metavar="TIME", help="make a gap of this time; may be repeated"
    )
    group.add_argument("--combine", choices=["mean"], help="average all the series of a file")
    for name, (kind, metavar, what) in (READING | MEASURING).items():
        flag = f"--{name}".replace("_", "-")
        action = "append" if name in ("missing", "zero") else "store"
        group.add_argument(flag, action=action, type=kind, metavar=metavar, help=what)


def _model_options(
    command: Any,
    *,
    covariates: bool = False,
    usual: tuple[str, ...] = ("smooth", "smooth", "constant"),
) -> Any:
    group = command.add_argument_group("model", _CURVES)
    group.add_argument(
        "--auto",
        action="store_true",
        default=None,
        help="choose the model from the data, and say why",
    )
    _add(group, "--d", str, "CURVE", None, f"the memory; 0 for none (default: {usual[0]})")
    _add(group, "--sigma", str, "CURVE", None, f"the scale of the shocks (default: {usual[1]})")
    _add(group, "--mean", str, "CURVE", None, f"the mean (default: {usual[2]})")
    if covariates:
        what = "a column of the file on which to regress the mean; may be repeated"
        group.add_argument("--covariate", action="append", metavar="NAME", help=what)
    laws = 'gaussian (default), t, skewt, garch, "StudentT(df=4)" or "GARCH(StudentT())"'
    _add(group, "--shocks", str, "LAW", None, laws)
    noise = "the SD of measurement error, or depth for the file's sample depth (default: 0)"
    _add(group, "--noise", str, "CURVE", None, noise)
    for kind in ("ar", "ma"):
        what = f'the next {kind.upper()} lag; may be repeated, or be a list: "[smooth] * 3"'
        group.add_argument(f"--{kind}", action="append", metavar="CURVE", help=what)
    _add(group, "--likelihood", str, "NAME", None, 'kalman (default), whittle or "Truncated(80)"')
    _add(group, "--transform", str, "HOW", None, "log, or the lambda of a Box-Cox transform")
    return group


def _grid_options(command: Any) -> None:
    group = command.add_argument_group("the cube")
    _add(group, "--variable", str, "NAME", None, "the variable, if several run along time")
    _add(group, "--time", str, "NAME", None, "the variable of times, if that is in doubt")
    _add(
        group, "--mask", str, "NAME", None, "a variable that is 0 or missing at cells to leave out"
    )
    _add(group, "--fdr", float, "P", 0.1, "the false discovery rate of the marks")
    group.add_argument("--fits", action="store_true", help="also save each cell's fit")


def _panel_options(command: Any) -> None:
    group = command.add_argument_group("many sites")
    group.add_argument(
        "--panel", action="store_true", help="fit all the series of the file in one model"
    )
    group.add_argument(
        "--pooling",
        action="append",
        metavar="NAME=HOW",
        help="none, partial or complete, as in sigma=partial; may be repeated (default: d=partial)",
    )
    group.add_argument(
        "--independent", action="store_true", help="do not correlate the sites' shocks"
    )


def _finding_options(command: Any) -> None:
    group = command.add_argument_group("your finding", "It is given under each variant.")
    what = "also fit under other priors, a bending mean, an AR term, noise and other shocks"
    group.add_argument("--rivals", action="store_true", help=what)
    for flag, what in (("--change", "from one period to the next"), ("--trend", "as a slope")):
        what = f"a curve's change {what}, such as that of d or mean; may be repeated"
        group.add_argument(flag, action="append", default=[], metavar="NAME", help=what)
    _add(group, "--split", str, "TIME", None, "the start of the later period (default: the middle)")
    _add(group, "--drought", float, "X", None, "the chance of values below this, and their runs")
    _add(group, "--horizon", int, "N", None, "the steps in which those may come")


def _forecast_options(command: Any) -> Any:
    group = command.add_argument_group("forecast")
    _add(group, "--horizon", int, "N", None, "the steps (default: a tenth of the series, up to 50)")
    group.add_argument(
        "--extrapolate",
        choices=["prior", "hold"],
        default="prior",
        help="whether the curves go on under their prior, the default, or keep their last value",
    )
    return group


def _sampler_options(
    command: Any,
    *,
    seed: int | None = None,
    sampler: str = "nutpie",
    many: bool = False,
    lengths: tuple[int, ...] = (1000, 4),
) -> None:
    group = command.add_argument_group("sampler")
    what = f"auto, which is fastest; or NUTS by nutpie or pymc (default: {sampler})"
    group.add_argument("--sampler", action=_Sampler, metavar="NAME", default=sampler, help=what)
    _add(group, "--draws", int, "N", lengths[0], "the draws that each chain keeps")
    _add(group, "--tune", int, "N", 500, "the draws that each chain first spends on tuning")
    _add(group, "--chains", int, "N", lengths[1], "the number of chains")
    _add(group, "--target-accept", float, "P", 0.9, "nearer to 1 cures divergences")
    _add(group, "--seed", int, "N", seed, "on one machine, it fixes the results")
    if not many:
        _add(group, "--cores", int, "N", None, "the chains that run at once (default: all cores)")
        return
    where = group.add_mutually_exclusive_group()
    _add(where, "--workers", int, "N", None, "the fits that run at once (default: all cores)")
    _add(where, "--scheduler", str, "ADDRESS", None, "run the fits on this Dask cluster")
