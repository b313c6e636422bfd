"""How kernels are compiled, cached and threaded."""

import hashlib
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import scipy.linalg.cython_blas  # noqa: F401  Loads the BLAS of kernels, for threadpoolctl to find.
from numba.extending import register_jitable
from platformdirs import user_cache_path
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")

# Threads meet twice a period. With OpenMP's default wait, a thread spins for a whole time slice
# whenever another job holds its partner's core.
os.environ.setdefault("GOMP_SPINCOUNT", "2000")

# Of fastmath, only fused multiply-add: the rest assumes away infinities, which mean "no limit".
_SETTINGS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}

prange: Callable[[int], range] = numba.prange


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
    return _compile(function, parallel=True)


def thread_count() -> int:
    """The number of threads that kernels may use now."""
    return int(numba.get_num_threads())


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Let kernels use at most `count` threads. BLAS gets one, since kernels share out its work."""
    before = thread_count()
    numba.set_num_threads(min(count or before, before))
    try:
        with _libraries().limit(limits=1, user_api="blas"):
            yield
    finally:
        numba.set_num_threads(before)


def share_out(work: Callable[[int, int], None], items: int, least: int) -> None:
    """Call `work(first, stop)` on threads that get at least `least` items each.

    For kernels that need to meet only at the end, this saves compiling a `prange`.
    """
    parts = max(min(thread_count(), items // least), 1)
    edges = [items * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(edges[0], edges[1])
        list(others)


def one_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """The items, each made on another thread while the caller works on the one before."""
    if thread_count() == 1:
        yield from items
        return
    with ThreadPoolExecutor(1) as pool:
        coming: Future[list[Item]] = pool.submit(list, islice(items, 1))
        while made := coming.result():
            coming = pool.submit(list, islice(items, 1))
            yield made[0]


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _compile(function: Function, **options: bool) -> Function:
    theirs = numba.config.CACHE_DIR
    folder = _cache_folder()
    numba.config.CACHE_DIR = folder or theirs
    try:
        compiler = numba.jit(cache=folder is not None, nogil=True, **_SETTINGS, **options)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = theirs


@cache
def _cache_folder() -> str | None:
    """A writable folder named after all the kernels' source, or None to compile on every run.

    Numba checks only a function's own file, and would miss an edit to a callee in another.
    """
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"kernel\ndef " in source.replace(b"\r", b"") or path.name == "jit.py":
            digest.update(source)
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("storagectl"))
    folder = root / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return str(folder) if os.access(folder, os.W_OK) else None
