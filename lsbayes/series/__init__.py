"""Checked series, and their time axes."""

from lsbayes.series.axis import TimeAxis
from lsbayes.series.bins import regrid
from lsbayes.series.measured import Measured
from lsbayes.series.record import Record, as_record

__all__ = ["Measured", "Record", "TimeAxis", "as_record", "regrid"]
