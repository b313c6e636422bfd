"""Refusing a job that would not fit in memory."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil

from storagectl.errors import Fault, InputError

# The interpreter with numba, pandas and pyarrow loaded.
BASELINE_BYTES = 400e6
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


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
    limits += [limit - used.rss for limit in group_limits(_OWN_GROUPS, _GROUPS)]
    if sys.platform == "linux":
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return max(min(limits), 0.0)


def group_limits(membership: Path, root: Path) -> list[int]:
    """The memory limits of this process's control group and of all above it, in bytes.

    A container's limit is on the root. Slurm and systemd put theirs on a group further down.
    """
    groups, limits = {PurePosixPath()}, []
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                innermost = PurePosixPath(name.lstrip("/"))
                groups |= {innermost, *innermost.parents}
    for group in groups:
        for path in root / group / "memory.max", root / "memory" / group / "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append(int(path.read_text()))
    return limits


def readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
