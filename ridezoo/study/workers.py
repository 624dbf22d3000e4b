"""Making runs in this process, on local cores or on a Dask cluster. The results are the same."""

import os
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing, contextmanager
from typing import Any

from ridezoo.study.cluster import connect, on_cluster
from ridezoo.study.processes import die_with
from ridezoo.study.runs import Failure, Job, Run, execute


@contextmanager
def run_jobs(jobs: Sequence[Job], workers: int, scheduler: str | None) -> Iterator[Iterator[Run | Failure]]:
    """Yield an iterator over the outcomes as they finish. Whatever still runs is ended on leaving the block."""
    if scheduler is not None:
        with connect(scheduler) as client:
            yield on_cluster(jobs, client)
    elif workers == 1 or not jobs:
        yield map(execute, jobs)
    else:
        import joblib

        with closing(_on_cores(jobs, min(workers or joblib.cpu_count(), len(jobs)))) as outcomes:
            yield outcomes


def _on_cores(jobs: Sequence[Job], workers: int) -> Generator[Run | Failure, None, None]:
    """Each worker is a pool of its own, so that a process that dies takes only its own run with it."""
    from joblib.externals.loky import ProcessPoolExecutor

    def new_pool() -> Any:
        return ProcessPoolExecutor(1, initializer=die_with, initargs=(os.getpid(),))

    waiting, idle = deque(jobs), [new_pool() for _ in range(workers)]
    running: dict[Future[Run | Failure], tuple[Job, Any]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, pool = waiting.popleft(), idle.pop()
                running[pool.submit(execute, job)] = job, pool
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                error = future.exception()
                idle.append(new_pool() if (died := isinstance(error, BrokenExecutor)) else pool)
                yield future.result() if error is None else Failure.on_worker(job, error, died=died)
    finally:
        for pool in idle:
            pool.shutdown()
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)
