"""Sizes past which lsbayes refuses at once, so as not to run out of memory later."""

MIN_OBSERVED = 10
MAX_LENGTH = 2_000_000
MAX_TRUNCATION = 2_000
MAX_ORDER = 50
MAX_COEFFICIENTS = 3_000  # in one curve
MAX_SITES = 500  # in one panel
MAX_JOINT_GAPS = 5_000  # that correlated sites fill together
MAX_CELLS = 200_000_000  # in one array, such as horizon x draws: 1.6 GB
MAX_FILE_BYTES = 200_000_000
MAX_COLUMNS = 100_000  # or series, in one file
