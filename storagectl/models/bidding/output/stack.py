"""Reserves: each product's price and room, what it adds, and what shallow markets may take away."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from storagectl.models.bidding.backtest import Backtest
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.site import Site
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount, roughly

_PRICE_TAKER = (
    "Reserve earnings are a price-taker's. These markets are shallow, and their prices tend to fall "
    "as more batteries join."
)
# A store that can offer less than this share of its power is too small for a product.
_TOO_SMALL = 0.1


def products_result(site: Site, market: Market) -> Result:
    """Each product's mean price in the backtest, and how much of it the store can hold."""
    spec, figures, rows, warnings = market.spec, {}, [], []
    for reserve, prices in zip(site.reserves, market.reserve_prices, strict=True):
        name, known, most = reserve.name, prices[~np.isnan(prices)], site.most_when_idle(reserve)
        mean = float(known.mean()) if known.size else None
        figures[name] = {"mean_price_per_mw_hour": mean, "most_mw_when_idle": most}
        rows.append([name, amount(mean), amount(mean and mean * 8760), amount(most)])
        small = f"The store is too small to offer {name}: it can hold {amount(most)} MW of it"
        if not most or most < (least := spec.ancillary[name].min_mw):
            warnings.append(f"{small}{f', and min_mw is {least:g}' * bool(most)}. It offers none.")
        elif most < _TOO_SMALL * max(spec.storage.powers):
            remedy = f"Check ancillary.{name}.duration_h, and the market's least offer."
            warnings.append(f"{small} at most, and offers no more. {remedy}")
    columns = [
        "",
        f"Mean price ({spec.money} per MW and hour)",
        "A MW's year",
        "Most when idle (MW)",
    ]
    note = "If a price is for a whole block, and not for an hour, set its unit to per_mw_block."
    panels = [Panel("Reserve products", columns, rows, [note], detail=False)] * bool(rows)
    return Result(
        {"backtest": {"ancillary": {"products": figures}}} if rows else {},
        panels=panels,
        warnings=warnings,
    )


def stack_result(replayer: Backtest, figures: Mapping[str, Any], progress: Progress) -> Result:
    """`figures` are those under `backtest`. A search for a size is spared the further replays."""
    site, market, spec = replayer.site, replayer.market, replayer.market.spec
    result, lead = products_result(site, market), figures["policies"][spec.lead_policy]
    result.panels = [replace(panel, detail=True) for panel in result.panels]
    result.warnings += _shortfalls(figures)
    if spec.lead_policy not in spec.built_in:
        return result
    if not market.case.wants_averages:
        result.warnings.append(_PRICE_TAKER)
        return result
    names = [reserve.name for reserve in site.reserves if reserve.most_mw]
    halved = tuple(replace(reserve, price_share=0.5) for reserve in site.reserves)
    variants = [site.offering(*set(names) - {name}) for name in names]
    variants.append(replace(site, reserves=halved))
    with progress.task("Each product's part", len(variants) * site.grid.periods) as advance:
        *withouts, at_half = (
            replayer.policy(spec.lead_policy, advance, variant).totals(replayer.without_store)[
                "storage_value"
            ]
            for variant in variants
        )
    found, whole = result.figures["backtest"]["ancillary"], lead["storage_value"]
    adds = dict.fromkeys(spec.ancillary, 0.0) | {
        n: whole - v for n, v in zip(names, withouts, strict=True)
    }
    for name, added in adds.items():
        found["products"][name] |= {"adds": added, "adds_per_year": added / market.years}
    # What happens only once is left out of the yearly figure, and is taken to stay as it is.
    per_year = lead["storage_value_per_year"] + (at_half - whole) / market.years
    found["prices_halved"] = {"storage_value": at_half, "storage_value_per_year": per_year}
    caution = (
        f"{_PRICE_TAKER} With reserve prices halved, the store adds about {roughly(per_year)} "
        f"{spec.money} a year, not {roughly(lead['storage_value_per_year'])}."
    )
    rows = [
        [
            name,
            amount(lead["reserve_mean_mw"][name]),
            amount(lead["by_market"][name]),
            amount(added),
        ]
        for name, added in adds.items()
    ]
    notes = [
        "A product adds less than it earns, since the store would otherwise do something else.",
        f"With reserve prices halved, the store adds {amount(at_half)} in all, not {amount(whole)}.",
    ]
    columns = ["", "Mean MW", "Earns", "Adds over going without"]
    panel = Panel(f"Reserves under {spec.lead_policy} ({spec.money})", columns, rows, notes)
    result.add(Result({"cautions": [caution]}, panels=[panel], warnings=[caution]))
    return result


def _shortfalls(figures: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} could not hold all the reserves that it had sold in {steps:,} steps, "
        f"{amount(run['reserve_shortfall_mw_hours'])} MW-hours in all. Those are unpaid, and a real "
        "operator would charge a penalty as well."
        for name, run in figures["policies"].items()
        if (steps := run["reserve_shortfall_steps"])
    ]
