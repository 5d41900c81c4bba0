"""Small real series to try the package on. All but one come from R's ``datasets`` package."""

from importlib.resources import files

import pandas as pd

__all__ = ["gisp2", "nile", "nottem", "sunspots", "treering"]


def _load(stem: str, labels: int | list[int] = 0) -> pd.Series:
    with files(__name__).joinpath(f"{stem}.csv").open("rb") as stream:
        return pd.read_csv(stream, index_col=labels).iloc[:, 0].astype("float64")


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


def gisp2() -> pd.Series:
    """Return 10,000 years of oxygen isotopes in Greenland ice, in per mil, for 782 slices of 2 m.

    Each slice is labelled by the interval of years CE in which its snow fell, so pass the series to
    `Measured`. Fourteen have no value.

    The data are those of Grootes, P. M. and Stuiver, M. (1997), *Journal of Geophysical Research*
    102, 26455-26470, on the time scale of D. A. Meese and others. NOAA's World Data Service for
    Paleoclimatology keeps them as study 17796, open to all, and asks that you cite both.
    """
    y = _load("gisp2", [0, 1])
    return y.set_axis(pd.IntervalIndex.from_tuples(y.index, name="year"))
