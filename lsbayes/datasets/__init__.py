"""Small real series to try the package on. All four come from R's ``datasets`` package."""

from importlib.resources import files

import pandas as pd

__all__ = ["nile", "nottem", "sunspots", "treering"]


def _load(stem: str) -> pd.Series:
    with files(__name__).joinpath(f"{stem}.csv").open("rb") as stream:
        return pd.read_csv(stream, index_col=0).iloc[:, 0].astype("float64")


def treering() -> pd.Series:
    """Return 7980 yearly tree-ring indices of bristlecone pine, for the years -6000 to 1979.

    Donald A. Graybill recorded these normalised, dimensionless ring widths in 1980, at Methuselah
    Walk in the White Mountains of California. R took them from the Time Series Data Library.

    Examples
    --------
    >>> treering().loc[1977:].index.tolist()
    [1977, 1978, 1979]
    """
    return _load("treering")


def nile() -> pd.Series:
    """Return the yearly flow of the Nile at Aswan, 1871 to 1970, in 10^8 cubic metres.

    The level drops near 1898. R took the series from Durbin and Koopman (2001), *Time Series
    Analysis by State Space Methods*.
    """
    return _load("nile")


def nottem() -> pd.Series:
    """Return monthly mean air temperatures at Nottingham Castle, 1920 to 1939, in Fahrenheit.

    Each month is labelled by its first day. R took the series from Anderson (1976), *Time Series
    Analysis and Forecasting: The Box-Jenkins Approach*.
    """
    y = _load("nottem")
    return y.set_axis(pd.DatetimeIndex(y.index, freq="MS"))


def sunspots() -> pd.Series:
    """Return yearly sunspot numbers, 1700 to 1988.

    This is R's ``sunspot.year``, from Tong (1996), *Non-Linear Time Series*.
    """
    return _load("sunspots")
