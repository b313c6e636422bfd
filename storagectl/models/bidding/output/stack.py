"""Reserves: each product's price and room, what it adds, and what shallow markets may take away."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from storagectl.clock import HOUR
from storagectl.models.bidding.backtest import Backtest
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.site import Site
from storagectl.progress import Progress
from storagectl.result import Panel, Result, amount, roughly
from storagectl.timegrid import YEAR

_PRICE_TAKER = (
    "Reserve earnings are a price-taker's. These markets are shallow, and their prices tend to "
    "fall as more batteries join."
)
# A store that can offer less than this share of its power is too small for a product.
_TOO_SMALL = 0.1
_HARDLY = 0.2  # of what foresight sells


def products_result(site: Site, market: Market, detail: bool = False) -> Result:
    """Each product's mean price in the backtest, and how much of it the store can hold."""
    if not site.reserves:
        return Result()
    figures, rows = {}, []
    for reserve, prices in zip(site.reserves, market.reserve_prices, strict=True):
        known, most = prices[~np.isnan(prices)], site.most_when_idle(reserve)
        mean = float(known.mean()) if known.size else None
        figures[reserve.name] = {"mean_price_per_mw_hour": mean, "most_mw_when_idle": most}
        rows.append([reserve.name, *map(amount, (mean, mean and mean * (YEAR / HOUR), most))])
    columns = ["", "Mean per MW and hour", "Per MW and year", "MW that the store can hold"]
    note = "If a price is for a whole block, and not for an hour, set its unit to per_mw_block."
    return Result(
        {"backtest": {"ancillary": {"products": figures}}},
        panels=[Panel(f"Reserve prices ({market.spec.money})", columns, rows, [note], detail)],
        warnings=list(_too_small(site, market)),
    )


def stack_result(replayer: Backtest, figures: Mapping[str, Any], progress: Progress) -> Result:
    """`figures` are those under `backtest`. A search for a size is spared the further replays."""
    market, spec = replayer.market, replayer.market.spec
    result = products_result(replayer.site, market, detail=True)
    result.warnings += [_PRICE_TAKER, *_shortfalls(figures), *_never_sold(replayer, figures)]
    if spec.lead_policy in spec.built_in and market.case.wants_averages:
        result.add(_by_replays(replayer, figures["policies"][spec.lead_policy], progress))
    return result


def _by_replays(replayer: Backtest, lead: Mapping[str, Any], progress: Progress) -> Result:
    """The lead policy again without each product, and with all their prices halved."""
    site, spec, years = replayer.site, replayer.market.spec, replayer.market.years
    offered = [reserve.name for reserve in site.reserves if reserve.most_mw]
    variants = [site.offering(*set(offered) - {name}) for name in offered]
    halved = tuple(replace(reserve, price_share=0.5) for reserve in site.reserves)
    variants.append(replace(site, reserves=halved))
    with progress.task("Each product's part", len(variants) * site.grid.periods) as advance:
        runs = (replayer.policy(spec.lead_policy, advance, variant) for variant in variants)
        *withouts, at_half = (run.totals(replayer.without_store)["storage_value"] for run in runs)
    whole, yearly = lead["storage_value"], lead["storage_value_per_year"]
    adds = dict.fromkeys(spec.ancillary, 0.0)
    adds |= {name: whole - without for name, without in zip(offered, withouts, strict=True)}
    # What happens only once is left out of the yearly figure, and is taken to stay as it is.
    yearly_at_half = yearly + (at_half - whole) / years
    found = {
        "products": {k: {"adds": each, "adds_per_year": each / years} for k, each in adds.items()},
        "prices_halved": {"storage_value": at_half, "storage_value_per_year": yearly_at_half},
    }
    caution = (
        "Reserve markets are shallow. With their prices halved, the store adds about "
        f"{roughly(yearly_at_half)} {spec.money} a year, not {roughly(yearly)}."
    )
    rows = [
        [name, *map(amount, (lead["reserve_mean_mw"][name], lead["by_market"][name], added))]
        for name, added in adds.items()
    ]
    notes = [
        "Earnings include deployed energy, which a down product buys. The last column is from a "
        "replay without that product, so forecast errors can put it below zero.",
        f"With reserve prices halved the store adds {amount(at_half)} in all, not {amount(whole)}.",
    ]
    columns = ["", "Mean MW", "Earns", "Adds over going without"]
    panel = Panel(f"Reserves under {spec.lead_policy} ({spec.money})", columns, rows, notes)
    figures = {"backtest": {"ancillary": found}, "cautions": [caution]}
    return Result(figures, panels=[panel])


def _too_small(site: Site, market: Market) -> Iterator[str]:
    spec = market.spec
    for reserve in site.reserves:
        name, most = reserve.name, site.most_when_idle(reserve)
        small = f"The store is too small to offer {name}"
        if most < (least := spec.ancillary[name].min_mw):
            yield f"{small}: it can hold {amount(most)} MW, and min_mw is {least:g}. It stays out."
        elif not most:
            yield f"{small}, or its line is."
        elif most < _TOO_SMALL * max(spec.storage.powers):
            remedy = f"Check ancillary.{name}.duration_h, and give the least offer as min_mw."
            yield f"{small} beyond {amount(most)} MW. {remedy}"


def _shortfalls(figures: Mapping[str, Any]) -> list[str]:
    return [
        f"{name} could not hold all the reserves that it had sold in {steps:,} steps, "
        f"{amount(run['reserve_shortfall_mw_hours'])} MW-hours in all. Those are unpaid, and a "
        "real operator would charge a penalty as well."
        for name, run in figures["policies"].items()
        if (steps := run["reserve_shortfall_steps"])
    ]


def _never_sold(replayer: Backtest, figures: Mapping[str, Any]) -> list[str]:
    site, lead = replayer.site, replayer.market.spec.lead_policy
    sold, best = (
        figures["policies"][lead]["reserve_mean_mw"],
        figures["foresight"]["reserve_mean_mw"],
    )
    names = [name for name in sold if sold[name] < _HARDLY * best[name]]
    return [
        f"{lead} sells little or no {' or '.join(names)}, where foresight does. The line alone "
        "cannot charge the store, so it offers only what it could hold if the farm gave nothing."
    ] * bool(names and site.relies_on_farm)
