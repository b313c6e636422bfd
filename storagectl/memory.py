"""Refusing a job that would not fit in memory."""

import sys
from dataclasses import dataclass
from pathlib import Path

import psutil

from storagectl.errors import Fault, InputError

# The interpreter with numba, pandas and pyarrow loaded.
BASELINE_BYTES = 400e6
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Need:
    """Memory that one part of a job needs, and how a user can make it need less."""

    size: float
    purpose: str
    remedy: str
    key: str


def require(needs: list[Need]) -> float:
    """The job's estimated peak in bytes, if this machine has that much."""
    total = sum(need.size for need in needs)
    if total > (free := available()):
        worst = max(needs, key=lambda need: need.size)
        message = (
            f"This job needs about {readable(total + BASELINE_BYTES)} of memory, but "
            f"{readable(free)} is free. The largest part is {worst.purpose}. {worst.remedy}"
        )
        raise InputError(Fault(message, worst.key))
    return total + BASELINE_BYTES


def available() -> float:
    """Bytes that this process may still take, within any container's or scheduler's limit."""
    used = psutil.Process().memory_info()
    limits = [float(psutil.virtual_memory().available)]
    for name in _CGROUP_LIMITS:
        try:
            limits.append(int(Path(name).read_text()) - used.rss)
        except (OSError, ValueError):
            continue
    if sys.platform == "linux":
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0.0)


def readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
