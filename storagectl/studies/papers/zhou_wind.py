"""Zhou (2012), chapter 2: figures 2.7 to 2.11.

The thesis does not name its month. Ours is January, which is windier than the capacity factor that
it states, so the designs that its text quotes are run again with the wind's yearly wave removed.
"""

from typing import Any

import pandas as pd

from storagectl.studies.papers.bench import Bench

LINES, SIZES = range(80, 181, 20), range(200, 1201, 200)
_LINE, _SIZE = 120, 600
_WINDS: dict[str, dict[str, Any]] = {
    "January": {},
    "no yearly wave": {"generation.seasonality.waves.0.amplitude": 0},
}
_MONTH = "The thesis's month is not stated, and its lattices are not given in full."
_TIES = f"{_MONTH} Nor does it say how this policy breaks ties, which moves it by many points."
# The least and greatest share of the optimum over the lines, in percent.
_SHARES = {
    "dual_threshold": (95, 96.4),
    "dual_threshold_buying": (97, 97.5),
    "two_period": (90.5, 95),
    "rolling_horizon": (89, 93),
    "naive": (83, 91),
}


def run(bench: Bench) -> None:
    designs = [("January", line, size) for line in LINES for size in SIZES]
    designs += [("no yearly wave", line, _SIZE) for line in LINES]
    table = pd.DataFrame(
        [row for design in bench.each("Zhou, chapter 2", designs) for row in _solve(bench, *design)]
    )
    triple, design = table[table["policy"] == "triple_threshold"], ["wind", "line_mw", "energy_mwh"]
    quoted = table[table["energy_mwh"] == _SIZE]
    pair = table[table["policy"].isin(["triple_threshold", "naive"])]
    parts = ["curtailment", "time_shifting", "arbitrage", "total"]
    powers = ["curtailed_mw", "sold_mw", "bare_curtailed_mw", "bare_sold_mw"]
    bench.tables |= {
        "figure_2_7": quoted[[*design, "policy", "value", "of_optimal"]],
        "figure_2_8": triple[[*design, "of_optimal"]],
        "figure_2_9": triple[design + parts].dropna(),
        "figure_2_10": triple[design + powers],
        "figure_2_11": pair[[*design, "policy", "wind_sold_mw", "bare_sold_mw"]],
    }
    for wind, rows in quoted.groupby("wind"):
        _compare(bench, str(wind), rows)
    least = triple.loc[triple["wind"] == "January", "of_optimal"].min()
    words = f"triple_threshold earns at least 98% on all 36 designs (least: {least:.1%})"
    bench.claim("Figure 2.8", words, least >= 0.98, _MONTH)
    sold = pair.query("wind == 'January'").set_index(["policy", *design[1:]]).sort_index()
    for policy, line, words, rises in (
        ("triple_threshold", 80, "more", True),
        ("triple_threshold", 180, "less", False),
        ("naive", 80, "more", True),
    ):
        by_size = sold.loc[(policy, line), "wind_sold_mw"]
        holds = by_size.is_monotonic_increasing if rises else by_size.is_monotonic_decreasing
        bench.claim(
            "Figure 2.11", f"A larger store sells {words} wind: {policy}, {line} MW", holds, _MONTH
        )


def _solve(bench: Bench, wind: str, line: int, size: int) -> list[dict[str, Any]]:
    changes = _WINDS[wind] | {"grid": {"export_mw": line, "import_mw": line}}
    changes["storage.energy_mwh"] = size
    if size != _SIZE:
        changes["policies"] = ["optimal", "triple_threshold", "dual_threshold", "naive"]
    figures = bench.solve("zhou-wind-storage", changes).figures
    hours, no_store = figures["solver"]["periods"], figures["energy_value"]["no_storage"]
    common = {"wind": wind, "line_mw": line, "energy_mwh": size}
    common |= {key: part["share"] for key, part in figures["breakdown"].items()}
    common |= {f"bare_{key}": power for key, power in no_store.items()}
    return [
        common
        | {"policy": name, "value": run["value"], "of_optimal": run["value"] / figures["value"]}
        | {key.removesuffix("h"): run[key] / hours for key in run if key.endswith("_mwh")}
        for name, run in figures["policies"].items()
    ]


def _compare(bench: Bench, wind: str, table: pd.DataFrame) -> None:
    def figure(
        source: str, words: str, published: float, ours: float, reason: str = _MONTH
    ) -> None:
        bench.figure(source, f"{words}; {wind}", "%", published, 100 * ours, 0.5, reason)

    shares = table.groupby("policy")["of_optimal"]
    mean = shares.mean()["triple_threshold"]
    figure("Figure 2.7", "triple_threshold, mean share of the optimum", 99, mean)
    for policy, (least, most) in _SHARES.items():
        reason = _TIES if policy in ("two_period", "rolling_horizon") else _MONTH
        figure("Figure 2.7", f"{policy}, least share", least, shares.min()[policy], reason)
        figure("Figure 2.7", f"{policy}, greatest share", most, shares.max()[policy], reason)
    triple = table[table["policy"] == "triple_threshold"].set_index("line_mw")
    base = triple.loc[_LINE]
    figure("Figure 2.9", "Storage adds, 120 MW", 33.5, base["total"])
    for part, published in (("curtailment", 17), ("time_shifting", 12), ("arbitrage", 4.5)):
        figure("Figure 2.9", f"Of which {part.replace('_', '-')}", published, base[part])
    figure("Figure 2.9", "Storage adds, 180 MW", 21, triple.loc[180, "total"])
    avoided = 1 - base["curtailed_mw"] / base["bare_curtailed_mw"]
    figure("Figure 2.10", "Curtailment falls by", 87, avoided)
    figure("Figure 2.10", "Energy sold rises by", 26, base["sold_mw"] / base["bare_sold_mw"] - 1)
    figure("Figure 2.10", "Of which wind", 14, base["wind_sold_mw"] / base["bare_sold_mw"] - 1)
    figure("Figure 2.10", "Of which resale", 12, base["bought_mw"] / base["bare_sold_mw"])
