"""The cells' findings as a Dataset, with the marks that a false discovery rate allows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

from lsbayes import __version__
from lsbayes.checks import Array
from lsbayes.design.transform import Transform
from lsbayes.series.naming import Pace, dated
from lsbayes.series.record import units_of
from lsbayes.workflow.grid.cells import MASKED, SUFFIXES, TREND, WHITE, Cell, Plan
from lsbayes.workflow.grid.cube import Cube, Place

MARKED = "_marked"
UNSIGNED = "mean", "sigma", "noise"  # levels whose sign is no finding
_ABOUT = {
    "passed": "whether the model passed its checks",
    "converged": "whether the sampler converged",
    "status": "fitted, masked or failed",
    "message": "why a cell failed, or what it should be read with",
}


class Maps:
    """Arrays over the cells, which fill as results arrive."""

    def __init__(self, cube: Cube, plan: Plan) -> None:
        self._cube, self._plan, shape = cube, plan, cube.wanted.shape
        self._numbers: dict[str, Array] = {}
        self._flags: dict[str, NDArray[Any]] = {
            "passed": np.zeros(shape, bool),
            "converged": np.zeros(shape, bool),
            "status": np.full(shape, MASKED, object),
            "message": np.full(shape, "", object),
        }
        if isinstance(plan.findings, list):  # which are there even if every cell fails
            names = [name + end for name in plan.findings for end in SUFFIXES.values()]
            for name in [*names, *([WHITE] if TREND in plan.findings else [])]:
                self._numbers[name] = np.full(shape, np.nan)

    def put(self, place: Place, cell: Cell) -> None:
        """Enter one cell."""
        for name, array in self._flags.items():
            array[place] = getattr(cell, name)
        for name, value in cell.numbers.items():
            if name not in self._numbers:
                self._numbers[name] = np.full(self._cube.wanted.shape, np.nan)
            self._numbers[name][place] = value

    def dataset(self, fdr: float) -> xr.Dataset:
        """Return them on the cube's coordinates, by the CF conventions."""
        cube, plan, variables = self._cube, self._plan, dict[str, Any]()
        for name, values in self._numbers.items():
            variables[name] = values, self._described(name)
            stem = name.removesuffix(SUFFIXES["p_positive"])
            if name == WHITE or (stem != name and stem not in UNSIGNED):
                stem = f"{TREND}_white" if name == WHITE else stem
                p_values = values if name == WHITE else 2 * np.minimum(values, 1 - values)
                about = f"whether the sign of {stem} holds, at a false discovery rate of {fdr:g}"
                variables[stem + MARKED] = marks(p_values, fdr), {"long_name": about}
        variables |= {name: (own, {"long_name": _ABOUT[name]}) for name, own in self._flags.items()}
        cells = cube.array.isel({cube.array.dims[-1]: 0}, drop=True)
        mapping = (cells.attrs | cells.encoding).get("grid_mapping")
        shared = {"grid_mapping": mapping} if mapping in cells.coords else {}
        attrs = {
            "Conventions": "CF-1.8",
            "title": f"Findings for {cube.array.name or 'a cube'}",
            "source": f"lsbayes {__version__}",
            "period": dated(cube.axis, 0, len(cube.axis) - 1),
            "model": repr(plan.model),
            "seed": str(plan.settings.seed),
            "prob": plan.prob,
            "false_discovery_rate": fdr,
        }
        data = {name: (cube.dims, own, about | shared) for name, (own, about) in variables.items()}
        dataset = xr.Dataset(data, cells.coords, attrs).drop_encoding().compute()
        for coord in dataset.coords.values():
            coord.attrs = {
                k: v for k, v in coord.attrs.items() if k not in ("bounds", "_FillValue")
            }
        return dataset

    def _described(self, name: str) -> Mapping[str, str]:
        if name == WHITE:
            return {"long_name": "p value of a least-squares trend with white errors", "units": "1"}
        end = next((end for end in SUFFIXES.values() if end and name.endswith(end)), "")
        stem, interval = name.removesuffix(end), f"{100 * self._plan.prob:g}% interval"
        usual = isinstance(self._plan.findings, list)
        what = _in_words(stem) if usual else stem
        if end == SUFFIXES["p_positive"]:
            return {"long_name": f"probability that the {what} is positive", "units": "1"}
        about = {"long_name": f"{end[1:]} end of the {interval} of the {what}" if end else what}
        if not usual:
            return about
        units = units_of(self._cube.array) or "1"
        if stem.removesuffix("_change") not in (TREND, *UNSIGNED):
            units = "1"
        elif (power := Transform.named(self._plan.model.transform).power) is not None:
            about["long_name"] += f", on the {'Box-Cox' if power else 'log'} scale"
            units = "1"
        if stem == TREND:
            unit = Pace.of(self._cube.axis).unit
            dated_ = unit in ("year", "day")
            about["long_name"] += "" if dated_ else f", per {unit}"
            units = f"{units} {unit}-1".removeprefix("1 ") if dated_ else units
        return about | {"units": units}


def _in_words(stem: str) -> str:
    if stem == TREND:
        return "trend of the mean"
    if stem.endswith("_change"):
        return f"change in {stem.removesuffix('_change')} from the first time to the last"
    return f"average of {'the mean' if stem == 'mean' else stem} over time"


def marks(p_values: Array, fdr: float) -> NDArray[np.bool_]:
    """Mark the cells that Benjamini and Hochberg's (1995) rule lets through.

    It holds where neighbours' errors are positively correlated too.
    """
    marked, tested = np.zeros(p_values.shape, bool), np.isfinite(p_values)
    if tested.any():
        marked[tested] = stats.false_discovery_control(p_values[tested]) <= fdr
    return marked
