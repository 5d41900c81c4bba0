"""The variance of the mean, against the dense covariance and Tables 2.1 to 2.3 of the thesis."""

import numpy as np
import pytest
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

from lsbayes import InputError
from lsbayes.explore import mean_variance

D = [-0.499, -0.45, -0.3, -0.2, -0.1, 0.1, 0.2, 0.3, 0.45, 0.499]
# By length: the best mean's variance and the sample mean's, times n^(1 - 2d) / γ(0); their ratio.
PUBLISHED = {
    30: (
        [1.932, 1.777, 1.407, 1.231, 1.097, 0.9339, 0.8971, 0.8908, 0.9528, 0.9989],
        [2.673, 2.278, 1.536, 1.271, 1.105, 0.9374, 0.9069, 0.9047, 0.9606, 0.9991],
        [0.7228, 0.7801, 0.9161, 0.9682, 0.9935, 0.9962, 0.9892, 0.9847, 0.9919, np.nan],
    ),
    999: (
        [1.994, 1.826, 1.429, 1.242, 1.102, 0.9315, 0.8936, 0.8874, 0.9514, 0.9989],
        [4.404, 3.225, 1.681, 1.309, 1.112, 0.9361, 0.9057, 0.9040, 0.9604, 0.9991],
        [0.4528, 0.5662, 0.8500, 0.9486, 0.9904, 0.9951, 0.9866, 0.9816, 0.9906, 0.9998],
    ),
}


def scaled(n, d):
    table = mean_variance(n, d=d)
    row, unit = table.loc[n], n ** (1 - 2 * d) / table.attrs["process_variance"]
    return row["best_variance"] * unit, row["variance"] * unit, row["efficiency"]


@pytest.mark.parametrize("n", PUBLISHED)
def test_the_tables_of_the_thesis_reproduce_to_their_last_digit(n):
    ours, theirs = np.array([scaled(n, d) for d in D]).T, np.array(PUBLISHED[n])
    legible = ~np.isnan(theirs)  # one entry is a misprint: it is not the ratio of the other two
    assert (np.abs(ours - theirs) < np.where(theirs > 1, 1e-3, 1e-4))[legible].all()


def test_arma_terms_agree_with_the_dense_covariance():
    cov = linalg.toeplitz(arma_acovf([1, -0.7, 0.2], [1, 0.4], 50, sigma2=4))
    table = mean_variance([1, 50], sigma=2, ar=[0.7, -0.2], ma=[0.4])
    expected = cov.mean(), 1 / np.linalg.inv(cov).sum(), cov[0, 0] / cov.mean()
    assert table.loc[50].drop("efficiency").tolist() == pytest.approx(expected)
    assert table.at[1, "effective_length"] == pytest.approx(1)
    table.plot()


def test_a_very_long_record_has_the_sample_mean_alone():
    row = mean_variance(10**6).iloc[0]
    assert row["effective_length"] == pytest.approx(10**6) and np.isnan(row["best_variance"])


@pytest.mark.parametrize(
    ("length", "options", "cause"),
    [(0, {}, "length"), ([], {}, "length"), (9, {"d": 0.5}, "d must"), (9, {"ar": [1]}, "stable")],
)
def test_refusals(length, options, cause):
    with pytest.raises(InputError, match=cause):
        mean_variance(length, **options)
