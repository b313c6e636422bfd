"""Refusing a job that would not fit in memory."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import psutil

from storagectl import address_space, cgroups, jit
from storagectl.errors import Fault, InputError

# The interpreter with numba, pandas and pyarrow loaded.
BASELINE_BYTES = 400e6
_SHARE: ContextVar[float] = ContextVar("share", default=math.inf)


class OverShareError(InputError):
    """The job might fit if fewer ran beside it."""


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
    if total > (free := free_to_this_job()):
        worst = max(needs, key=lambda need: need.size)
        message = (
            f"This job needs about {readable(total)} of memory for its arrays, but "
            f"{readable(free)} is free. The largest part is {worst.purpose}. {worst.remedy}"
        )
        raise (InputError if _SHARE.get() == math.inf else OverShareError)(
            Fault(message, worst.key)
        )
    return total + BASELINE_BYTES


@contextmanager
def within_share(size: float) -> Iterator[None]:
    """Jobs that start together each find the same memory free, so each is held to its share."""
    token = _SHARE.set(size)
    try:
        yield
    finally:
        _SHARE.reset(token)


def free_to_this_job() -> float:
    return min(available(), _SHARE.get())


def available() -> float:
    """Bytes that this process may still take, within any container's or scheduler's limit."""
    mapped = psutil.Process().memory_info().vms
    return max(min(available_to_all(), address_space.free(mapped, jit.thread_count())), 0.0)


def available_to_all() -> float:
    """Bytes that this process and its workers may still take between them."""
    own = psutil.Process().memory_info().rss
    groups = cgroups.memory_limits(cgroups.MEMBERSHIP, cgroups.ROOT)
    rooms = [limit - max(held, own) for limit, held in groups]
    return float(max(min([psutil.virtual_memory().available, *rooms]), 0))


def readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
