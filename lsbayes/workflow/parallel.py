"""Running many jobs: in this process, in local processes, or on a Dask cluster.

The pool is our own, since one such as loky's loses every pending job when a worker dies.
"""

import pickle
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Generator, Mapping
from contextlib import closing, suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import TYPE_CHECKING, Any

import cloudpickle

from lsbayes.checks import whole
from lsbayes.errors import InputError
from lsbayes.interrupts import interruptible
from lsbayes.threads import available_cores
from lsbayes.workflow.worker import Worker, answer

if TYPE_CHECKING:
    import distributed

type Client = distributed.Client | None
type Call = Callable[[], Any]
type Outcomes[K] = Generator[tuple[K, Any]]


def run_each[K](
    function: Callable[..., Any],
    jobs: Mapping[K, tuple[Any, ...]],
    *,
    workers: int | None = None,
    client: Client = None,
) -> Outcomes[K]:
    """Call ``function(*arguments)`` for each job, and yield its key and result as it ends.

    A job that fails yields its exception, and the rest go on. One whose worker dies is tried again.
    Warnings stay in the process where they arise. Ctrl-C, or closing the generator, stops the work.

    Parameters
    ----------
    function : callable
        It may be defined in a notebook or a script, which needs no ``__main__`` guard.
    jobs : mapping
        A tuple of arguments for each key.
    workers : int, optional
        The number of local processes; by default one for each core. Where one is enough, the jobs
        run in this process.
    client : distributed.Client, optional
        A cluster to use in place of local processes.
    """
    count = min(worker_count(workers, client), len(jobs))
    calls: dict[K, Call] = {key: partial(function, *arguments) for key, arguments in jobs.items()}
    if client is not None:
        return _on_cluster(calls, client)
    if count > 1:
        return _in_processes(calls, count)
    return ((key, _outcome(call)) for key, call in calls.items())


def worker_count(workers: int | None, client: Any) -> int:
    """Check the two options of `run_each`, and return the most local processes to use."""
    if client is not None and workers is not None:
        raise InputError("Pass workers or client, not both: a cluster has its own workers.")
    if client is not None and not hasattr(client, "scheduler_info"):
        raise InputError(f"client must be a distributed.Client, not {client!r:.60}.")
    return available_cores() if workers is None else whole("workers", workers)


def _outcome(call: Call) -> Any:
    try:
        with interruptible():
            return call()
    except Exception as error:
        return error


def _ask(worker: Worker, call: Call) -> Any:
    return pickle.loads(worker.run(cloudpickle.dumps(call)))


def _in_processes[K](calls: dict[K, Call], count: int) -> Outcomes[K]:
    waiting: SimpleQueue[K] = SimpleQueue()
    ended: SimpleQueue[tuple[K, Any]] = SimpleQueue()
    for key in calls:
        waiting.put(key)

    def attend(worker: Worker) -> None:
        with suppress(Empty):
            while True:
                key = waiting.get_nowait()
                ended.put((key, _outcome(partial(_ask, worker, calls[key]))))
        worker.close()

    pool = [Worker() for _ in range(count)]
    threads = [Thread(target=attend, args=(worker,), daemon=True) for worker in pool]
    try:
        for thread in threads:
            thread.start()
        for _ in calls:
            yield _next(ended)
    finally:
        with suppress(Empty):
            while True:
                waiting.get_nowait()
        for worker in pool:
            worker.stop()
        for thread in filter(Thread.is_alive, threads):
            thread.join()


def _next[T](queue: SimpleQueue[T]) -> T:
    while True:
        with suppress(Empty):
            return queue.get(timeout=0.2)  # Windows cannot interrupt a wait without an end


def _on_cluster[K](calls: dict[K, Call], client: Any) -> Outcomes[K]:
    from distributed import KilledWorker

    # Dask can blame a worker's death on the jobs that shared it, so these get a turn alone.
    suspects = []
    for key, outcome in _submitted(calls, client):
        if isinstance(outcome, KilledWorker):
            suspects.append(key)
        else:
            yield key, outcome
    for key in suspects:
        yield from _submitted({key: calls[key]}, client)


def _submitted[K](calls: dict[K, Call], client: Any) -> Outcomes[K]:
    """Run calls on a cluster. If that is lost, each unfinished call fails, and the rest stand."""
    unfinished = dict(calls)
    try:
        with closing(_results(calls, client)) as results:
            for key, outcome in results:
                del unfinished[key]
                yield key, outcome
    except Exception as error:
        lost = ConnectionError(f"The cluster was lost before this job ended: {error}")
        lost.__cause__ = error
        yield from dict.fromkeys(unfinished, lost).items()


def _results[K](calls: dict[K, Call], client: Any) -> Outcomes[K]:
    from distributed import as_completed

    waiting, ended = deque(calls), as_completed(loop=client.loop)
    running: dict[Any, K] = {}
    try:
        while waiting or running:
            # Enough to keep a growing cluster busy, without results piling up in its memory.
            room = 4 * sum(client.nthreads().values()) + 16 if waiting else 0
            while waiting and len(running) < room:
                call = calls[key := waiting.popleft()]
                # As bytes, since Dask would search the arguments for tasks of its own.
                if isinstance(sent := _outcome(partial(cloudpickle.dumps, call)), Exception):
                    yield key, sent
                    continue
                future = client.submit(answer, sent, pure=False)
                running[future] = key
                ended.add(future)
            if running:
                future = next(ended)
                outcome = _outcome(partial(_collect, future))
                yield running.pop(future), outcome
                future.release()
    finally:
        with suppress(Exception):  # the cluster may be what failed
            client.cancel(list(running))


def _collect(future: Any) -> Any:
    try:
        return pickle.loads(future.result())
    except CancelledError as error:  # it need not be an Exception
        raise ConnectionError(f"The cluster dropped this job: {error}") from error
