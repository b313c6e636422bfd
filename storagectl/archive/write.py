"""Writing a run folder as the run goes."""

import json
import os
import platform
import re
import shutil
import sys
import time
import traceback
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import count
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from storagectl import __version__
from storagectl.archive.files import plain, to_json, write_bytes, write_text
from storagectl.archive.read import FORMAT_VERSION, StoredRun
from storagectl.errors import InputError, is_interrupt
from storagectl.plugins import Plugin, plugin_records, plugins_in
from storagectl.result import Result
from storagectl.spec.base import Spec
from storagectl.spec.load import dump
from storagectl.spec.moved import Whereabouts
from storagectl.spec.pinned import digest_as_read
from storagectl.spec.supplied import DataFile, MemoryFile

_PACKAGES = ("holidays", "numba", "numpy", "pandas", "pyarrow", "pydantic", "scipy")
# A run that goes on keeps these, which belong with the spec.yaml that it began with.
_OF_THE_BEGINNING = ("started", "versions", "folder", "inputs", "input_bytes")


def versions() -> dict[str, str]:
    """Of all that a run's numbers depend on."""
    ours = {"storagectl": __version__, "python": platform.python_version()}
    return ours | {name: _version(name) for name in _PACKAGES}


def _version(package: str) -> str:
    """Reading a package's metadata is slow, and one that is imported knows its own."""
    return getattr(sys.modules.get(package), "__version__", None) or version(package)


