"""Solving points here or in local processes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from typing import TypeAlias

import psutil

from storagectl import address_space, jit, memory
from storagectl.studies.sweep.point import Record, Task, failure, solve_point

Records: TypeAlias = Generator[Record, None, None]
Solved: TypeAlias = Generator[tuple[Task, Record], None, None]

# Starting processes takes a few seconds, so less work than this is done here.
_WORTH_PROCESSES_S = 15.0
# Python's pool waits on its processes with a call that takes no more.
_MOST_ON_WINDOWS = 61
# A worker is started only if it leaves this much for arrays and the compiler.
_LEAST_SHARE_BYTES = 100e6
# At most so many wait for each worker, to keep it busy while this process is on a long point.
_POINTS_A_WORKER = 12


class WorkersLostError(OSError):
    """The points solved so far are stored, and the rest can be resumed."""


def solve_locally(tasks: Iterator[Task], count: int, jobs: int | None) -> Records:
    """With `jobs` unset, on every core if the second point shows that to be worth it.

    Points too large for a worker's share of the memory wait, and go to half as many workers.
    """
    threads = 1 if jobs else None
    if jobs is None:
        seconds = 0.0
        for task in islice(tasks, 2):
            started = time.perf_counter()
            record = solve_point(task, None)
            seconds = time.perf_counter() - started
            yield record
        jobs = jit.thread_count() if seconds * count > _WORTH_PROCESSES_S else 1
    while (jobs := _that_fit(min(jobs, count))) > 1:
        waiting = []
        with closing(_in_processes(tasks, count, jobs)) as solved:
            for task, record in solved:
                if record.get("over_share"):
                    waiting.append(task)
                else:
                    yield record
        tasks, count, jobs = iter(waiting), len(waiting), jobs // 2
    yield from (solve_point(task, threads) for task in tasks)


def _that_fit(jobs: int) -> int:
    others = memory.available_to_all() // (memory.BASELINE_BYTES + _LEAST_SHARE_BYTES)
    return min(jobs, 1 + int(others), 1 + _MOST_ON_WINDOWS if sys.platform == "win32" else jobs)


def _in_processes(tasks: Iterator[Task], count: int, jobs: int) -> Solved:
    # This process is one of the jobs, so the others' start-up costs little.
    others = jobs - 1
    share = max(memory.available_to_all() - others * memory.BASELINE_BYTES, 0.0) / jobs
    solve = partial(_solve_within, share)

    def window() -> int:
        """It narrows towards the end, or the workers would be left to finish alone."""
        return others * min(max(count // (3 * jobs), 2), _POINTS_A_WORKER)

    with _processes(others) as pool:
        # While they start, the first point compiles the kernels once for all of them.
        for task in islice(tasks, 1):
            yield task, solve(task)
        try:
            for solved in through(partial(pool.submit, solve), tasks, window, (), solve):
                count -= 1
                yield solved
        except BrokenProcessPool:
            raise WorkersLostError("A worker process died, perhaps for lack of memory.") from None


def _solve_within(share: float, task: Task) -> Record:
    with memory.within_share(share):
        return solve_point(task)


def through(
    submit: Callable[[Task], Future[Record]],
    tasks: Iterator[Task],
    window: Callable[[], int],
    point_faults: tuple[type[Exception], ...],
    solve_here: Callable[[Task], Record] | None = None,
) -> Solved:
    """Only `window()` tasks exist at a time, so memory does not grow with the grid."""
    running: dict[Future[Record], Task] = {}
    while True:
        for task in islice(tasks, max(window() - len(running), 0)):
            running[submit(task)] = task
        if not running:
            return
        local = next(tasks, None) if solve_here else None
        if local and solve_here:
            yield local, solve_here(local)
        for future in wait(running, timeout=0 if local else 5, return_when=FIRST_COMPLETED).done:
            task = running.pop(future)
            if future.cancelled():
                raise WorkersLostError("Points were dropped before they were solved.")
            try:
                yield task, future.result()
            except point_faults as error:
                yield task, failure(task.point, task.coordinates, error)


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
    address_space.reuse_freed_memory()

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            psutil.Process().kill()

    threading.Thread(target=watch, daemon=True).start()
