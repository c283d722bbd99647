"""Running a sweep's points here, on local processes or on an executor. A worker that dies takes only its own point."""

import itertools
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

from loky import ProcessPoolExecutor, cpu_count

from simmaint.errors import whole
from simmaint.results.codec import encode
from simmaint.simulation.engines.runner import Workers, as_executor
from simmaint.sweeps.sweep_folder import Parameters, Record
from simmaint.sweeps.sweep_points import Job

_IN_FLIGHT = 512  # on the user's executor


def computed(
    job: Job, points: list[Parameters], workers: int | None, executor: Workers | None
) -> Generator[Record, None, None]:
    """The points' results as they finish. Closing the generator abandons the rest."""
    count = min(cpu_count() if workers is None else whole("workers", workers, 1, 1024), len(points))
    waiting = iter(points)
    if pool := as_executor(executor):
        lost = yield from _until_broken(pool, job, waiting, _IN_FLIGHT)
        gone = "the executor broke, perhaps as a worker died; rerun with a new one, or on local workers"
        yield from (_failed(point, gone) for point in itertools.chain(lost, waiting))
    elif count <= 1:
        yield from map(job.run, points)
    else:
        # A dead worker breaks the whole pool. The points that were under way are then tried alone, to find the one.
        while suspects := (yield from _locally(job, waiting, count, 2 * count)):
            alone = iter(suspects)
            while culprits := (yield from _locally(job, alone, 1, 1)):
                yield _failed(culprits[0], "its worker process died, as when it runs out of memory or crashes")


def _locally(
    job: Job, waiting: Iterator[Parameters], count: int, in_flight: int
) -> Generator[Record, None, list[Parameters]]:
    pool = ProcessPoolExecutor(count)  # unlike the standard pool, loky's pickles lambdas and needs no main guard
    try:
        return (yield from _until_broken(pool, job, waiting, in_flight))
    finally:
        pool.shutdown(kill_workers=True)


def _until_broken(
    pool: Executor, job: Job, waiting: Iterator[Parameters], in_flight: int
) -> Generator[Record, None, list[Parameters]]:
    """Returns the points that were under way if the pool broke, and otherwise none."""
    running: dict[Future[Record], Parameters] = {}
    lost: list[Parameters] = []
    try:
        while True:
            while not lost and len(running) < in_flight and (point := next(waiting, None)) is not None:
                try:
                    running[pool.submit(job.run, point)] = point
                except BrokenExecutor:
                    lost.append(point)
            if not running:
                return lost
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                point, error = running.pop(future), future.exception()
                if isinstance(error, BrokenExecutor):
                    lost.append(point)
                else:
                    yield _failed(point, f"{type(error).__name__}: {error}") if error else future.result()
    finally:
        for future in running:
            future.cancel()


def _failed(point: Parameters, reason: str) -> Record:
    return {"parameters": encode(point), "error": reason}
