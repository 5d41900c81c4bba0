"""Workers that are threads, and a scheduler that dies."""

import threading
import time
import warnings

import pytest

import lsbayes as lsb
from tests.processes import threaded_cluster
from tests.quick import QUICK, ROUGH, series

pytestmark = pytest.mark.filterwarnings(ROUGH)


@pytest.mark.slow
def test_threaded_workers_leave_warnings_on(tmp_path):
    model, y = lsb.Model(d=lsb.Constant()), series(d=0.2)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with threaded_cluster(4, tmp_path) as (_, client):
            for _ in range(5):  # it is a race, so give it several chances
                lsb.backtest(model, y, horizon=2, origins=8, **QUICK, client=client)
        caught.clear()
        assert not model.fit(y, draws=10, chains=2, seed=1, progressbar=False).converged
    assert lsb.ConvergenceWarning in [warning.category for warning in caught]


@pytest.mark.slow
def test_a_batch_keeps_its_fits_when_the_scheduler_goes(tmp_path):
    model, many = lsb.Model(d=lsb.Constant()), {k: series(seed=k) for k in range(40)}
    with threaded_cluster(1, tmp_path) as (cluster, client):

        def close_after_five_fits():
            deadline = time.monotonic() + 120
            while cluster.workers[0].state.executed_count < 5 and time.monotonic() < deadline:
                time.sleep(0.01)
            cluster.sync(cluster.scheduler.close)

        threading.Thread(target=close_after_five_fits, daemon=True).start()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            batch = lsb.fit_many(model, many, **QUICK, client=client, progressbar=False)
    assert len(batch) >= 1 and len(batch.table) == len(many)


def test_a_fit_that_cannot_be_saved_is_kept(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(lsb.DataWarning, match="'a' is kept in memory only.*no space"):
        batch = lsb.fit_many(lsb.Model(), {"a": series()}, **QUICK, out=tmp_path, progressbar=False)
    assert batch["a"].y.tolist() == series().tolist()
