"""The thesis instance's time a period at longer horizons, against its own month."""

from collections.abc import Iterator

from benchmarks.instances import thesis
from benchmarks.table import Row, seconds
from benchmarks.timing import race

_PERIODS = (744, 2190, 4380, 8760)


def run() -> Iterator[Row]:
    instances = [thesis({"horizon.periods": periods}) for periods in _PERIODS]
    instances[0].solve()
    results = race(*(instance.solve for instance in instances), rounds=5)
    month, *longer = (result.seconds / n for result, n in zip(results, _PERIODS, strict=True))
    for periods, time in zip(_PERIODS[1:], longer, strict=True):
        what = f"Time a period, {periods:,} periods against {_PERIODS[0]:,}"
        yield Row(what, seconds(time), seconds(month), time / month)
