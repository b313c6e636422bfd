"""The papers by name, and their findings as a result."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from storagectl.bundle import bundled_folder
from storagectl.errors import InputError, shown, suggest
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount
from storagectl.studies.papers import (
    choi,
    choi_sizing,
    gast,
    johnson,
    kim,
    zhou_ageing,
    zhou_disposal,
    zhou_examples,
    zhou_wind,
)
from storagectl.studies.papers.bench import Bench, Finding, spec_folder
from storagectl.studies.papers.figures import redraw


@dataclass(frozen=True)
class Paper:
    title: str
    experiments: tuple[Callable[[Bench], None], ...]


PAPERS = {
    "zhou": Paper(
        "Zhou (2012)", (zhou_examples.run, zhou_wind.run, zhou_disposal.run, zhou_ageing.run)
    ),
    "choi": Paper("Choi, Min and Ryu (2018), on the Danish sample", (choi.run, choi_sizing.run)),
    "kim": Paper("Kim and Powell (2011)", (kim.run,)),
    "johnson": Paper("Johnson, Howell and Duck (2017)", (johnson.run,)),
    "gast": Paper("Gast, Tomozei and Le Boudec (2012), with Danish wind for British", (gast.run,)),
}


def papers_named(name: str | None) -> list[str]:
    """All of them, or the one whose first author `name` begins with, as `zhou-2012` does."""
    found = [key for key in PAPERS if name is None or name.casefold().startswith(key)]
    if not found:
        raise InputError(f"No paper is called {shown(name)}. {suggest(name or '', PAPERS)}")
    return found


def input_files(papers: list[str]) -> list[Path]:
    specs = [path for paper in papers for path in spec_folder().glob(f"{paper}*.yaml")]
    return [*specs, *(bundled_folder() / "data" / "sample").glob("*.csv")]


def reproduce(papers: list[str], progress: Progress) -> Result:
    result = Result({"model": None, "description": "Published figures beside ours."})
    rows = []
    for name in papers:
        bench = Bench(progress)
        for experiment in PAPERS[name].experiments:
            experiment(bench)
        findings = sorted(bench.findings, key=_place_in_paper)
        listed = [asdict(each) | {"difference": each.ours - each.published} for each in findings]
        rows += [{"paper": name} | row for row in listed]
        tables = {f"{name}_{key}": table for key, table in bench.tables.items()}
        panel = _panel(PAPERS[name], findings)
        result.add(Result({"papers": {name: listed}}, tables, panels=[panel]))
        result.charts += redraw(name, PAPERS[name].title, bench.tables)
    result.tables["comparison"] = pd.DataFrame(rows)
    return result


def _place_in_paper(finding: Finding) -> tuple[str, list[int]]:
    kind, _, number = finding.source.partition(" ")
    return kind, [int(part) for part in number.split(".")]


def _panel(paper: Paper, findings: list[Finding]) -> Panel:
    """Reasons are long and shared, so rows point to them by number."""
    reasons = list(dict.fromkeys(found.reason for found in findings if found.reason))
    rows = []
    for found in findings:
        cells = [amount(found.published), amount(found.ours), amount(found.ours - found.published)]
        words = f"{found.quantity} ({found.unit})" if found.unit else found.quantity
        if found.unit == "claim":
            cells, words = ["yes", "yes" if found.ours else "no", ""], found.quantity
        elif found.unit == "%":
            cells[1:] = f"{found.ours:.1f}", f"{found.ours - found.published:.1f}"
        why = str(reasons.index(found.reason) + 1) if found.reason else ""
        rows.append([found.source, words, *cells, why])
    notes = [f"({number}) {reason}" for number, reason in enumerate(reasons, 1)]
    return Panel(
        paper.title, ["Where", "What", "Published", "Ours", "Difference", "Why"], rows, notes
    )
