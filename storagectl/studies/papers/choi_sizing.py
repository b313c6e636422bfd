"""Choi, Min and Ryu (2018): the costs of section 6.4, and figures 8 to 10 on the Danish sample."""

from itertools import product

import numpy as np
import pandas as pd

from storagectl.studies.finance import annuity
from storagectl.studies.papers.bench import Bench
from storagectl.studies.papers.choi import SAMPLE, yearly_value

_SIZES = (0.3, 0.6, 0.9, 1.2, 1.5, 2.1, 3.0)
# Capital costs in USD a kW or kWh, and the yearly ones that the paper gives for them.
_POWER_COSTS, _ENERGY_COSTS = {1200: 195, 4000: 651}, {600: 98, 2500: 391}
_PAR = f"{SAMPLE} Its costs are taken as euros, at par."


def run(bench: Bench) -> None:
    per_year = 1 / annuity(0.1, 10)
    for unit, costs in (("kW", _POWER_COSTS), ("kWh", _ENERGY_COSTS)):
        for capital, published in costs.items():
            words, misprint = f"Yearly cost of {capital:,} USD/{unit}", "391 is the cost of 2,400."
            bench.figure(
                "Section 6.4", words, f"USD/{unit}", published, capital * per_year, 0.5, misprint
            )

    rows = [
        [size, power, yearly_value(bench, power, {"storage.energy_mwh": size})]
        for size, power in bench.each("Choi, figure 8", list(product(_SIZES, _SIZES)))
    ]
    table = bench.table("figure_8", rows, "energy_mwh", "power_mw", "storage_value_per_year")
    table["data"] = "Danish sample"
    # Figures 9 and 10 cut the costs to a tenth. These are per MW or MWh.
    energy, power = (100 * per_year * np.array(list(c)) for c in (_ENERGY_COSTS, _POWER_COSTS))
    cheapest = energy[0] * table["energy_mwh"] + power[0] * table["power_mw"]
    for name, fixed, free, span in (
        ("9", "energy_mwh", "power_mw", power),
        ("10", "power_mw", "energy_mwh", energy),
    ):
        costs = table.assign(
            lowest_cost=cheapest, highest_cost=cheapest + np.ptp(span) * table[free]
        )
        bench.tables[f"figure_{name}"] = costs[table[fixed] == 1.5]
    _compare(bench, table, cheapest)


def _compare(bench: Bench, table: pd.DataFrame, cheapest: pd.Series) -> None:
    value = table["storage_value_per_year"]
    grid = value.to_numpy().reshape(len(_SIZES), len(_SIZES))
    slopes = np.array([np.diff(grid), np.diff(grid.T)]) / np.diff(_SIZES)
    # The level grid changes with the design, which moves values by this much.
    noise = 2e-3 * slopes.max()
    capped = grid[np.triu_indices(len(_SIZES))], np.diag(grid)[np.triu_indices(len(_SIZES))[0]]
    for words, holds in (
        ("Value rises with energy and with power", (slopes > -noise).all()),
        ("Value is concave in each", (np.diff(slopes) < noise).all()),
        ("Power beyond a step's energy adds nothing", np.allclose(*capped, rtol=1e-6)),
    ):
        bench.claim("Figure 8", words, holds, SAMPLE)
    loses = (value < 10 * cheapest).all()
    bench.claim("Section 6.5.2", "No size pays at the reference costs", loses, _PAR)
    for name in ("9", "10"):
        cut = bench.tables[f"figure_{name}"]
        pays = cut["storage_value_per_year"] > cut["lowest_cost"]
        words = "At a tenth of the lowest costs, some sizes pay and some do not"
        bench.claim(f"Figure {name}", words, pays.any() and not pays.all(), _PAR)
