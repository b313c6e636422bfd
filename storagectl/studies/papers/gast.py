"""Gast, Tomozei and Le Boudec (2012). Their British data are replaced by the Danish sample."""

from typing import Any

import numpy as np
import pandas as pd

from storagectl.stages import Pipeline
from storagectl.studies.papers.bench import Bench

_REPLACED = (
    "The paper's British data are not at hand. Ours are the sample's Danish wind profile and its "
    "forecast, scaled to 26 GW, hourly and without demand."
)
_PAPERS = ["fixed_reserve", "fixed_level", "dynamic_reserve"]
SIZES = ((5_000, 2_000), (10_000, 2_000), (50_000, 6_000))


def run(bench: Bench) -> None:
    _white_noise(bench)
    _forecasts(bench)
    _sizes(bench)


def _white_noise(bench: Bench) -> None:
    tables = []
    for efficiency in bench.each("Gast, figure 2", (0.8, 1.0)):
        changes = {"storage.charge_efficiency": efficiency, "reserve.offset_mw": None}
        result = bench.solve(
            "gast-synthetic", changes | {"policies": _PAPERS[:2], "reserve.curve_points": 15}
        )
        tables.append(result.tables["trade_off"].assign(efficiency=efficiency))
        fixed, level = result.figures["policies"].values()
        more = 100 * (level["loss_mw"] / fixed["loss_mw"] - 1)
        if efficiency < 1:
            words = "More lost by fixed_level than by the best fixed reserve"
            reason = "The paper does not say which reserve is best."
            bench.figure("Figure 2", words, "%", 50, more, 0.5, reason)
            gap = fixed["cost_mw"] / result.figures["bound"]["least_cost_mw"] - 1
            reason = f"At the best reserve even 100 GWh fills and empties, for {gap:.0%} more cost."
            bench.claim("Figure 2", "A fixed reserve attains the bound", gap < 0.02, reason)
        else:
            reason = f"Not explained. fixed_level loses {more:.0f}% more."
            bench.claim(
                "Figure 2", "At efficiency 1 the policies are alike", abs(more) < 20, reason
            )
    bench.tables["figure_2a"] = _shares(pd.concat(tables))


def _forecasts(bench: Bench) -> None:
    tables, published = [], {"persistence": 28, "day_ahead": 24, "corrected": 19}
    case = bench.case("gast-sample", {})
    fit = Pipeline(case.spec, (), case).run("calibrate", bench.progress).figures["calibration"]
    for method, percent in bench.each("Gast, table 1", list(published.items())):
        changes = {"forecast_error.method": method, "policies": _PAPERS[:2]}
        result = bench.solve("gast-sample", changes)
        words, error = f"Error of the {method} forecast", 100 * fit["forecast_errors"][method]
        bench.figure("Table 1", words, "%", percent, error, 0.5, _REPLACED)
        table = result.tables["trade_off"]
        kept = table if method == "corrected" else table[table["policy"] == "fixed_level"]
        tables.append(kept.assign(policy=kept["policy"] + f", {method}"))
    bench.tables["figure_2b"] = _shares(pd.concat(tables))


def _sizes(bench: Bench) -> None:
    tables, beaten, rivals = [], [], ["fixed_reserve", "dynamic_reserve"]
    for (energy, power), efficiency in bench.grid("Gast, figure 3", SIZES, (0.8, 1.0)):
        storage = {"energy_mwh": energy, "power_mw": power, "initial_mwh": energy / 2}
        changes: dict[str, Any] = {"storage": storage | {"charge_efficiency": efficiency}}
        ours = bench.solve("gast-sample", changes | {"policies": [*rivals, "lead_aware"]})
        changes |= {"policies": ["fixed_level"], "forecast_error.method": "day_ahead"}
        level = bench.solve("gast-sample", changes)
        costs = {k: v["cost_mw"] for r in (ours, level) for k, v in r.figures["policies"].items()}
        beaten.append([costs[name] < costs["fixed_level"] for name in rivals])
        curves = ours.tables["trade_off"], level.tables["trade_off"].query("policy != 'bound'")
        tables.append(pd.concat(curves).assign(energy_mwh=energy, efficiency=efficiency))
    for name, holds in zip(rivals, np.all(beaten, axis=0), strict=True):
        words = f"{name} beats fixed_level at every size, at a weight of 1"
        bench.claim("Figure 3", words, holds, _REPLACED)
    bench.tables["figure_3"] = _shares(pd.concat(tables))


def _shares(table: pd.DataFrame) -> pd.DataFrame:
    percents = {f"{k}_percent": 100 * table[f"{k}_share"] for k in ("loss", "fast_generation")}
    return table.assign(**percents).reset_index(drop=True)
