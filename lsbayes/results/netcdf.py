"""Fits as netCDF files. docs/saved-fits.md describes the format, which every release must read."""

import hashlib
import json
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from typing import Any, BinaryIO, NamedTuple

import h5py
import numpy as np
import xarray as xr
from xarray.backends import H5NetCDFStore
from xarray.backends.locks import HDF5_LOCK

from lsbayes import __version__
from lsbayes.checks import Array, fits_in_memory, whole
from lsbayes.design.layout import Layout
from lsbayes.design.spec import Spec
from lsbayes.errors import InputError
from lsbayes.series import Record, TimeAxis

FORMAT = 1
_GROUP = "lsbayes"
_HDF5 = b"\x89HDF\r\n\x1a\n"
# HDF5 misses most damage to values, and can hang on damage to its own tables. So a checksum follows
# its last byte, where other readers ignore it, and is checked before HDF5 sees the file.
_SEAL = b"\nlsbayes sha256 "
_SEAL_SIZE = len(_SEAL) + 64
_NOT_A_FIT = "The file is not a fit saved by lsbayes"


class DamagedError(InputError):
    """The file is broken, as opposed to whole but of another kind or a later format."""


class Saved(NamedTuple):
    """All that makes a fit. The model was fitted to the first `fitted` values of `record`."""

    model: Spec
    record: Record
    fitted: int
    covariates: list[Array]
    seed: int
    idata: xr.DataTree


def to_bytes(saved: Saved) -> bytes:
    """Return the content of a saved fit."""
    groups = {node.path: _storable(node.to_dataset(inherit=False)) for node in saved.idata.subtree}
    groups["/"].attrs.update(lsbayes_format=FORMAT, lsbayes_version=__version__)
    groups[f"/{_GROUP}"] = _state(saved)
    # In memory, since HDF5 copes badly with a full disk and with the locks of a shared one. With
    # a lock of our own, since xarray would ask a live Dask cluster for one.
    buffer = BytesIO()
    try:
        with closing(H5NetCDFStore.open(buffer, "w", lock=HDF5_LOCK)) as root:
            for path, group in groups.items():
                group.dump_to_store(root if path == "/" else root.get_child_store(path))
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"Something that was added to fit.idata cannot be written as netCDF: {error}"
        ) from error
    content = buffer.getbuffer()
    return b"".join([content, _SEAL, hashlib.sha256(content).hexdigest().encode()])


