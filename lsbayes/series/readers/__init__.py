"""Read series from users' files. What a file leaves ambiguous is refused, never guessed."""

from lsbayes.series.readers.read import read_series, read_table

__all__ = ["read_series", "read_table"]
