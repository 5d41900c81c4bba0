"""Validated series, their time axes, and readers of users' files."""

from lsbayes.series.axis import TimeAxis
from lsbayes.series.bins import regrid
from lsbayes.series.readers import read_frame, read_series, read_table
from lsbayes.series.record import Record, as_record

__all__ = ["Record", "TimeAxis", "as_record", "read_frame", "read_series", "read_table", "regrid"]
