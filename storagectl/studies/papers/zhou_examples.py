"""Zhou (2012): the three worked examples."""

import pandas as pd

from storagectl.studies.papers.bench import Bench

# Regions are found on 201 levels.
_CELL = 0.0051


def run(bench: Bench) -> None:
    thresholds = bench.solve("zhou-example-2-1").tables["thresholds"].iloc[0]
    for key, published in (("buy_up_to", 0.2), ("store_up_to", 0.6), ("sell_down_to", 0.8)):
        words = key.replace("_", " ").capitalize()
        bench.figure("Example 2.1", words, "MWh", published, thresholds[f"{key}_mwh"], 1e-9)

    values, regions = _example(bench, "3_1", price=-4)
    for level, published in ((0.0, 4), (0.5, 2), (1.0, 1)):
        bench.figure(
            "Example 3.1", f"Value from level {level:g}", "", published, values[level], 1e-9
        )
    holds = list(regions.index) == ["fill", "empty"]
    bench.claim("Example 3.1", "Fill, then empty, as the level rises", holds)
    bench.figure("Example 3.1", "Fill up to level", "", 0.5, regions.iloc[0], _CELL)

    _, regions = _example(bench, "3_2", price=4)
    holds = list(regions.index) == ["empty", "hold", "fill"]
    bench.claim("Example 3.2", "Empty, hold, then fill, as the level rises", holds)


def _example(bench: Bench, name: str, price: float) -> tuple[pd.Series, pd.Series]:
    """The value by state of charge, and where each action's region ends, in the first period."""
    tables = bench.solve(f"zhou-example-{name.replace('_', '-')}").tables
    regions = tables["regions"]
    regions = regions[(regions["time"] == regions["time"].min()) & (regions["price"] == price)]
    bench.tables[f"example_{name}_value"] = tables["value_by_level"]
    bench.tables[f"example_{name}_regions"] = regions[["action", "from_mwh", "to_mwh"]]
    values = tables["value_by_level"].set_index("level_mwh")["value"]
    return values, regions.set_index("action")["to_mwh"]
