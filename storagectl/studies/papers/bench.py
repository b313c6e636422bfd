"""Where a paper's experiments are run, and their findings written down."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from storagectl.bundle import bundled_folder
from storagectl.processes.case import Case, build_case
from storagectl.progress import Progress
from storagectl.result import Result
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline
from storagectl.studies.cases import figures_pipeline

Item = TypeVar("Item")


def spec_folder() -> Path:
    return bundled_folder() / "configs" / "papers"


@dataclass(frozen=True)
class Finding:
    """A published figure and ours. A claim in words is 1 if it holds and 0 if not."""

    source: str
    quantity: str
    unit: str
    published: float
    ours: float
    reason: str  # why they part, if they do


@dataclass
class Bench:
    progress: Progress
    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def solve(self, spec: str, overrides: Mapping[str, Any] | None = None) -> Result:
        """What `storagectl solve` gives for a spec in configs/papers."""
        case = self.case(spec, overrides)
        return Pipeline(case.spec, ("solve",), case).run("solve", Progress())

    def case(self, spec: str, overrides: Mapping[str, Any] | None = None) -> Case:
        return build_case(load_spec(spec_folder() / f"{spec}.yaml", overrides or {}).spec)

    def figures(self, spec: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """The values from `solve`, without the work of its tables and averages."""
        case = self.case(spec, overrides)
        pipeline = figures_pipeline(case, case.spec, ("solve",), averages=False)
        return pipeline.run("solve", Progress()).figures

    def simulate(self, spec: str, overrides: Mapping[str, Any]) -> Result:
        case = self.case(spec, overrides)
        return Pipeline(case.spec, ("simulate",), case).run("simulate", Progress())

    def each(self, label: str, items: Sequence[Item]) -> Iterator[Item]:
        with self.progress.task(label, len(items)) as advance:
            for item in items:
                yield item
                advance(1)

    def grid(self, label: str, *axes: Iterable[Any]) -> Iterator[tuple[Any, ...]]:
        """Every combination of the axes' values."""
        return self.each(label, list(product(*axes)))

    def table(self, name: str, rows: list[list[Any]], *columns: str) -> pd.DataFrame:
        """Keep these rows as a table of the run."""
        self.tables[name] = pd.DataFrame(rows, columns=list(columns))
        return self.tables[name]

    def figure(
        self, source: str, quantity: str, unit: str, published: float, ours: float,
        within: float, reason: str = "Not explained.",
    ) -> None:  # fmt: skip
        """`within` is how precisely it was published. Beyond that the reason is shown."""
        parts = abs(ours - published) > within
        self.findings.append(
            Finding(source, quantity, unit, published, float(ours), reason * bool(parts))
        )

    def claim(self, source: str, words: str, holds: bool, reason: str = "Not explained.") -> None:
        self.figure(source, words, "claim", 1, float(holds), 0, reason)
