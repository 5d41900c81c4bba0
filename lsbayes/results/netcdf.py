"""Fits as netCDF files. docs/saved-fits.md describes the format, which every release must read."""

import hashlib
import json
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, contextmanager
from io import BytesIO
from typing import Any, BinaryIO, NamedTuple, cast

import h5py
import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import H5NetCDFStore

from lsbayes import __version__
from lsbayes.checks import Array, fits_in_memory, one_of, whole
from lsbayes.design.design import SettledDesign
from lsbayes.design.panel import PanelSpec
from lsbayes.design.settled import Settled
from lsbayes.design.spec import Spec
from lsbayes.errors import InputError
from lsbayes.interrupts import interruptible
from lsbayes.results import migration
from lsbayes.series import Record, TimeAxis
from lsbayes.series.sampling import PLAIN, Sampling
from lsbayes.text import Text
from lsbayes.values import from_dict

FORMAT = 2
GROUP = "lsbayes"
_HDF5 = b"\x89HDF\r\n\x1a\n"
# HDF5 misses most damage to values, and can hang on damage to its own tables. So a checksum follows
# its last byte, where other readers ignore it, and is checked before HDF5 sees the file.
_SEAL = b"\nlsbayes sha256 "
_SEAL_SIZE = len(_SEAL) + 64
_MEASURED = "measured "  # starts the kind, so that a release without limits and spans refuses them
_KINDS = ["fit", "panel", "appended panel"]
_AVERAGE = "average"
_NOT_A_FIT = "The file is not a fit saved by lsbayes"


class DamagedError(InputError):
    """The file is broken, as opposed to whole but of another kind or a later format."""


class Saved(NamedTuple):
    """All that makes a fit. It saw the first `fitted` values of each record."""

    spec: Spec | PanelSpec
    settled: SettledDesign
    records: Mapping[Hashable, Record]
    fitted: int
    covariates: list[Array]
    seed: int
    idata: xr.DataTree
    site: Hashable = None  # if it is the fit of one site of a panel


class SavedAverage(NamedTuple):
    """All that makes an average: its members, and the rest in plain types."""

    members: list[Saved]
    described: dict[str, Any]


def to_bytes(saved: Saved | SavedAverage) -> bytes:
    """Return the content of a saved fit, or of an average with a fit's groups for each member."""
    if isinstance(saved, Saved):
        return _sealed(_groups(saved))
    state = xr.Dataset(attrs=_as_json({"kind": _AVERAGE, **saved.described}))
    groups = _with_states(xr.DataTree(), {"": state})
    for at, member in enumerate(saved.members):
        groups |= {f"/member{at}{path}".rstrip("/"): g for path, g in _groups(member).items()}
    return _sealed(groups)


def _groups(saved: Saved) -> dict[str, xr.Dataset]:
    settled, records = saved.settled, list(saved.records.values())
    if not isinstance(saved.spec, PanelSpec):
        state = _state(saved, saved.spec, settled.shared, records[0])
        return _with_states(saved.idata, {"": state})
    described = {
        # A release that cannot append to a panel must refuse one, and not misread it.
        "kind": _kind("panel" if saved.fitted == len(records[0]) else "appended panel", records),
        "panel": saved.spec.to_dict(),
        "sites": list(saved.records),
        "site": saved.site,
        "priors": {name: prior.to_dict() for name, prior in settled.priors.items()},
        "rank": settled.rank,
        "seed": saved.seed,
    }
    states = {"": xr.Dataset(attrs=_as_json(described))}
    states["shared"] = _state(saved, saved.spec.model, settled.shared, records[0])
    for at, site in enumerate(zip(settled.sites, records, strict=True)):
        states[f"site{at}"] = _state(saved._replace(covariates=[]), saved.spec.model, *site)
    return _with_states(saved.idata, states)


