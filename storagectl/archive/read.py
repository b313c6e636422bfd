"""Reading run folders, of this release and of every earlier one."""

import io
import json
import platform
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.errors import InputError, suggest
from storagectl.result import Panel
from storagectl.spec.moved import Whereabouts
from storagectl.spec.pinned import sha256
from storagectl.spec.supplied import DataFile
from storagectl.spec.tree import read_tree

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StoredRun:
    """A run folder. Files are read when first asked for."""

    path: Path

    def __fspath__(self) -> str:
        """It serves wherever its folder does."""
        return str(self.path)

    @cached_property
    def inputs(self) -> dict[Path, str]:
        """The SHA-256 of each file that it read, by where that is now.

        A Series from Python is inside its folder.
        """
        listed, now = self.manifest.get("inputs", ()), Whereabouts(self.path)
        return {Path(now.find(str(now.folder / each["file"]))): each["sha256"] for each in listed}

    def new_inputs(self, files: Iterable[DataFile]) -> list[DataFile]:
        """Those of `files` that it did not read."""
        known = {path.resolve() for path in self.inputs}
        return [file for file in files if (self.path / str(file)).resolve() not in known]

    def changed_inputs(self) -> list[Path]:
        """Those that are no longer what it read."""
        inputs = self.inputs.items()
        return [path for path, digest in inputs if not path.is_file() or sha256(path) != digest]

    @cached_property
    def manifest(self) -> dict[str, Any]:
        manifest = self._json("manifest.json")
        if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
            found = f"has format {manifest.get('format_version')}"
            raise InputError(f"{self.path} {found}, which this release cannot read. Upgrade.")
        return manifest

    @property
    def status(self) -> str:
        """`complete`, `running`, `interrupted`, `failed`, or `unfinished` while shards remain."""
        match self.manifest.get("process"):
            # A run that was killed outright had no chance to say so.
            case {"host": host, "id": int(pid)} if host == platform.node() and not _alive(pid):
                return "interrupted"
        return str(self.manifest.get("status"))

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them. `run_dir` follows a folder that was moved."""
        return self._json("summary.json") | {"run_dir": str(self.path)}

    @property
    def panels(self) -> list[Panel]:
        return [Panel(**panel) for panel in self._json("panels.json")["panels"]]

    @property
    def charts(self) -> list[Chart]:
        stored = self._json("charts.json")["charts"] if (self.path / "charts.json").exists() else []
        return [Chart(**chart | {"plots": [Plot(**p) for p in chart["plots"]]}) for chart in stored]

    def settings(self) -> dict[str, str]:
        """The stored spec's values as text, by dotted key. Its files need not exist any more."""
        if not self.manifest.get("model"):
            return {}
        return dict(_flattened(read_tree(self.path / "spec.yaml", []).plain(), ""))

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return sorted(path.stem for path in self.path.glob("*.parquet"))

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"{self.path} has no table {name}. {suggest(name, self.tables)}")
        path = self.path / f"{name}.parquet"
        # Pandas's reader would import Arrow's datasets too, which is slower than reading.
        from pyarrow.parquet import ParquetFile

        try:
            return ParquetFile(io.BytesIO(path.read_bytes())).read().to_pandas()
        except (OSError, ValueError):
            raise _damaged(path) from None

    def _json(self, name: str) -> dict[str, Any]:
        try:
            document = json.loads((self.path / name).read_bytes())
        except OSError as error:
            problem = f"Cannot read {self.path / name}: {error.strerror}."
            raise InputError(f"{problem} Name the folder of a run that finished.") from None
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            raise _damaged(self.path / name)
        return document


def list_runs(runs_dir: Path) -> list[StoredRun]:
    """The runs in a folder, oldest first."""
    if runs_dir.is_file():
        raise InputError(f"{runs_dir} is a file. Name the folder that holds the run folders.")
    manifests = runs_dir.absolute().glob("*/manifest.json")
    found = [StoredRun(path.parent) for path in manifests if path.parent.suffix != ".partial"]
    return sorted(found, key=_start)


def _flattened(section: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value != []:
            yield (
                prefix + key,
                str(value).replace("'", "") if isinstance(value, list) else str(value),
            )


def _start(run: StoredRun) -> tuple[str, str]:
    """Names cannot order the runs of one second, or renamed ones. Unreadable runs come first."""
    try:
        return str(run.manifest.get("started")), run.path.name
    except InputError:
        return "", run.path.name


def _alive(pid: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return True
    except (psutil.NoSuchProcess, ValueError, OverflowError):
        return False


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Run the folder's spec.yaml again.")
