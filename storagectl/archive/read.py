"""Reading run folders, of this release and of every earlier one."""

import json
import platform
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from storagectl.errors import InputError, suggest
from storagectl.result import Panel

FORMAT_VERSION = 1


@dataclass(frozen=True)
class StoredRun:
    """A run folder. Files are read when first asked for."""

    path: Path

    @cached_property
    def manifest(self) -> dict[str, Any]:
        manifest = self._json("manifest.json")
        if manifest.get("format_version") not in range(1, FORMAT_VERSION + 1):
            found = f"has format {manifest.get('format_version')}"
            raise InputError(f"{self.path} {found}, which this release cannot read. Upgrade.")
        return manifest

    @property
    def status(self) -> str:
        """`complete`, `running`, `interrupted` or `failed`."""
        status, process = str(self.manifest.get("status")), self.manifest.get("process", {})
        # A run that was killed outright had no chance to say so.
        if process.get("host") == platform.node() and not psutil.pid_exists(process["id"]):
            return "interrupted"
        return status

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The figures, as `--json` prints them."""
        return self._json("summary.json")

    @property
    def panels(self) -> list[Panel]:
        return [Panel(**panel) for panel in self._json("panels.json")["panels"]]

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return sorted(path.stem for path in self.path.glob("*.parquet"))

    def table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise InputError(f"{self.path} has no table {name}. {suggest(name, self.tables)}")
        return pd.read_parquet(self.path / f"{name}.parquet")

    def _json(self, name: str) -> dict[str, Any]:
        try:
            document = json.loads((self.path / name).read_bytes())
        except OSError as error:
            problem = f"Cannot read {self.path / name}: {error.strerror}."
            raise InputError(f"{problem} Name the folder of a run that finished.") from None
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict):
            raise InputError(f"{self.path / name} is damaged. Run the folder's spec.yaml again.")
        return document


def list_runs(runs_dir: Path) -> list[StoredRun]:
    """The runs in a folder, oldest first."""
    return [StoredRun(path.parent) for path in sorted(runs_dir.absolute().glob("*/manifest.json"))]
