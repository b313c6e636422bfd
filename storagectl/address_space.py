"""Working under `ulimit -v`, which counts what libraries reserve and never use.

Running out is no clean error: an import fails part-way, or OpenBLAS asks for its buffer for ever.
So the libraries are told to reserve little, and a limit that is still too low is refused. This
file imports none of them, since both must happen first.
"""

import ctypes
import os
import sys
from contextlib import suppress

from storagectl.errors import InputError

# What importing the libraries maps, which is all that commands without kernels need.
IMPORT_BYTES = 768_000_000
# What one thread of a small job maps: the libraries, the compiler at work and the report.
LEAST_BYTES = 1_024_000_000
# A further thread's stack and its buffers for BLAS.
_THREAD_BYTES = 80e6
# What is yet to be mapped besides a job's arrays, even once everything is imported.
_SPARE_BYTES = 150e6
# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
# Freed arrays up to the first size are kept for reuse, and up to the second between them.
_REUSED_BYTES, _KEPT_BYTES = 2**24, 2**26


def limit() -> int | None:
    if sys.platform != "linux":
        return None
    import resource

    size = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if size == resource.RLIM_INFINITY else size


def economise() -> None:
    """Under a limit, keep libraries from reserving space for each core. This halves the need."""
    if (size := limit()) is None:
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # Arrow's pool; kernels set their own number
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    os.environ.setdefault("MALLOC_ARENA_MAX", "1")  # for workers, and `mallopt` for this process
    _set_allocator(_M_ARENA_MAX, 1)
    # Threads may take half of what is left. Numba refuses a change once it has started them.
    threads = 1 + max(int((size - LEAST_BYTES) / 2 / _THREAD_BYTES), 0)
    if "numba" not in sys.modules and threads < len(os.sched_getaffinity(0)):
        os.environ.setdefault("NUMBA_NUM_THREADS", str(threads))


def reuse_freed_memory() -> None:
    """Without a limit, keep it for the next array. Fresh pages cost more than a kernel's work."""
    if sys.platform == "linux" and limit() is None:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        _set_allocator(_M_MMAP_THRESHOLD, _REUSED_BYTES)
        _set_allocator(_M_TRIM_THRESHOLD, _KEPT_BYTES)


def _set_allocator(option: int, value: int) -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).mallopt(option, value)


def require_room(least: int = LEAST_BYTES) -> None:
    if (size := limit()) is not None and size < least:
        raise InputError(
            f"ulimit -v allows {size / 1e6:,.0f} MB of memory, but storagectl's libraries need "
            f"{LEAST_BYTES / 1e6:,.0f} MB of address space. Raise it to {LEAST_BYTES // 1024} or "
            "more, or limit memory with a control group."
        )


def free(mapped: int, threads: int) -> float:
    """Bytes left for arrays, in a process that has `mapped` so many."""
    if (size := limit()) is None:
        return float("inf")
    # The compiler and the libraries that load late will take what is not mapped yet.
    taken = max(mapped + _SPARE_BYTES, LEAST_BYTES - _SPARE_BYTES)
    return size - taken - (threads - 1) * _THREAD_BYTES
