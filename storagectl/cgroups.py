"""The limits that a container, Slurm or systemd sets through Linux's control groups, v1 or v2.

A container's limits are on the root. Slurm and systemd put theirs on a group further down, and
every group above a process binds it.
"""

import math
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def cpu_quota(membership: Path, root: Path) -> int | None:
    """How many cores' worth of time this process may use, rounded up; None for no limit."""
    cores = []
    for folder in _folders(membership, root, "cpu"):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError):
                words = [word for name in names for word in (folder / name).read_text().split()]
                quota, period = map(int, words)
                if quota > 0 and period > 0:
                    cores.append(math.ceil(quota / period))
    return min(cores, default=None)


def memory_limits(membership: Path, root: Path) -> list[tuple[int, int]]:
    """Each limit in bytes, with what all of its group's processes hold against it."""
    limits = []
    for folder in _folders(membership, root, "memory"):
        for name in "memory.max", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append((int((folder / name).read_text()), _held(folder)))
    return limits


def _held(folder: Path) -> int:
    """Cached files are left out, since the kernel drops them when memory is short."""
    with suppress(OSError, ValueError):
        counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
        names = ("anon", "shmem") if "anon" in counts else ("total_rss", "total_shmem")
        return sum(int(counts.get(name, 0)) for name in names)
    return 0


def _folders(membership: Path, root: Path, controller: str) -> set[Path]:
    mounts, groups = {root, root / controller}, {PurePosixPath()}
    with suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                innermost = PurePosixPath(name.lstrip("/"))
                groups |= {innermost, *innermost.parents}
                mounts.add(root / controllers)
    return {mount / group for mount in mounts for group in groups}
