"""Every real series in the reference data, by name."""

import warnings

import pandas as pd

import lsbayes as lsb
from tests.studies.runner import reference

# The files of `records` that hold series on even steps, and their columns if not all.
RECORDS = {
    "agilent_realised_variance": ["rv_x100"],
    "cascais_sea_level": None,
    "cedar_phosphorus": ["lP", "lQ"],
    "colorado_lees_ferry": None,
    "ethernet": None,
    "great_basin_rings": ["mt_goliath", "san_francisco_peaks", "almagre_mountain"],
    "hadcrut5_annual": None,
    "idaho_rivers_annual": None,
    "inflation_us_uk_fr": None,
    "mekong_reconstruction": ["PC1", "Qa"],
    "sea_level_monthly": None,
    "twisted_tree_chronology": ["value"],
    "us_real_interest": None,
    "varve": None,
    "well_log": None,
}


def _columns(path, names=None):
    table = pd.read_csv(path)
    time = "time" if "time" in table else table.columns[0]
    index = table.pop(time)
    if path.stem.startswith("agilent"):  # trading days
        index = range(len(table))
    elif index.dtype.kind not in "iu":
        index = pd.to_datetime(index)
    table = table.set_axis(index)[names or table.columns]
    trimmed = {
        name: y.loc[y.first_valid_index() : y.last_valid_index()] for name, y in table.items()
    }
    return {path.stem + (f" {name}" if len(trimmed) > 1 else ""): y for name, y in trimmed.items()}


def series(longest=None):
    """Return those of up to so many values. Rivers that `rivers` has are left to it."""
    found = {}
    for path in sorted(reference("series").glob("*.csv")):
        found |= _columns(path)
    for name, columns in RECORDS.items():
        found |= _columns(reference(f"records/{name}.csv"), columns)
    annual = pd.read_csv(reference("records/hipel_mcleod_annual.csv"))
    for name, rows in annual.groupby("series"):
        y = rows.set_index("year")["value"].astype(float)
        if not any(
            len(y) == len(other) and (y.to_numpy() == other).all() for other in found.values()
        ):
            found[f"annual {name}"] = y
    with warnings.catch_warnings(action="ignore", category=lsb.DataWarning):
        path = reference("records/devils_hole.csv")
        found["devils_hole"] = lsb.read_series(path, step=2, direction="backward")
    return {name: y for name, y in found.items() if len(y) <= (longest or len(y))}


def rain():
    """Return four years of daily rain in a basin in Maine."""
    path = reference("downloads/01022500_lump_cida_forcing_leap.txt")
    with warnings.catch_warnings(action="ignore", category=lsb.DataWarning):
        return lsb.read_series(path, column="prcp(mm/day)")


def rivers(step):
    """Return the rivers of the forecast benchmark: "monthly", "weekly" or "daily"."""
    path = reference(f"rivers/{'monthly' if step == 'monthly' else 'daily'}.csv")
    flows = pd.read_csv(path, index_col=0, parse_dates=True)
    if step == "weekly":
        weeks = flows.resample("W")
        flows = weeks.mean().where(weeks.count() == 7).iloc[1:-1]
    return {f"{name}, {step}": y.loc[y.first_valid_index() :] for name, y in flows.items()}
