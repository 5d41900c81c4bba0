"""Read series from users' files. What a file leaves ambiguous is refused, never guessed.

`recognise` picks a file's format and layout, whose module makes a `Source` of the samples as they
are written. `assemble` puts those on an even time axis. `hints` tries each option that a refusal
would offer.
"""

from lsbayes.io.read import read_frame, read_series, read_table

__all__ = ["read_frame", "read_series", "read_table"]
