"""Validated series, their time axes, and readers of users' files."""

from lsbayes.series.axis import TimeAxis
from lsbayes.series.record import Record, as_record

__all__ = ["Record", "TimeAxis", "as_record"]
