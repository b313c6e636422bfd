"""What a policy comes to over the horizon: its value, its energy, and its tables."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.models.merchant.evaluate import FLOWS, Period, evaluate
from storagectl.models.merchant.plan import Block
from storagectl.models.merchant.policy import Policy
from storagectl.models.merchant.problem import Problem
from storagectl.progress import Advance
from storagectl.timegrid import slots_per_day

THRESHOLD_PERIODS = 168


@dataclass
class Valuation:
    """Gathers what `evaluate` shows. Cash is discounted, and energy is not."""

    problem: Problem
    policy: Policy
    band_width: float | None = None
    wants_thresholds: bool = False
    value: float = 0.0
    discounted_mwh: float = 0.0  # delivered
    flows: Floats = field(default_factory=lambda: np.zeros(len(FLOWS)))
    bands: dict[int, Floats] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    thresholds: list[pd.DataFrame] = field(default_factory=list)

    def run(self, start: float, salvage: float, advance: Advance) -> None:
        left = evaluate(
            self.problem, self.policy, start, self._add_period, self._add_block, advance
        )
        self.value += self.problem.discount**self.problem.grid.periods * salvage * left

    def energies(self) -> dict[str, float]:
        """Wind sold is what is sold less what is bought, as in Zhou's section 2.5.2."""
        sold, bought, curtailed, delivered = self.flows.tolist()
        plant = self.problem.plant
        return {
            "sold_mwh": sold,
            "bought_mwh": bought,
            "curtailed_mwh": max(curtailed, 0.0),
            "wind_sold_mwh": sold - bought,
            "cycles": delivered / plant.discharge_efficiency / plant.capacity,
        }

    def band_table(self) -> pd.DataFrame:
        width, rows = self.band_width or 0.0, sorted(self.bands.items())
        columns = ["price_from", "price_to", "cash", "sold_mwh", "bought_mwh"]
        return pd.DataFrame(
            [[k * width, (k + 1) * width, *sums] for k, sums in rows], columns=columns
        )

    def _add_period(self, period: Period) -> None:
        discount, flows = self.problem.discount**period.index, period.flows.sum(axis=(0, 1, 2))
        cash = discount * period.cash
        self.value += float(cash.sum())
        self.flows += flows
        self.discounted_mwh += discount * float(flows[-1])
        if self.band_width:
            bands, which = np.unique(period.prices.ravel() // self.band_width, return_inverse=True)
            parts = cash, period.flows[..., 0], period.flows[..., 1]
            sums = np.array([np.bincount(which, part.ravel()) for part in parts])
            for band, own in zip(bands.tolist(), sums.T, strict=True):
                self.bands[int(band)] += own

    def _add_block(self, block: Block) -> None:
        """Zhou's proposition 2.2: each threshold is where the worth's slope falls below a price."""
        grid, market, plant = self.problem.grid, self.problem.market, self.problem.plant
        periods = np.array(block.periods)
        periods = periods[periods < max(THRESHOLD_PERIODS, slots_per_day(grid.step))]
        if not (self.wants_thresholds and periods.size):
            return
        slopes = np.diff(block.worth[: periods.size]) / np.diff(block.levels)
        shape, price = slopes.shape[:3], market.prices[periods, :, None]
        price = price + market.shifts[periods, None]
        selling = np.maximum(price, 0.0) * plant.line_efficiency
        buying = (np.maximum(price, 0.0) + plant.import_fee) / plant.line_efficiency
        costs = {
            "buy_up_to_mwh": buying / plant.charge_efficiency,
            "store_up_to_mwh": selling / plant.charge_efficiency,
            "sell_down_to_mwh": (selling - plant.wear_cost) * plant.discharge_efficiency,
        }
        columns = {
            "price": price,
            "generation_mw": market.generation[periods, None] / grid.step_hours,
            **{
                key: block.levels[(slopes >= cost[..., None]).sum(-1)]
                for key, cost in costs.items()
            },
        }
        table = pd.DataFrame({key: np.broadcast_to(v, shape).ravel() for key, v in columns.items()})
        table.insert(0, "time", grid.times[periods].repeat(shape[1] * shape[2]))
        if not self.policy.rule.planner.import_limit:
            table["buy_up_to_mwh"] = np.nan
        self.thresholds.append(table)