class RunWriter:
    """A context in which the folder's manifest says `running`. On leaving it says how it ended."""

    def __init__(
        self,
        runs_dir: Path,
        spec: Spec | str,
        command: str,
        inputs: Iterable[DataFile],
        earlier: StoredRun | None = None,
        plugins: Iterable[Plugin] = (),
        documents: Mapping[str, str] | None = None,
    ) -> None:
        """A run that has no one spec gives its name. One that goes on with `earlier` joins it.

        `plugins` are any that it uses besides its spec's. `documents` are texts by file name,
        which a new folder holds from the moment that it appears.
        """
        self.inputs = sorted(inputs, key=str)
        self.documents = dict(documents or {})
        digests = {path: digest_as_read(path) for path in self.inputs}
        self.earlier, self.outcome = earlier, "complete"
        self.spec = None if isinstance(spec, str) else spec
        self.runs_dir, self.result = runs_dir, Result()
        self.started = datetime.now(UTC)
        self.log: list[str] = []
        self.manifest: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "status": "running",
            "name": spec if isinstance(spec, str) else spec.name,
            "model": self.spec and self.spec.model,
            "command": command,
            "started": self.started.isoformat(),
            "versions": versions(),
            "seed": self.spec and self.spec.seed,
            "inputs": [{"file": str(path), "sha256": digest} for path, digest in digests.items()],
            "input_bytes": {
                digest: path.stat().st_size
                for path, digest in digests.items()
                if isinstance(path, Path) and path.is_file()
            },
            "plugins": plugin_records([*plugins_in(spec), *plugins]),
            "timings": {},
            "process": {"host": platform.node(), "id": os.getpid()},
        }

    def __enter__(self) -> Self:
        event = f"storagectl {__version__}: {self.manifest['command']}"
        if not self.earlier:
            self._create(event)
            return self
        self.folder, began = self.earlier.path, self.earlier.manifest
        self.manifest |= {key: began[key] for key in _OF_THE_BEGINNING if key in began}
        if "folder" not in began and (origin := Whereabouts(self.folder).origin):
            self.manifest["folder"] = origin
        with suppress(OSError):
            self.log = (self.folder / "run.log").read_text("utf-8").splitlines()
        self._record(event)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        del self.manifest["process"]
        self.manifest["finished"] = datetime.now(UTC).isoformat()
        if error is None:
            self.manifest["status"] = self.outcome
            self._record(self.outcome)
            return
        self.manifest["status"] = "interrupted" if is_interrupt(error) else "failed"
        if not is_interrupt(error):
            self.manifest["error"] = f"{type(error).__name__}: {error}"
            self.log += ["".join(traceback.format_exception(error))]
        # The disk may be what failed, and the first error is the one to report.
        with suppress(OSError):
            self._record(self.manifest["status"])

    def took(self, name: str, started: float) -> None:
        """Record a stage that began at this reading of `time.perf_counter`."""
        self.manifest["timings"][name] = seconds = round(time.perf_counter() - started, 3)
        self._record(f"{name} took {seconds} s")

    def add(self, result: Result) -> None:
        """Store a stage's tables and files now, and keep its figures for the summary."""
        for name, table in result.tables.items():
            # A dictionary of a column's values takes time, and helps neither floats nor times.
            coded = [column for column, kind in table.dtypes.items() if kind.kind not in "fM"]
            # Given a name, Arrow would refuse a folder whose own name is not UTF-8.
            content = table.to_parquet(index=False, compression="zstd", use_dictionary=coded)
            write_bytes(self.folder / f"{name}.parquet", content)
        for name, content in result.documents.items():
            if isinstance(content, bytes):
                write_bytes(self.folder / name, content)
            else:
                write_text(self.folder / name, content)
        self.log += [f"warning: {text}" for text in result.warnings]
        self.result.add(replace(result, tables={}, documents={}))
        # Written now, so that a run that stops early can still be reported on.
        for name, items in (("panels", self.result.panels), ("charts", self.result.charts)):
            if getattr(result, name):
                write_text(self.folder / f"{name}.json", json.dumps({name: plain(items)}) + "\n")

    def summarise(self) -> StoredRun:
        result = self.result
        summary = {"run_dir": str(self.folder), **result.figures, "warnings": result.warnings}
        write_text(self.folder / "summary.json", to_json(summary))
        return StoredRun(self.folder)

    def _create(self, event: str) -> None:
        """The folder is filled under a hidden name, so that a kill leaves all of it or none."""
        runs_dir = self.runs_dir.absolute()
        self.folder = hidden = runs_dir / f".{uuid.uuid4().hex[:12]}.partial"
        try:
            hidden.mkdir(parents=True)
        except OSError as error:
            problem = f"Cannot make a folder in {self.runs_dir}: {error.strerror}."
            raise InputError(f"{problem} Name another place with --runs-dir.") from None
        try:
            for file in (file for file in self.inputs if isinstance(file, MemoryFile)):
                (hidden / file.name).parent.mkdir(exist_ok=True)
                write_bytes(hidden / file.name, file.content)
            stored_spec = {"spec.yaml": dump(self.spec)} if self.spec else {}
            for name, text in (stored_spec | self.documents).items():
                write_text(hidden / name, text)
            self._record(event)
            for name in _names(self.started, self.manifest["name"]):
                self.manifest["folder"] = str(runs_dir.resolve() / name)
                if not (runs_dir / name).exists():
                    write_text(hidden / "manifest.json", to_json(self.manifest))
                    if _renamed(hidden, runs_dir / name):
                        self.folder = runs_dir / name
                        return
        finally:
            shutil.rmtree(hidden, ignore_errors=True)

    def _record(self, event: str) -> None:
        self.log.append(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {event}")
        write_text(self.folder / "manifest.json", to_json(self.manifest))
        write_text(self.folder / "run.log", "\n".join(self.log) + "\n")


def _names(started: datetime, name: str) -> Iterator[str]:
    encoding = sys.getfilesystemencoding()
    spellable = name.encode(encoding, "replace").decode(encoding)
    slug = re.sub(r"\W+", "-", spellable).strip("-")[:48] or "run"
    yield (stem := f"{started:%Y%m%dT%H%M%SZ}-{slug}")
    yield from (f"{stem}-{attempt}" for attempt in count(2))


def _renamed(folder: Path, target: Path) -> bool:
    """False if another run has just taken the name. No folder can replace one that holds files."""
    try:
        folder.rename(target)
    except OSError:
        if not target.exists():
            raise
        return False
    return True
