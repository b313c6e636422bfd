"""Choi, Min and Ryu (2018): the policy comparison, and figures 11 to 13.

Their Korean wind and price data are not published, so everything here is on the bundled Danish
sample. Only the method and the claims in words carry over.
"""

from typing import Any

import numpy as np
import pandas as pd

from storagectl.studies.papers.bench import Bench

_SIZES, _POWERS = (0.5, 1.0, 1.5, 2.0, 3.0), (0.3, 3.0)
_MEANS, _WIND_SPREADS, _PRICE_SPREADS = (0.5, 1.0, 1.5, 2.0), (0.2, 0.4, 0.6), (5, 10, 20, 30, 40)
SAMPLE = "On the Danish sample, not the paper's unpublished Korean data."
# The two-day solves do not need the full year's beside them.
_STEADY = {"horizon.periods": 48, "policies": ["optimal"]}


def run(bench: Bench) -> None:
    _policies(bench)
    _wind_sensitivity(bench)
    _price_sensitivity(bench)


def _policies(bench: Bench) -> None:
    figures = bench.solve("choi").figures
    share = figures["policies"]["daily_cycle"]["storage_value"] / figures["storage_value"]
    bench.figure(
        "Section 6.5.1", "daily_cycle, share of the optimum", "%", 40, 100 * share, 0.5, SAMPLE
    )
    gap = figures["two_day_months"]["difference"] / figures["storage_value_per_year"]
    words = f"Two days a month stand for the year, taken as within 5% (ours: {gap:+.1%})"
    bench.claim("Section 6.1", words, abs(gap) < 0.05, SAMPLE)

    rows = []
    for power, size in bench.grid("Choi, figure 11", _POWERS, _SIZES):
        changes = {"storage": {"energy_mwh": size, "power_mw": power}, "analysis": None}
        found = bench.solve("choi", changes | {"policies": ["optimal", "price_extremes"]})
        policies = found.figures["policies"].items()
        rows += [[name, power, size, run["storage_value_per_year"]] for name, run in policies]
    values = _table(bench, "figure_11", rows, "policy", "power_mw", "energy_mwh")
    gaps = (values["optimal"] - values["price_extremes"]).unstack()
    growing = all((np.diff(gaps, axis=k) > 0).all() for k in (0, 1))
    slopes = np.diff(values["optimal"].unstack()) / np.diff(_SIZES)
    concave = (slopes > 0).all() and (np.diff(slopes) < 0).all()
    for words, holds in (
        ("The optimum exceeds price_extremes at every size", (gaps > 0).all(axis=None)),
        ("The gap grows with energy and with power", growing),
        ("Value rises with energy, ever more slowly", concave),
    ):
        bench.claim("Figure 11", words, holds, SAMPLE)


def _wind_sensitivity(bench: Bench) -> None:
    rows = []
    for power, mean, spread in bench.grid("Choi, figure 12", _POWERS, _MEANS, _WIND_SPREADS):
        wind = {"data": None, "mean_mw": mean, "std_mw": spread, "persistence": 0.9335}
        rows.append([power, mean, spread, yearly_value(bench, power, {"generation": wind})])
    values = _table(bench, "figure_12", rows, "power_mw", "mean_mw", "std_mw")
    slow, fast = (values[power].unstack().to_numpy() for power in _POWERS)
    steadier = np.ptp(slow) / slow.mean() < np.ptp(fast) / fast.mean()
    for words, holds in (
        ("At 3 MW, value rises with the mean wind", (np.diff(fast, axis=0) > 0).all()),
        ("At 3 MW, more variable wind does not raise it", (np.diff(fast, axis=1) <= 0).all()),
        ("At 0.3 MW the wind matters less", steadier),
    ):
        bench.claim("Figure 12", words, holds, SAMPLE)


def _price_sensitivity(bench: Bench) -> None:
    rows = []
    for power, spread in bench.grid("Choi, figure 13", _POWERS, _PRICE_SPREADS):
        price = {"data": None, "mean": 150, "std": spread}
        rows.append([power, spread, yearly_value(bench, power, {"price": price})])
    values = _table(bench, "figure_13", rows, "power_mw", "price_std").unstack()
    rises = (np.diff(values) > 0).all()
    bench.claim("Figure 13", "Value rises with the price's spread", rises, SAMPLE)


def yearly_value(bench: Bench, power: float, changes: dict[str, Any]) -> float:
    figures = bench.solve("choi", _STEADY | changes | {"storage.power_mw": power}).figures
    return figures["two_day_months"]["storage_value_per_year"]


def _table(bench: Bench, name: str, rows: list[list[Any]], *keys: str) -> pd.Series:
    table = pd.DataFrame(rows, columns=[*keys, "storage_value_per_year"])
    bench.tables[name] = table.assign(data="Danish sample")
    return table.set_index(list(keys)).sort_index()["storage_value_per_year"]
