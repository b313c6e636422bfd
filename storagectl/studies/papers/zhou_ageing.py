"""Zhou (2012), chapter 4: three batteries over twenty years, under the thesis's conventions."""

from typing import Any, NamedTuple

import pandas as pd

from storagectl.studies.papers.bench import Bench


class _Published(NamedTuple):
    value: float
    losses: tuple[float, ...]  # percent, from ignoring wear, efficiency and both
    overvaluations: tuple[float, ...]
    usd_per_kwh: float
    toxic_kg: float


_BATTERIES = {
    "lead_acid": _Published(88_000, (66, 7, 81), (135, 4, 223), 200, 24_390),
    "lithium_ion": _Published(390_000, (54, 1, 65), (119, 6, 156), 600, 9_174),
    "aqueous_hybrid_ion": _Published(397_000, (17, 9, 47), (37, 14, 80), 300, 0),
}
_FIGURES = {"ignore_wear": "5", "ignore_efficiency": "8", "ignore_both": "9"}
_DISPOSAL_USD_PER_KG, _COST_KEPT = 1.5, 0.96**20
_UNPRINTED = (
    "Chapter 4's values do not follow from what it prints. The voltage curves are missing, so ours "
    "is nominal; its efficiencies exceed 1 at small rates, and ours are capped; and it does not "
    "say how wear meets its grid. Its ideal lithium-ion battery beats a lossless one here."
)


def run(bench: Bench) -> None:
    tables: dict[str, list[Any]] = {key: [] for key in ("3", "5", "6", "8", "9", "12")}
    years = []
    for name, published in bench.each("Zhou, chapter 4", list(_BATTERIES.items())):
        battery, chemistry = name.replace("_", " "), {"battery.chemistry": name}
        result = bench.solve("zhou-ageing", chemistry)
        value, profit, policies = (result.figures[key] for key in ("value", "profit", "policies"))
        bench.figure(
            "Figure 4.3", f"Value, {battery}", "USD", published.value, value, 500, _UNPRINTED
        )
        tables["3"].append({"battery": battery, "value": value, "profit": profit})
        cases = zip(_FIGURES.items(), published.losses, published.overvaluations, strict=True)
        for (policy, number), *theirs in cases:
            case, ignored = policies[policy], policy.replace("ignore_", "ignoring ")
            for key, percent in zip(("loss", "overvaluation"), theirs, strict=True):
                words = f"{key.capitalize()} from {ignored}, {battery}"
                bench.figure(
                    f"Figure 4.{number}", words, "%", percent, 100 * case[key], 0.5, _UNPRINTED
                )
            row = {"battery": battery, "run_knowingly": value, "run_as_if_ideal": case["value"]}
            tables[number].append(row | {"ideal": case["ideal_value"]})
        for policy in "optimal", "ignore_wear":
            sold = policies[policy]["sold_mwh"]
            tables["6"].append({"battery": battery, "policy": policy, "sold_mwh": sold})
        years.append(result.tables["by_year"].assign(battery=battery))
        disposal = _DISPOSAL_USD_PER_KG * published.toxic_kg / 1000
        endings = {
            "disposal": {"battery.disposal_cost_per_kwh": disposal},
            "salvage": {"battery.salvage_per_kwh": _COST_KEPT * published.usd_per_kwh},
        }
        optimal = chemistry | {"policies": ["optimal"]}
        values = {k: bench.figures("zhou-ageing", optimal | v)["value"] for k, v in endings.items()}
        tables["12"].append({"battery": battery, "neither": value, "cost": value - profit} | values)
    bench.tables |= {f"figure_4_{key}": pd.DataFrame(rows) for key, rows in tables.items()}
    by_year = pd.concat(years, ignore_index=True)
    bench.tables["figure_4_7"] = by_year[by_year["policy"].isin(["optimal", "ignore_wear"])]
    aqueous = by_year[by_year["battery"] == "aqueous hybrid ion"]
    bench.tables["figure_4_10"] = bench.tables["figure_4_11"] = aqueous
    _claims(bench)


def _claims(bench: Bench) -> None:
    sold = bench.tables["figure_4_6"].pivot(index="battery", columns="policy", values="sold_mwh")
    first = bench.tables["figure_4_7"].query("year == 1").pivot(index="battery", columns="policy")
    sooner = first["sold_mwh", "ignore_wear"] > first["sold_mwh", "optimal"]
    aqueous = bench.tables["figure_4_10"].query("year == 1").set_index("policy")
    both, wear = aqueous.loc["ignore_both"], aqueous.loc["ignore_wear"]
    more, ends = both["sold_mwh"] > wear["sold_mwh"], bench.tables["figure_4_12"]
    pays = ends[["neither", "disposal", "salvage"]].gt(ends["cost"], axis=0)
    only_aqueous = pays.eq(ends["battery"] == "aqueous hybrid ion", axis=0)
    for number, words, holds in (
        (3, "Only the aqueous battery pays", only_aqueous["neither"].all()),
        (6, "Ignoring wear sells more energy", (sold["ignore_wear"] > sold["optimal"]).all()),
        (7, "It sells more in the first year", sooner.all()),
        (10, "Ignoring both sells more at first than ignoring wear", more),
        (11, "It also earns less", both["cash"] < wear["cash"]),
        (12, "Disposal and salvage do not change which pays", only_aqueous.all(axis=None)),
    ):
        bench.claim(f"Figure 4.{number}", words, holds, _UNPRINTED)
