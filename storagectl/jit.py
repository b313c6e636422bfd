"""How kernels are compiled and threaded."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache, wraps
from itertools import islice
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from storagectl import blas, cgroups
from storagectl.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")

# Threads meet twice a period. With OpenMP's default wait, a thread spins for a whole time slice
# whenever another job holds its partner's core.
os.environ.setdefault("GOMP_SPINCOUNT", "2000")

# Of fastmath, only fused multiply-add: the rest assumes away infinities, which mean "no limit".
_SETTINGS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}

# With NUMBA_DISABLE_JIT=1 kernels run as plain Python, for a debugger.
COMPILING = not numba.config.DISABLE_JIT

# So many jobs may wait for each thread, to keep it busy while the maker of jobs is slow.
JOBS_A_THREAD = 24
# A shorter job is mostly Python, which threads only take turns at.
_WORTH_A_THREAD_S = 5e-4

prange: Callable[[int], range] = numba.prange
_PARALLEL_TURN = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function of numbers and plain arrays, to be called from Python."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A function that only kernels call, which is much quicker to compile.

    It can neither make nor return an array, and in exchange its slices count no references.
    """
    return cast(Function, register_jitable(_nrt=False, **_SETTINGS)(function))


def inline_kernel(function: Function) -> Function:
    """An inner kernel that is too small to be worth a call."""
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_SETTINGS)(function))


def allocating_kernel(function: Function) -> Function:
    """An inner kernel that makes or returns arrays."""
    return cast(Function, register_jitable(_nrt=True, **_SETTINGS)(function))


def parallel_kernel(function: Function) -> Function:
    """Compile a function whose `prange` loops run on several threads."""
    compiled = _compile(function, parallel=True)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        thread_count()  # Numba picks its threading layer on first use.
        # The one layer that is always there aborts if two threads enter it at once.
        with _PARALLEL_TURN if numba.threading_layer() == "workqueue" else nullcontext():
            return compiled(*arguments)

    return cast(Function, call)


def thread_count() -> int:
    """The number of threads that kernels may use now, within any container's quota."""
    count = int(numba.get_num_threads())
    return min(count, _cpu_quota() or count)


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let kernels use at most `count` threads. BLAS gets one, since kernels share out its work."""
    before, most = numba.get_num_threads(), thread_count()
    numba.set_num_threads(min(count or most, most))
    try:
        with blas.one_thread():
            yield
    finally:
        numba.set_num_threads(before)


def share_out(work: Callable[[int, int], None], items: int, least: int) -> None:
    """Call `work(first, stop)` on threads that get at least `least` items each.

    For kernels that need to meet only at the end, this saves compiling a `prange`.
    """
    parts = max(min(thread_count(), items // least), 1)
    if parts == 1:
        work(0, items)
        return
    edges = [items * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(edges[0], edges[1])
        list(others)


def in_order(jobs: Iterable[Callable[[], Item]], count: int) -> Generator[Item, None, None]:
    """The jobs' results, on `count` threads once the jobs prove long enough to gain from that."""
    jobs, long_in_a_row = iter(jobs), 0
    for job in jobs:
        started = time.perf_counter()
        result = job() if count == 1 else _on_one_thread(job)
        is_long = time.perf_counter() - started > _WORTH_A_THREAD_S
        long_in_a_row = long_in_a_row + 1 if is_long else 0
        yield result
        if count > 1 and long_in_a_row == 3:
            yield from _side_by_side(jobs, count)


def _side_by_side(jobs: Iterator[Callable[[], Item]], count: int) -> Iterator[Item]:
    """The caller's thread makes the jobs, and helps to do them."""
    pool = ThreadPoolExecutor(count - 1, initializer=numba.set_num_threads, initargs=(1,))
    waiting: deque[tuple[Callable[[], Item], Future[Item]]] = deque()

    def oldest() -> Item:
        """Until its result is there, the caller takes over jobs that have not begun."""
        for place in range(len(waiting)):
            if waiting[0][1].done():
                break
            job, future = waiting[place]
            if future.cancel():
                waiting[place] = job, _AtOnce().submit(_on_one_thread, job)
        return waiting.popleft()[1].result()

    try:
        for job in jobs:
            waiting.append((job, pool.submit(job)))
            while waiting and (waiting[0][1].done() or len(waiting) > JOBS_A_THREAD * count):
                yield oldest()
        while waiting:
            yield oldest()
    finally:
        pool.shutdown(cancel_futures=True)


def _on_one_thread(job: Callable[[], Item]) -> Item:
    with threads(1):
        return job()


def second_thread() -> Executor:
    """It does its jobs in order. With no thread to spare, the caller does each at once."""
    return ThreadPoolExecutor(1) if thread_count() > 1 else _AtOnce()


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The items, each made on another thread while the caller works on the one before."""
    if thread_count() == 1:
        yield from items
        return
    with second_thread() as helper:
        coming: Future[list[Item]] = helper.submit(list, islice(items, 1))
        while made := coming.result():
            coming = helper.submit(list, islice(items, 1))
            yield made[0]


class _AtOnce(Executor):
    def submit(self, job: Callable[..., Item], /, *arguments: Any, **named: Any) -> Future[Item]:
        done: Future[Item] = Future()
        done.set_result(job(*arguments, **named))
        return done


@cache
def _cpu_quota() -> int | None:
    return cgroups.cpu_quota(cgroups.MEMBERSHIP, cgroups.ROOT)


def _compile(function: Function, **options: bool) -> Function:
    if not COMPILING:
        # Compiled code meets infinities without a warning.
        return np.errstate(all="ignore")(function)
    compiled = numba.jit(nogil=True, **_SETTINGS, **options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)
