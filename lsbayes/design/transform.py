"""The log and Box-Cox transforms."""

from typing import NamedTuple

import numpy as np
from scipy import special

from lsbayes.checks import Array
from lsbayes.errors import InputError
from lsbayes.series import Record

_FEWEST_DIGITS = 1e-7  # the least share of the relative spread that a transform must keep


class Transform(NamedTuple):
    """z = (y^power - 1) / power, which is log y at 0. A power of None leaves y alone."""

    power: float | None

    @classmethod
    def named(cls, option: str | float | None) -> "Transform":
        """Read the `transform` option of a model."""
        return cls(0.0 if isinstance(option, str) else option)

    def apply(self, record: Record) -> Array:
        """Return the values that the model describes."""
        if self.power is None:
            return record.values.copy()
        if (bad := record.values < 0 if self.power > 0 else record.values <= 0).any():
            at = int(bad.argmax())
            value, time = record.values[at], record.axis.labels(at, at + 1)[0]
            wanted = "values of 0 or more" if self.power > 0 else "positive values"
            other = ", take a positive power such as transform=0.5" if value == 0 else ""
            if record.sides[at]:
                raise InputError(
                    f"The transform needs {wanted}, but the limit at {time} is {value:g}. Set it "
                    f"just under the least value that can be read{other.replace(',', ', or', 1)}."
                )
            raise InputError(
                f"The transform needs {wanted}, but the series is {value:g} at {time}. Add a "
                f"constant{other}, or if it is under a detection limit, say so with Measured."
            )
        return special.boxcox(record.values, self.power)

    def of(self, bounds: Array) -> Array:
        """Transform bounds on the values. One that is infinite stays so."""
        if self.power is None:
            return bounds
        return np.where(np.isinf(bounds), bounds, special.boxcox(bounds, self.power))

    def check(self, record: Record) -> None:
        """Refuse units in which y^power is lost beside the 1 that is taken from it."""
        y, z = record.values, self.apply(record)
        kept, had = (np.nanstd(values) / np.nanmax(np.abs(values)) for values in (z, y))
        if self.power and kept < _FEWEST_DIGITS * had:
            raise InputError(
                f"Values near {np.nanmedian(y):.3g} lose their digits under transform="
                f"{self.power:g}. Change their units, so that they lie nearer to 1."
            )

    def invert(self, z: Array) -> Array:
        """Return to the data's units. A value that no y gives maps to 0, or to infinity."""
        if self.power is None:
            return z
        with np.errstate(divide="ignore", over="ignore"):
            if self.power == 0:
                return np.exp(z)
            return np.exp(np.log1p(np.maximum(self.power * z, -1)) / self.power)

    def log_jacobian(self, record: Record) -> Array:
        """Return log dz/dy, which turns a log density of z into one of y.

        At 0 that slope is 0 or infinite. So a zero stands for any value below h, the least
        positive one in `y`, and takes the average slope over (0, h). A limit has a probability
        and no density, and so takes none.
        """
        y = record.values
        if self.power is None:
            return np.zeros(len(y))
        if (zero := y == 0).any():
            least = y[y > 0].min()
            logs = (self.power - 1) * np.log(np.where(zero, least, y)) - zero * np.log(self.power)
        else:
            logs = (self.power - 1) * np.log(y)
        return np.where(record.sides == 0, logs, 0.0)
