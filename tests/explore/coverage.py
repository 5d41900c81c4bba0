"""Coverage of the windowed 95% intervals: ``python -m tests.explore.coverage``."""

import numpy as np

from lsbayes import explore
from tests.dense_reference import recursive_covariance
from tests.explore.processes import with_gaps

WINDOWS = 400
CASES = [  # length, share of gaps, true values
    (100, 0, {"d": 0.25}),
    (250, 0, {"d": 0.25}),
    (250, 0.3, {"d": 0.25}),
    (250, 0, {"d": 0.45}),
    (250, 0, {"ar1": 0.9}),
    (250, 0, {"ar1": 0.6, "ma1": 0.4}),
    (250, 0, {"d": 0.2, "ar1": 0.4}),
]


def main():
    rng = np.random.default_rng(0)
    for n, share, truth in CASES:
        ones = np.ones(n)
        ar, ma = ([truth[name] * ones] if name in truth else [] for name in ("ar1", "ma1"))
        covariance = recursive_covariance(truth.get("d", 0) * ones, 2 * ones, ar, ma)
        y = rng.normal(size=(WINDOWS, n)) @ np.linalg.cholesky(covariance).T
        table = explore.windowed_estimates(
            with_gaps(rng, y.ravel(), share),
            d="d" in truth,
            ar=len(ar),
            ma=len(ma),
            block=n,
            shift=n,
        )
        # A window with no standard error counts as a miss.
        covered = {
            name: f"{np.mean(abs(table[name] - value) < 1.96 * table[name + '_se']):.1%}"
            for name, value in (truth | {"sigma": 2}).items()
        }
        print(n, share, truth, covered, f"regular {table['regular'].mean():.1%}")


if __name__ == "__main__":
    main()