def _state(saved: Saved) -> xr.Dataset:
    arrays: dict[str, Any] = {"y": ("time", saved.record.values)}
    for k, rows in enumerate(saved.covariates):
        arrays[f"covariate_{k}"] = ((f"covariate_{k}_row", f"covariate_{k}_column"), rows)
    described = {
        "model": saved.model.to_dict(),
        "axis": saved.record.axis.to_dict(),
        "name": saved.record.name,
        "fitted": saved.fitted,
        "seed": saved.seed,
    }
    attrs = {key: json.dumps(value, default=_plain) for key, value in described.items()}
    return xr.Dataset(arrays, attrs=attrs)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise InputError(f"{value!r:.60} cannot be written as JSON, so the fit cannot be saved.")


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Copy a group, with text in place of any attribute that netCDF has no type for."""
    group = group.drop_encoding()
    holders: list[xr.Dataset | xr.Variable] = [group, *group.variables.values()]
    for holder in holders:
        holder.attrs = {
            str(key): value if isinstance(value, str) or _is_numeric(value) else str(value)
            for key, value in holder.attrs.items()
        }
    return group


def _is_numeric(value: Any) -> bool:
    try:
        return np.asarray(value).dtype.kind in "iuf" and np.ndim(value) < 2
    except ValueError:  # a ragged list
        return False


def _check_bytes(stream: BinaryIO) -> None:
    start, size = stream.read(len(_HDF5)), stream.seek(0, 2)
    left = stream.seek(max(0, size - _SEAL_SIZE))
    if (seal := stream.read()).startswith(_SEAL):
        digest = hashlib.sha256()
        stream.seek(0)
        while left and (block := stream.read(min(left, 2**20))):
            digest.update(block)
            left -= len(block)
        if seal != _SEAL + digest.hexdigest().encode():
            raise _damaged("it does not match its checksum")
    elif size < len(_HDF5) and _HDF5.startswith(start):
        raise _damaged("it is empty, or nearly so")
    elif start != _HDF5:
        raise InputError(f"{_NOT_A_FIT}: it is not netCDF-4. A series is read by read_series.")
    stream.seek(0)


def read(stream: BinaryIO) -> xr.DataTree:
    """Return all of a file, once it is known to be a whole fit that this release can read."""
    _check_bytes(stream)
    with damage("it is cut short or corrupt"), h5py.File(stream, "r") as file:
        version, writer = file.attrs.get("lsbayes_format"), file.attrs.get("lsbayes_version")
    if version is None:
        raise InputError(f"{_NOT_A_FIT}, but other netCDF or HDF5 data. Open it with xarray.")
    version = np.ravel(version)[0] if np.size(version) == 1 else None
    if not isinstance(version, np.integer) or version < 1:
        raise _damaged("its format version is not a whole number")
    if version > FORMAT:
        raise InputError(
            f"The file has format {version}, from lsbayes {writer!s:.20}, and this is lsbayes "
            f"{__version__}, which reads up to format {FORMAT}. Upgrade lsbayes."
        )
    stream.seek(0)
    with damage("it is cut short or corrupt"), xr.open_datatree(stream, engine="h5netcdf") as tree:
        for node in tree.subtree:
            for name, variable in node.variables.items():
                fits_in_memory(f"Its array {name!r}", variable.size, "It cannot be loaded.")
        return tree.load()


def unpack(tree: xr.DataTree, model_of: Callable[[Any], Spec]) -> Saved:
    """Undo `to_bytes`."""
    state = tree[_GROUP]
    model, axis, name, fitted, seed = (
        json.loads(state.attrs[key]) for key in ("model", "axis", "name", "fitted", "seed")
    )
    record = Record(np.asarray(state["y"]), TimeAxis.from_dict(axis), name)
    count = sum(str(key).startswith("covariate_") for key in state.data_vars)
    covariates = [np.asarray(state[f"covariate_{k}"]) for k in range(count)]
    groups = {node.path: node.to_dataset(inherit=False).drop_encoding() for node in tree.subtree}
    del groups[f"/{_GROUP}"], groups["/"].attrs["lsbayes_format"]
    groups["/"].attrs.pop("lsbayes_version", None)
    idata = xr.DataTree.from_dict(groups)
    return Saved(model_of(model), record, fitted, covariates, whole("seed", seed, 0), idata)


def check_draws(layout: Layout, idata: xr.DataTree) -> None:
    """Refuse draws that another program has rearranged, or that belong to another model."""
    diverging = idata["sample_stats"]["diverging"]
    for name, parameter in layout.parameters.items():
        draws = idata["posterior"][name]
        shape = (diverging.sizes["chain"], diverging.sizes["draw"], *parameter.shape)
        if draws.dims[:2] != ("chain", "draw") or draws.shape != shape or not draws.size:
            raise _damaged(f"the draws of {name} are {dict(draws.sizes)}, not of shape {shape}")
        if not np.isfinite(np.asarray(draws)).all():
            raise _damaged(f"the draws of {name} are not all finite")


def _damaged(cause: str) -> DamagedError:
    return DamagedError(f"The file is damaged: {cause}. Use another copy, or fit again.")


@contextmanager
def damage(cause: str) -> Iterator[None]:
    """Turn the many errors of a broken file into one."""
    try:
        yield
    except (DamagedError, MemoryError, Warning):
        raise
    except InputError as error:  # such as a kind of curve from a later release
        raise InputError(f"The fit cannot be loaded. {error}") from error
    except Exception as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else f"{error}"
        raise _damaged(f"{cause} ({detail:.120})") from error
