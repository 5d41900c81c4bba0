"""A panel's fit as a netCDF file. docs/saved-fits.md describes it."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import xarray as xr

from lsbayes.checks import whole
from lsbayes.design.variants import portable
from lsbayes.model import Model
from lsbayes.panel.design.layout import Kept, PanelLayout
from lsbayes.panel.design.spec import PanelSpec
from lsbayes.results import netcdf, trees
from lsbayes.series import Record
from lsbayes.values import from_dict

KIND = "panel"


class Saved(NamedTuple):
    """All that makes a panel's fit."""

    panel: PanelSpec
    records: dict[Hashable, Record]
    kept: Kept
    seed: int
    idata: xr.DataTree

    @classmethod
    def of(cls, layout: PanelLayout, idata: xr.DataTree, seed: int) -> "Saved":
        """Gather it."""
        panel = replace(layout.panel, model=portable(layout.panel.model, layout.length))
        records = {name: site.record for name, site in zip(layout.names, layout.sites, strict=True)}
        return cls(panel, records, layout.kept, seed, idata)

    def layout(self) -> PanelLayout:
        """Bind the panel to its sites again, as it was."""
        layout = PanelLayout(self.panel, self.records, kept=self.kept)
        if fault := trees.fault(layout, self.idata):
            raise netcdf.damaged(fault)
        return layout


def to_bytes(saved: Saved) -> bytes:
    """Return the content of the file."""
    kept, records = saved.kept, list(saved.records.values())
    described = {
        "kind": KIND,
        "panel": saved.panel.to_dict(),
        "sites": list(saved.records),
        "priors": {name: prior.to_dict() for name, prior in kept.priors.items()},
        "rank": kept.rank,
        "seed": saved.seed,
    }
    states = {"": xr.Dataset(attrs=netcdf.as_json(described))}
    groups = ["shared", *(f"site{at}" for at in range(len(records)))]
    for group, settled, record in zip(
        groups, [kept.shared, *kept.sites], [records[0], *records], strict=True
    ):
        member = netcdf.Saved(
            saved.panel.model, settled, record, len(record), [], saved.seed, saved.idata
        )
        states[group] = netcdf.state_of(member)
    return netcdf.sealed(saved.idata, states)


def holds_one(tree: xr.DataTree) -> bool:
    """Tell a panel's file from that of one series."""
    return netcdf.from_json(cast(xr.DataTree, tree[netcdf.GROUP])).get("kind") == KIND


def unpack(tree: xr.DataTree) -> Saved:
    """Undo `to_bytes`."""
    stated = netcdf.from_json(cast(xr.DataTree, tree[netcdf.GROUP]))
    groups = ["shared", *(f"site{at}" for at in range(len(stated["sites"])))]
    shared, *sites = (netcdf.unpack(tree, Model.from_dict, f"{netcdf.GROUP}/{g}") for g in groups)
    priors: dict[str, Any] = {name: from_dict(prior) for name, prior in stated["priors"].items()}
    kept = Kept([site.settled for site in sites], shared.settled, priors, stated["rank"])
    records = {name: site.record for name, site in zip(stated["sites"], sites, strict=True)}
    return Saved(
        from_dict(stated["panel"]),
        records,
        kept,
        whole("seed", stated["seed"], 0),
        netcdf.draws_of(tree),
    )
