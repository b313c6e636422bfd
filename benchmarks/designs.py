"""The optimal policy for the thesis's 36 designs, against the time that the thesis reports."""

from collections.abc import Iterator
from itertools import product

from benchmarks.instances import THESIS
from benchmarks.table import Row, seconds
from benchmarks.timing import timed
from storagectl.progress import Progress
from storagectl.spec.load import load_spec
from storagectl.stages import Pipeline
from storagectl.studies.papers.zhou_wind import LINES, SIZES

_REPORTED_HOURS = 11


def run() -> Iterator[Row]:
    designs = list(product(LINES, SIZES))
    _solve(*designs[0])
    ours = timed(lambda: [_solve(*design) for design in designs]).seconds
    hours = _REPORTED_HOURS * len(designs)
    what = "The thesis's 36 designs, against its own report"
    yield Row(what, seconds(ours), f"{hours} h", 3600 * hours / ours)


def _solve(line: int, size: int) -> float:
    changes = {"grid": {"export_mw": line, "import_mw": line}, "storage.energy_mwh": size}
    pipeline = Pipeline(load_spec(THESIS, changes).spec, ("solve",))
    return pipeline.run("solve", Progress()).figures["value"]
