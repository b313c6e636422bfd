"""Zhou (2012), chapter 3: store or destroy, figures 3.7 to 3.12."""

from typing import Any

import pandas as pd

from storagectl.studies.papers.bench import Bench

_EFFICIENCIES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
_RETENTIONS = (0.9997, 0.9983, 0.9962)  # of an 8-hour block
_LATTICE = "The thesis's lattice and calendar are not given in full; the jump table is rounded."


def run(bench: Bench) -> None:
    cases: dict[str, dict[str, Any]] = {"as published": {}}
    only_optimal = {"policies": ["optimal"], "analysis": None}
    for kept in _RETENTIONS:
        leak = {"storage.self_discharge_per_hour": 1 - kept**0.125}
        cases[f"retention {kept}"] = only_optimal | leak
    cases["imports limited to 1 MW"] = only_optimal | {"grid.import_mw": 1}
    rows, bands = [], []
    for case, efficiency in bench.grid("Zhou, chapter 3", cases, _EFFICIENCIES):
        changes = cases[case] | {"storage.charge_efficiency": efficiency}
        result = bench.solve("zhou-disposal", changes)
        rows += [[case, efficiency, k, v["value"]] for k, v in result.figures["policies"].items()]
        if "price_bands" in result.tables and efficiency in (0.01, 1):
            bands.append(result.tables["price_bands"].assign(efficiency=efficiency))
    table = pd.DataFrame(rows, columns=["case", "efficiency", "policy", "value"])
    band, published = pd.concat(bands), table[table["case"] == "as published"]
    best, keys = band[band["policy"] == "optimal"], ["efficiency", "price_from", "price_to"]
    bench.tables |= {
        "figure_3_7": table.loc[table["policy"] == "optimal", ["case", "efficiency", "value"]],
        "figure_3_8": best[[*keys, "cash"]],
        "figure_3_9": best[[*keys, "sold_mwh"]],
        "figure_3_10": best[[*keys, "bought_mwh"]],
        "figure_3_11": published[["efficiency", "policy", "value"]],
        "figure_3_12": band.loc[band["efficiency"] == 0.01, ["policy", *keys[1:], "cash"]],
    }
    _compare_values(bench, table.set_index(["case", "policy", "efficiency"]).sort_index()["value"])
    _compare_bands(bench, band.set_index(["policy", "efficiency", "price_from"]).sort_index())


def _compare_values(bench: Bench, values: pd.Series) -> None:
    best, blind = (values["as published", name] for name in ("optimal", "ignore_negative_prices"))
    for source, words, published, ours in (
        ("Figure 3.7", "Value at efficiency 0.01", 327_511, best[0.01]),
        ("Figure 3.7", "Value at efficiency 0.8", 66_403, best[0.8]),
        ("Figure 3.11", "Value at 0.01, ignoring negative prices", 242_861, blind[0.01]),
    ):
        bench.figure(source, words, "USD", published, ours, 0.5, _LATTICE)
    lost = 100 * (1 - blind[0.01] / best[0.01])
    bench.figure("Figure 3.11", "Lost by ignoring them", "%", 25.9, lost, 0.05, _LATTICE)
    bench.figure("Figure 3.7", "Efficiency of least value", "", 0.3, best.idxmin(), 0.05, _LATTICE)
    dips = [
        values[f"retention {kept}", "optimal"].idxmin() not in (0.01, 1) for kept in _RETENTIONS
    ]
    bench.claim("Section 3.5.2", "Value falls and then rises with self-discharge too", all(dips))
    bench.claim("Section 3.5.2", "Destroying beats storing", best[0.01] > best[1.0])
    limited = values["imports limited to 1 MW", "optimal"]
    reason = (
        f"Not the thesis's setting. Destroying wins there by drawing 100 MW; on a 1 MW line it "
        f"earns {limited[0.01]:,.0f} USD, and storing {limited[1.0]:,.0f}."
    )
    words = "That carries over to a 1 MW line, which the thesis does not try"
    bench.claim("Section 3.5.2", words, limited[0.01] > limited[1.0], reason)


def _compare_bands(bench: Bench, bands: pd.DataFrame) -> None:
    perfect, lossy = bands.loc["optimal", 1.0], bands.loc["optimal", 0.01]
    blind = bands.loc["ignore_negative_prices", 0.01]
    coarse = f"{_LATTICE} Three nodes put each price in one of few bands."
    for words, published, ours in (
        ("At efficiency 1, most is earned in the band from", 100, perfect["cash"].idxmax()),
        ("At efficiency 1, most is spent in the band from", 0, perfect["cash"].idxmin()),
    ):
        bench.figure("Figure 3.8", words, "USD/MWh", published, ours, 0, coarse)
    below = lossy[lossy.index < 0].sum()
    mostly, more = below > lossy.sum() / 2, perfect.sum() > lossy.sum()
    less = blind[blind.index < 0]["cash"].sum() < below["cash"]
    bench.claim("Figure 3.8", "At 0.01, most is earned below zero", mostly["cash"])
    bench.claim("Figure 3.9", "More is sold at 1 than at 0.01", more["sold_mwh"])
    bench.claim("Figure 3.10", "At 0.01, most is bought below zero", mostly["bought_mwh"])
    bench.claim("Figure 3.12", "Ignoring negative prices earns less from them", less)
