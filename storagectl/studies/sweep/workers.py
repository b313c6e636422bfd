"""Where points are solved: here, in local processes, or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeAlias

import psutil

from storagectl import jit
from storagectl.errors import InputError, shown
from storagectl.studies.sweep.point import Task, failure, solve_point

Record: TypeAlias = dict[str, Any]
Records: TypeAlias = Generator[Record, None, None]

# Starting processes takes a few seconds, so less work than this is done here.
_WORTH_PROCESSES_S = 15.0
_CONNECT_TIMEOUT_S = 10


class WorkersLostError(OSError):
    """The points solved so far are stored, and the rest can be resumed."""


def solve_locally(tasks: Iterator[Task], count: int, jobs: int | None) -> Records:
    """With `jobs` unset, on every core if the second point shows that to be worth it."""
    if jobs is None:
        seconds = 0.0
        for _, task in zip(range(2), tasks, strict=False):
            started = time.perf_counter()
            yield solve_point(task, None)
            seconds = time.perf_counter() - started
        jobs = jit.thread_count() if seconds * count > _WORTH_PROCESSES_S else 0
    if jobs <= 1 or count <= 1:
        yield from (solve_point(task, jobs or None) for task in tasks)
        return
    # This process is one of the jobs, so the others' start-up costs little.
    others = min(jobs, count) - 1
    with _processes(others) as pool:
        # While they start, the first point compiles the kernels once for all of them.
        for _, task in zip(range(1), tasks, strict=False):
            yield solve_point(task)
        try:
            yield from _through(pool, tasks, lambda: 2 * others, (), here_too=True)
        except BrokenProcessPool:
            raise WorkersLostError("A worker process died, perhaps for lack of memory.") from None


@contextmanager
def cluster(address: str) -> Iterator[Callable[[Iterator[Task]], Records]]:
    """Connects at once, so that a wrong address is refused before anything is written."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        remedy = 'Install the cluster extra: pip install ".[cluster]" in the checkout.'
        raise InputError(f"--scheduler needs Dask. {remedy}") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Check the address that `dask scheduler` printed."
        raise InputError(
            f"No scheduler at {shown(address)}: {shown(error, 100)}. {remedy}"
        ) from None

    def window() -> int:
        return 2 * max(sum(client.nthreads().values()), 2)

    # The scheduler reruns the points of a worker that dies, and gives up on one that kills several.
    with client:
        yield lambda tasks: _through(
            client.get_executor(pure=False), tasks, window, (KilledWorker,)
        )


def _through(
    executor: Executor,
    tasks: Iterator[Task],
    window: Callable[[], int],
    point_faults: tuple[type[Exception], ...],
    here_too: bool = False,
) -> Records:
    """Only `window()` tasks exist at a time, so memory does not grow with the grid."""
    running: dict[Future[Record], Task] = {}
    while True:
        for _, task in zip(range(window() - len(running)), tasks, strict=False):
            running[executor.submit(solve_point, task)] = task
        if not running:
            return
        if local := next(tasks, None) if here_too else None:
            yield solve_point(local)
        for future in wait(running, timeout=0 if local else 5, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            if future.cancelled():
                raise WorkersLostError("The scheduler was lost.")
            try:
                yield future.result()
            except point_faults as error:
                yield failure(task.point, task.coordinates, error)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # A process forked after a parallel kernel has run would die.
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _settle_in)
    others = set(multiprocessing.active_children())
    try:
        # They inherit this, so that Ctrl-C reaches the parent alone even while they start.
        with _ignoring_interrupts():
            for _ in range(count):
                pool.submit(os.getpid)
        yield pool
    finally:
        workers = set(multiprocessing.active_children()) - others
        for worker in workers:
            worker.kill()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _ignoring_interrupts() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def _settle_in() -> None:
    """A worker must not outlive a parent that is killed outright."""
    gc.freeze()

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            psutil.Process().kill()

    threading.Thread(target=watch, daemon=True).start()
