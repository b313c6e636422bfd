"""What a run comes to: its dispatch table, its cash in each market, and its totals."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.models.bidding.delivery.book import Book
from storagectl.models.bidding.delivery.steps import Flows
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.problem import at_market
from storagectl.models.merchant.cycle_limit import left_today
from storagectl.outcomes.panels import value_figures
from storagectl.outcomes.tables import dispatch_table
from storagectl.storage.terms import has_support

# An imbalance below this share of the store is rounding.
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Run:
    """What was sold and what was done. Energies are in MWh, by period."""

    market: Market
    book: Book
    flows: Flows
    cut_steps: int | None = None  # of a user's policy

    @cached_property
    def delivered(self) -> Floats:
        return at_market(self.book.site.plant, self.flows["export"])

    @cached_property
    def imbalance(self) -> Floats:
        off = self.delivered - self.book.duties["position"]
        return np.where(np.abs(off) > _ROUNDING * self.book.site.plant.capacity, off, 0.0)

    @cached_property
    def generated(self) -> Floats:
        return np.clip(
            self.flows["export"] + self.flows["draw"], 0.0, self.book.duties["generation"]
        )

    @cached_property
    def unheld(self) -> Floats:
        """The MW [product, period] that were sold but not held, and so are not paid."""
        flows, shares = self.flows, np.ones(self.book.reserves.shape)
        for share, reserve in zip(shares, self.book.site.reserves, strict=True):
            if reserve.needs.up_power:
                np.minimum(share, flows["held_up"], out=share)
            if reserve.needs.down_power:
                np.minimum(share, flows["held_down"], out=share)
        return self.book.reserves * (1 - shares)

    @cached_property
    def fees(self) -> Floats:
        site, flows = self.book.site, self.flows
        sold = np.maximum(self.delivered, 0.0) + at_market(site.plant, flows["deployed_up"])
        bought = np.maximum(-self.delivered, 0.0) - at_market(site.plant, -flows["deployed_down"])
        return sold * site.terms["export_fee"] + bought * site.terms["import_fee"]

    @cached_property
    def discharged(self) -> Floats:
        return np.maximum(-self.flows["draw"], 0.0) + self.flows["deployed_up"]

    @cached_property
    def cash(self) -> pd.DataFrame:
        """A column for each market, for any support, and for costs. They sum to the step's cash."""
        site, duties, imbalance = self.book.site, self.book.duties, self.imbalance
        prices = self.market.prices
        settled_at = np.where(imbalance > 0, prices.long, prices.short)
        cash = {
            "day_ahead": duties["position"] * np.nan_to_num(prices.day_ahead),
            "real_time": imbalance * np.nan_to_num(settled_at),
        }
        cash |= {reserve.name: self._reserve_cash(k) for k, reserve in enumerate(site.reserves)}
        if has_support(site.terms):
            cash["support"] = duties["support"] * self.generated
        cash["costs"] = -self.fees - site.plant.wear_cost * self.discharged
        return pd.DataFrame(cash) + 0.0

    def dispatch(self, without: "Run") -> pd.DataFrame:
        """Beside the same plant `without` its store."""
        site, market, flows, cash = self.book.site, self.market, self.flows, self.cash
        hours, names = site.grid.step_hours, [reserve.name for reserve in site.reserves]
        more = {
            "position_mw": self.book.duties["position"] / hours + 0.0,
            "imbalance_mw": self.imbalance / hours,
            "price_long": market.prices.long,
            "price_short": market.prices.short,
            **{f"ancillary_{n}_mw": mw for n, mw in zip(names, self.book.reserves, strict=True)},
            "deployed_up_mw": flows["deployed_up"] / hours,
            "deployed_down_mw": flows["deployed_down"] / hours,
            "reserve_shortfall_mw": self.unheld.sum(axis=0),
            "cash_day_ahead": cash["day_ahead"].to_numpy(),
            "cash_real_time": cash["real_time"].to_numpy(),
            **{f"cash_ancillary_{name}": cash[name].to_numpy() for name in names},
            "support_income": self.book.duties["support"] * self.generated,
            "fees_paid": self.fees,
            **self._cycle_columns(),
        }
        return dispatch_table(
            site.grid,
            market.missing,
            price=market.prices.day_ahead,
            generation_mw=market.generation / hours,
            curtailed_mw=(self.book.duties["generation"] - self.generated) / hours,
            draw_mw=flows["draw"] / hours,
            export_mw=flows["export"] / hours + 0.0,
            level_mwh=flows["level"] + site.storage.minimum_mwh,
            cash=cash.to_numpy().sum(axis=1),
            no_storage_cash=without.cash.to_numpy().sum(axis=1),
            **more,
        )

    def totals(self, without: "Run") -> dict[str, Any]:
        site, hours, earned = self.book.site, self.book.site.grid.step_hours, self.cash.sum()
        by_market, left = (earned - without.cash.sum()).to_dict(), float(self.flows["level"][-1])
        if site.storage.salvage_price:
            by_market["salvage"] = site.storage.salvage_price * max(left, 0.0)
        added, alone = sum(by_market.values()), float(without.cash.to_numpy().sum())
        totals = value_figures(alone + added, alone, added / self.market.years) | {
            "storage_value": added,
            "by_market": by_market,
            "sold_mwh": np.maximum(self.delivered, 0.0).sum(),
            "bought_mwh": np.maximum(-self.delivered, 0.0).sum(),
            "curtailed_mwh": (self.book.duties["generation"] - self.generated).sum(),
            "imbalance_mwh": np.abs(self.imbalance).sum(),
            "cycles": self.discharged.sum() / site.plant.discharge_efficiency / site.plant.capacity,
            "market_income": earned.drop(["support", "costs"], errors="ignore").sum(),
            "support_income": earned.get("support", 0.0),
            "fees_paid": self.fees.sum(),
            "wear_paid": site.plant.wear_cost * self.discharged.sum(),
            "final_level_mwh": left + site.storage.minimum_mwh,
        }
        if site.reserves:
            sold = zip(site.reserves, self.book.reserves, strict=True)
            totals["reserve_mean_mw"] = {each.name: float(mw.mean()) for each, mw in sold}
            totals["reserve_shortfall_mw_hours"] = self.unheld.sum() * hours
            totals["reserve_shortfall_steps"] = int(np.count_nonzero(self.unheld.any(axis=0)))
        return totals if self.cut_steps is None else totals | {"cut_steps": self.cut_steps}

    def _cycle_columns(self) -> dict[str, Floats]:
        """What the limits on cycles leave, as each step begins."""
        site, limits, columns = self.book.site, self.book.duties["release_limit"], {}
        cycles = self.discharged / site.plant.discharge_efficiency / site.plant.capacity
        used = np.cumsum(cycles) - cycles
        if yearly := site.storage.max_cycles_per_year:
            allowed = np.where(
                np.isinf(limits), yearly * site.grid.years, limits / site.plant.capacity
            )
            columns["shadow_price_per_mwh"] = self.book.shadow_prices
            columns["cycles_left"] = np.maximum(allowed - used, 0.0)
        if daily := site.storage.max_cycles_per_day:
            columns["cycles_left_today"] = left_today(daily, used, site.terms)
        return columns

    def _reserve_cash(self, k: int) -> Floats:
        """For what was held, and for this product's share of the energy that was deployed."""
        site, duties, prices = self.book.site, self.book.duties, self.market.prices
        sold, needs = self.book.reserves[k], site.reserves[k].needs
        held = (sold - self.unheld[k]) * site.grid.step_hours
        cash = held * site.reserves[k].price_share * np.nan_to_num(self.market.reserve_prices[k])
        for way, sign in (("deployed_up", 1.0), ("deployed_down", -1.0)):
            due = duties[way]
            served = np.divide(self.flows[way], due, out=np.zeros(due.size), where=due > 0)
            energy = at_market(site.plant, sign * served * sold * getattr(needs, way))
            cash += energy * np.nan_to_num(getattr(prices, way))
        return cash
