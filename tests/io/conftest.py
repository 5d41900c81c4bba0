import warnings

import pytest

from lsbayes import DataWarning


@pytest.fixture
def save(tmp_path):
    def write(content, name="site.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def noted():
    """Call a reader, and return its result and all its warnings as one text."""

    def call(reader, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", DataWarning)
            result = reader(*arguments, **options)
        return result, " ".join(str(warning.message) for warning in caught)

    return call
