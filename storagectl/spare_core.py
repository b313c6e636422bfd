"""Starting a second process, for work that a run would otherwise do later by itself."""

import os
import subprocess
import sys
from pathlib import Path

from storagectl import address_space, cgroups

# Not multiprocessing, whose children run the caller's script again.
_PROGRAM = """\
import gc, sys
gc.set_threshold(1_000_000)
module, function, *sys.path = sys.argv[1:]
from importlib import import_module
import_module("storagectl.blas").start_no_threads()
getattr(import_module(module), function)()
"""
# Under a tighter limit, the memory that a second process takes might end the first.
_LEAST_BYTES = 2e9


def exists() -> bool:
    """Whether there is a core for the process, an interpreter to start, and memory enough."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    quota = cgroups.cpu_quota(cgroups.MEMBERSHIP, cgroups.ROOT)
    limits = cgroups.memory_limits(cgroups.MEMBERSHIP, cgroups.ROOT)
    has_room = not address_space.limit() and all(limit >= _LEAST_BYTES for limit, _ in limits)
    is_embedded = not Path(sys.executable or "").name.lower().startswith("python")
    return min(cores, quota or cores) > 1 and has_room and not is_embedded


def start(module: str, function: str) -> "subprocess.Popen[bytes] | None":
    """A process that calls the function, with pipes to and from it. None if the system refuses."""
    # With -P, nothing is imported from the current folder before the caller's path is in place.
    command = [sys.executable, "-P", "-c", _PROGRAM, module, function, *map(str, sys.path)]
    pipe = subprocess.PIPE
    try:
        return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    except OSError:
        return None
