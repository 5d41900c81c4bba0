"""Draws as ArviZ expects them."""

from typing import Any

import numpy as np
import xarray as xr

from lsbayes.checks import Array
from lsbayes.design.coefficients import coefficients
from lsbayes.design.layout import Layout
from lsbayes.inference.samplers import Sample, Settings


def idata(layout: Layout, sample: Sample, settings: Settings) -> xr.DataTree:
    """Arrange a sample as `Fit.idata`."""
    values = {name: sample.vectors[..., at] for name, at in layout.slices.items()}
    shape = sample.vectors.shape[:2]
    variables = {n: values[n].reshape(*shape, *p.shape) for n, p in layout.parameters.items()}
    variables |= {f"{name}_coef": found for name, found in coefficients(layout, values).items()}
    options = {name: getattr(settings, name) for name in ("sampler", "tune", "target_accept")}
    groups = {
        "posterior": _by_draw(variables, **options),
        "sample_stats": _by_draw(sample.statistics),
        "observed_data": xr.Dataset({"y": ("time", layout.record.values.copy())}),
    }
    return xr.DataTree.from_dict(groups)


def _by_draw(arrays: dict[str, Array], **attrs: Any) -> xr.Dataset:
    labelled = {n: (("chain", "draw", f"{n}_dim")[: a.ndim], a) for n, a in arrays.items()}
    found = xr.Dataset(labelled, attrs=attrs)
    return found.assign_coords({dim: np.arange(size) for dim, size in found.sizes.items()})