def _with_states(idata: xr.DataTree, states: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Return by path the groups of a tree, and our own group with any below it."""
    groups = {node.path: _storable(node.to_dataset(inherit=False)) for node in idata.subtree}
    groups["/"].attrs.update(lsbayes_format=FORMAT, lsbayes_version=__version__)
    return groups | {f"/{GROUP}/{name}".rstrip("/"): state for name, state in states.items()}


def _sealed(groups: Mapping[str, xr.Dataset]) -> bytes:
    try:
        content = written(groups)
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(
            f"Something that was added to fit.idata cannot be written as netCDF: {error}"
        ) from error
    return b"".join([content, _SEAL, hashlib.sha256(content).hexdigest().encode()])


def written(groups: Mapping[str, xr.Dataset]) -> bytes:
    """Return a netCDF file of some groups, by their paths."""
    # In memory, since HDF5 copes badly with a full disk and with the locks of a shared one. h5py
    # has its own lock, and xarray would ask a live Dask cluster for another.
    buffer = BytesIO()
    with closing(H5NetCDFStore.open(buffer, "w", lock=False)) as root:
        for path, group in groups.items():
            group.dump_to_store(root if path == "/" else root.get_child_store(path))
    return buffer.getvalue()


def _state(saved: Saved, model: Spec, settled: Settled, record: Record) -> xr.Dataset:
    """Describe a model and its series."""
    arrays: dict[str, Any] = {"y": ("time", record.values)}
    loadings = settled.loadings  # in one array, since each array takes long to read
    arrays["loadings"] = "entry", np.concatenate([matrix.ravel() for matrix in loadings.values()])
    for k, rows in enumerate(saved.covariates):
        arrays[f"covariate_{k}"] = ((f"covariate_{k}_row", f"covariate_{k}_column"), rows)
    described = {
        "kind": _kind("fit", [record]),
        "model": model.to_dict(),
        **settled.to_dict(),
        "loadings": {name: matrix.shape for name, matrix in loadings.items()},
        "axis": record.axis.to_dict(),
        "name": record.name,
        "fitted": saved.fitted,
        "seed": saved.seed,
    }
    described |= {"units": record.units} if record.units else {}
    if (sampling := record.sampling) != PLAIN:
        arrays["sampling"] = ("sampling_row", "time"), sampling.over(len(record))
        arrays["limits"] = "side", np.array([sampling.floor, sampling.ceiling])
        described["centred"] = sampling.centred
    return xr.Dataset(arrays, attrs=_as_json(described))


def _kind(plain: str, records: list[Record]) -> str:
    return plain if all(record.sampling == PLAIN for record in records) else _MEASURED + plain


def _as_json(described: Mapping[str, Any]) -> dict[str, str]:
    """Turn each value into an attribute."""
    return {key: json.dumps(value, default=_plain) for key, value in described.items()}


def _from_json(state: xr.DataTree) -> dict[str, Any]:
    """Undo `_as_json`."""
    return {str(key): json.loads(text) for key, text in state.attrs.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise InputError(f"{value!r:.60} cannot be written as JSON, so the fit cannot be saved.")


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Copy a group, with text in place of any attribute that netCDF has no type for."""
    group = group.drop_encoding()
    times = group.indexes.get("time")
    dated = isinstance(times, pd.DatetimeIndex)
    if dated and ((times < pd.Timestamp.min) | (times > pd.Timestamp.max)).any():
        group = group.drop_vars("time")  # xarray could not open the file; the axis has them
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
            raise damaged("it does not match its checksum")
    elif size < len(_HDF5) and _HDF5.startswith(start):
        raise damaged("it is empty, or nearly so")
    elif start != _HDF5:
        raise InputError(
            f"{_NOT_A_FIT}: it is not netCDF-4. A series is "
            + Text("read by read_series.", "fitted by lsbayes fit.")
        )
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
        raise damaged("its format version is not a whole number")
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


def unpack(tree: xr.DataTree) -> Saved | SavedAverage:
    """Undo `to_bytes`."""
    if (stated := _from_json(cast(xr.DataTree, tree[GROUP]))).pop("kind", None) != _AVERAGE:
        return _unpacked_fit(tree)
    count = len(stated["labels"]) + len(stated.get("forecasters", {}).get("labels", ()))
    members = (tree.children[f"member{at}"].copy() for at in range(count))
    return SavedAverage([*map(_unpacked_fit, members)], stated)


def _unpacked_fit(tree: xr.DataTree) -> Saved:
    stated = _from_json(cast(xr.DataTree, tree[GROUP]))
    kind = one_of("The kind of result", stated.get("kind", "fit").removeprefix(_MEASURED), _KINDS)
    first = tree[GROUP if kind == "fit" else f"{GROUP}/shared"]
    model, shared, record = _unpacked(tree, first.path)
    count = sum(str(key).startswith("covariate_") for key in first.data_vars)
    covariates = [np.asarray(first[f"covariate_{k}"]) for k in range(count)]
    data = (
        json.loads(first.attrs["fitted"]),
        covariates,
        whole("seed", stated["seed"], 0),
        _draws_of(tree),
    )
    if kind == "fit":
        return Saved(model, SettledDesign([shared], shared, {}, None), {None: record}, *data)
    sites = {name: _unpacked(tree, f"{GROUP}/site{at}") for at, name in enumerate(stated["sites"])}
    priors = {name: from_dict(prior) for name, prior in stated["priors"].items()}
    settled = SettledDesign([own for _, own, _ in sites.values()], shared, priors, stated["rank"])
    records = {name: record for name, (*_, record) in sites.items()}
    return Saved(from_dict(stated["panel"]), settled, records, *data, stated.get("site"))


def _unpacked(tree: xr.DataTree, group: str) -> tuple[Spec, Settled, Record]:
    """Undo `_state`."""
    stated = _from_json(state := cast(xr.DataTree, tree[group]))
    first_format = np.ravel(tree.attrs["lsbayes_format"])[0] == 1
    model = from_dict(migration.marked(stated["model"]) if first_format else stated["model"])
    if not isinstance(model, Spec):
        raise InputError(f"This does not describe a model: {stated['model']!r:.100}.")
    if first_format:
        likelihood = from_dict(migration.marked(stated["likelihood"]))
        settled = migration.settled(model, stated["fitted"], likelihood)
    else:
        loadings, entries = {}, np.asarray(state["loadings"])
        for name, (rows, columns) in stated["loadings"].items():
            first, entries = np.split(entries, [rows * columns])
            loadings[name] = first.reshape(rows, columns)
        settled = Settled.from_dict(model, stated, loadings)
    axis = TimeAxis.from_dict(stated["axis"])
    sampling = PLAIN
    if stated.get("kind", "").startswith(_MEASURED):
        floor, ceiling = np.asarray(state["limits"]).tolist()
        sampling = Sampling(np.asarray(state["sampling"]), floor, ceiling, stated["centred"])
    values, units = np.asarray(state["y"]), stated.get("units", "")
    return model, settled, Record(values, axis, stated["name"], sampling=sampling, units=units)


def _draws_of(tree: xr.DataTree) -> xr.DataTree:
    """Return a file's tree without what `_with_states` added."""
    theirs = (node for node in tree.subtree if not f"{node.path}/".startswith(f"/{GROUP}/"))
    groups = {node.path: node.to_dataset(inherit=False).drop_encoding() for node in theirs}
    groups["/"].attrs = {
        k: v for k, v in tree.attrs.items() if k not in ("lsbayes_format", "lsbayes_version")
    }
    return xr.DataTree.from_dict(groups)


def damaged(cause: str) -> DamagedError:
    """Return the error for a broken file."""
    return DamagedError(f"The file is damaged: {cause}. Use another copy, or fit again.")


@contextmanager
def damage(cause: str) -> Iterator[None]:
    """Turn the many errors of a broken file into one."""
    try:
        with interruptible():
            yield
    except (DamagedError, MemoryError, Warning):
        raise
    except InputError as error:  # such as a kind of curve from a later release
        raise InputError(f"The fit cannot be loaded. {error}") from error
    except Exception as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else f"{error}"
        raise damaged(f"{cause} ({detail:.120})") from error
