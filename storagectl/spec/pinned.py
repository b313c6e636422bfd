"""Holding a job to one version of each file, however often and whenever it reads it."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from storagectl.errors import InputError
from storagectl.spec.supplied import DataFile

_DIGESTS: ContextVar[dict[DataFile, str] | None] = ContextVar("digests", default=None)


@contextmanager
def pinning(known: Mapping[Path, str] | None = None) -> Iterator[None]:
    """Inside, a file must stay as it was first read, or have the SHA-256 that is `known`."""
    token = _DIGESTS.set(dict((known or {}).items()))
    try:
        yield
    finally:
        _DIGESTS.reset(token)


def pinned(path: DataFile, content: bytes) -> bytes:
    """The `content` just read from `path`, unless the job has read another version."""
    if (digests := _DIGESTS.get()) is not None:
        digest = hashlib.sha256(content).hexdigest()
        if digests.setdefault(path, digest) != digest:
            remedy = "Restore it, or start again once nothing is writing to it."
            raise InputError(f"The input file {path} has changed since it was first read. {remedy}")
    return content


def digest_as_read(path: DataFile) -> str:
    """The SHA-256 of what the job read, which the file may no longer hold."""
    return (_DIGESTS.get() or {}).get(path) or sha256(path)


def sha256(path: DataFile, size: int | None = None) -> str:
    """Of the file as it is now, or of its first `size` bytes."""
    digest, left = hashlib.sha256(), float("inf") if size is None else size
    with path.open("rb") as file:
        while piece := file.read(int(min(left, 1 << 20))):
            digest.update(piece)
            left -= len(piece)
    return digest.hexdigest()
