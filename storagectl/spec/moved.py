"""Finding a stored run's files after the project, or the run's folder alone, has been moved.

A run names its files by absolute paths, and records where its own folder was. A file is then
either still at its path, or at the same place relative to the folder. Its hash settles which.
"""

import glob
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

from storagectl.spec.pinned import sha256


class Whereabouts:
    """Of the files that the run in `folder` names. In any other folder, nothing has moved."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._as_named = Path(os.path.realpath(folder)), folder.absolute()
        self._manifest = _document(folder / "manifest.json")

    @cached_property
    def inputs(self) -> dict[Path, Path]:
        """Where each file that the run read is now, by its stored path. A lost one keeps that."""
        found = {}
        with suppress(KeyError, TypeError, AttributeError):
            sizes = self._manifest.get("input_bytes", {})
            for entry in self._manifest["inputs"]:
                path = Path(os.path.normpath(self.folder / entry["file"]))
                found[path] = self._locate(path, entry["sha256"], sizes.get(entry["sha256"]))
        return found

    def find(self, written: str) -> str:
        """Where the absolute path or pattern in the stored spec now leads."""
        path = Path(os.path.normpath(written))
        if path in self.inputs:
            return str(self.inputs[path])
        for old, new in self.inputs.items():
            # A pattern goes where its files went.
            if depth := _matched_parts(path, old):
                return str(Path(*new.parts[: depth - len(old.parts)], *path.parts[depth:]))
        beside = self._beside(path)
        return str(beside) if beside and _names_any(beside) and not _names_any(path) else written

    def _locate(self, path: Path, digest: str, size: int | None) -> Path:
        def is_the_file(candidate: Path) -> bool:
            """Rows may have been added since, as they are for `advise`."""
            with suppress(OSError):
                return candidate.is_file() and sha256(candidate, size) == digest
            return False

        beside = self._beside(path) or path
        if beside != path and is_the_file(beside):
            return beside
        if os.path.isfile(path):  # noqa: PTH113  Never raises.
            return path
        edited = beside if os.path.isfile(beside) else path  # noqa: PTH113
        return next(filter(is_the_file, self._nearby(path)), edited)

    def _beside(self, path: Path) -> Path | None:
        """Where it would be if it had moved with the run's folder."""
        if self.origin:
            with suppress(ValueError):  # on another drive
                return Path(os.path.normpath(self.folder / os.path.relpath(path, self.origin)))
        return None

    @cached_property
    def origin(self) -> str | None:
        """Where the run was made. Earlier releases recorded it only in the summary."""
        origin = self._manifest.get("folder")
        if self._manifest and not origin:
            origin = _document(self.folder / "summary.json").get("run_dir")
        return origin if isinstance(origin, str) and Path(origin).is_absolute() else None

    def _nearby(self, path: Path) -> Iterator[Path]:
        """The ends of its path, from the folders above the run and from the working one."""
        roots = dict.fromkeys([*self.folder.parents, *self._as_named.parents, Path.cwd()])
        for first in range(1, len(path.parts)):
            yield from (root.resolve().joinpath(*path.parts[first:]) for root in roots)


def _matched_parts(pattern: Path, file: Path) -> int:
    """How many leading parts of the pattern are plain folders, if it matches the file; or 0."""
    shared = [a == b for a, b in zip(pattern.parts, file.parts, strict=False)]
    depth = shared.index(False) if False in shared else 0
    # To fnmatch a star spans folders already, and `**/` would demand at least one.
    rest = "/".join(pattern.parts[depth:]).replace("**/", "*")
    return depth if fnmatch("/".join(file.parts[depth:]), rest) else 0


def _names_any(path: Path) -> bool:
    return os.path.exists(path) or any(glob.iglob(str(path), recursive=True))  # noqa: PTH110, PTH207


def _document(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(document := json.loads(path.read_bytes()), dict):
            return document
    return {}
