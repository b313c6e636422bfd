"""A policy's expected cash and flows under the true model, without sampling."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from storagectl.arrays import Floats
from storagectl.models.merchant.forward import FLOWS, Period, evaluate
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.solver.chains import nearest_jumps
from storagectl.models.merchant.solver.problem import Problem
from storagectl.models.merchant.solver.value_function import ValueBlock
from storagectl.progress import Advance
from storagectl.timegrid import slots_per_day

INCOME = ("market_income", "support_income", "fees_paid", "wear_paid")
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
    income: Floats = field(default_factory=lambda: np.zeros(len(INCOME)))
    final: tuple[Floats, Floats] = field(init=False)  # levels, and their chances
    bands: dict[int, Floats] = field(default_factory=lambda: defaultdict(lambda: np.zeros(3)))
    thresholds: list[pd.DataFrame] = field(default_factory=list)

    def run(self, start: float, salvage: float, advance: Advance) -> None:
        self.final = levels, chances = evaluate(
            self.problem, self.policy, start, self._add_period, self._add_block, advance
        )
        left = float(chances @ np.maximum(levels, 0.0))
        self.value += self.problem.discount**self.problem.grid.periods * salvage * left

    def totals(self) -> dict[str, float]:
        """Wind sold is what is sold less what is bought, as in Zhou's section 2.5.2."""
        sold, bought, curtailed, delivered, _ = self.flows.tolist()
        plant = self.problem.plant
        return {
            "sold_mwh": sold,
            "bought_mwh": bought,
            "curtailed_mwh": max(curtailed, 0.0),
            "wind_sold_mwh": sold - bought,
            "cycles": delivered / plant.discharge_efficiency / plant.capacity,
            **dict(zip(INCOME, self.income.tolist(), strict=True)),
        }

    def band_table(self) -> pd.DataFrame:
        width, rows = self.band_width or 0.0, sorted(self.bands.items())
        columns = ["price_from", "price_to", "cash", "sold_mwh", "bought_mwh"]
        return pd.DataFrame(
            [[k * width, (k + 1) * width, *sums] for k, sums in rows], columns=columns
        )

    def _add_period(self, period: Period) -> None:
        discount, terms = self.problem.discount**period.index, self.problem.terms[period.index]
        flows = period.flows.reshape(-1, len(FLOWS))
        sold, bought, _, delivered, generated = flows.T
        market, support, fees, wear = income = np.array(
            [
                period.prices.ravel() * (sold - bought),
                np.ravel(period.support) * generated,
                terms["export_fee"] * sold + terms["import_fee"] * bought,
                self.problem.plant.wear_cost * delivered,
            ]
        )
        totals, amounts = discount * income.sum(axis=1), flows.sum(axis=0)
        self.value += float(totals[0] + totals[1] - totals[2] - totals[3])
        self.income += totals
        self.flows += amounts
        self.discounted_mwh += discount * float(amounts[3])
        if self.band_width:
            bands, which = np.unique(period.prices.ravel() // self.band_width, return_inverse=True)
            parts = discount * (market + support - fees - wear), sold, bought
            sums = np.array([np.bincount(which, part) for part in parts])
            for band, totals in zip(bands.tolist(), sums.T, strict=True):
                self.bands[int(band)] += totals

    def _add_block(self, block: ValueBlock) -> None:
        """Zhou's proposition 2.2: thresholds are where the value's slope falls below a price."""
        grid, arrays, plant = self.problem.grid, self.problem.arrays, self.problem.plant
        periods = np.array(block.periods)
        periods = periods[periods < max(THRESHOLD_PERIODS, slots_per_day(grid.step))]
        if not (self.wants_thresholds and periods.size):
            return
        slopes = np.diff(block.continuation[: periods.size]) / np.diff(block.levels)
        shape, price = slopes.shape[:3], arrays.prices[periods, :, None]
        price = self.problem.price.shifted(price, arrays.shifts[periods, None])
        terms, floored = arrays.terms[periods, None, None], np.maximum(price, 0.0)
        support = np.zeros(1)
        if arrays.support.size:
            support = arrays.support[periods, :, :, int(nearest_jumps(arrays, np.zeros(1))[0])]
        selling = (floored - terms["export_fee"]) * plant.line_efficiency
        buying = (floored + terms["import_fee"]) / plant.line_efficiency
        costs = {
            "buy_up_to_mwh": buying / plant.charge_efficiency,
            # Output that it would not pay to sell costs only the support that it earns.
            "store_up_to_mwh": np.maximum(selling, -support) / plant.charge_efficiency,
            "sell_down_to_mwh": (selling - plant.wear_cost) * plant.discharge_efficiency,
        }
        columns = {
            "price": price,
            "generation_mw": arrays.generation[periods, None] / grid.step_hours,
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
