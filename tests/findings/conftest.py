import pytest

from tests.quick import fitted


@pytest.fixture(scope="session")
def fit_of():
    def fit(model, y, **options):
        return fitted(model, y, sampler="auto", **options)

    return fit
