"""The error and the warnings that lsbayes raises."""

import os
import warnings


class InputError(ValueError):
    """The data, a file or an option cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The data were adjusted on the way in: sorted, say, or skipped times made into gaps."""


class ConvergenceWarning(UserWarning):
    """The sampler or the optimiser did not finish well, so its results may be wrong."""


class ApproximationWarning(UserWarning):
    """An approximation is being used where it is poor."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning that points at the caller's line, however deep it arose."""
    warnings.warn(message, category, skip_file_prefixes=(os.path.dirname(__file__) + os.sep,))
