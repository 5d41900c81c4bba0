"""A property of every refusal in the suite: each option that it offers leads to a sound series."""

import ast
import contextvars
import dataclasses
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

import lsbayes as lsb
from lsbayes.errors import held
from lsbayes.io import read, read_table
from lsbayes.io.options import MeasuredOptions, Options
from lsbayes.series.containers import by_name

NAMES = "|".join(field.name for field in dataclasses.fields(Options))
OFFER = re.compile(
    rf'\b({NAMES})=("(?:[^"\\]|\\.)*"|\[.*?\]|[-+\d.e]*\d)(?! is not in| ?, not both)'
)
_following = contextvars.ContextVar("following", default=False)


def offers(message):
    """Return the options in a message, as a user would copy them."""
    return [{name: ast.literal_eval(value)} for name, value in OFFER.findall(str(message))]


def outcomes(path, options, reader=lsb.read_series, depth=6):
    """Follow every offer, and those of the refusals after it. Yield where each path ends."""
    try:
        with held():
            yield reader(path, **options)
    except lsb.InputError as error:
        if not depth or not offers(error):
            yield error
        for offer in offers(error) * bool(depth):
            yield from outcomes(path, options | offer, reader, depth - 1)


def is_sound(y):
    y = y.to_series() if isinstance(y, lsb.Measured) else y
    seen = y.dropna()
    return (
        y.index.is_unique
        and y.index.is_monotonic_increasing
        and np.isfinite(seen).all()
        and seen.min() < seen.max()
        and abs(seen).tolist() != [abs(t) for t in seen.index if not isinstance(t, pd.Timestamp)]
    )


def check(path, options, message, reader):
    for offer in offers(message):
        for end in outcomes(path, options | offer, reader):
            series = [y for _, y in by_name(end) or [(None, end)]]
            if isinstance(end, Exception) or not any(map(is_sound, series)):
                pytest.fail(f"{message}\nFollowing {offer} ends in:\n{end}")


def each_series(path, **options):
    return read_table(path, refused={}, **options)


def as_measured(how, path, **options):
    readers = {"one": read.read_one, "frame": read.read_sites}
    return readers.get(how, partial(read.read_each, refused={}))(path, MeasuredOptions(**options))


@pytest.fixture(autouse=True)
def every_hint_is_followed(monkeypatch):
    answer = read._File.answer

    def followed(file, how, options, series):
        try:
            return answer(file, how, options, series)
        except lsb.InputError as error:
            if not _following.get():
                readers = {"one": lsb.read_series, "frame": lsb.read_frame, "each": each_series}
                if isinstance(options, MeasuredOptions):
                    readers = {name: partial(as_measured, name) for name in readers}
                token = _following.set(True)
                try:
                    check(file._path, dataclasses.asdict(options), error, readers[how.__name__])
                finally:
                    _following.reset(token)
            raise

    monkeypatch.setattr(read._File, "answer", followed)
