"""Checked series, and their time axes."""

from lsbayes.series.axis import TimeAxis
from lsbayes.series.bins import regrid
from lsbayes.series.record import Record, as_record

__all__ = ["Record", "TimeAxis", "as_record", "regrid"]
