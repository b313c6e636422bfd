"""A user's own policy, asked at the gate for each block of the day in turn.

It gets the same `Step` as in the merchant model. What is still to come is forecast there, so the
future is not there to be found.
"""

import numpy as np

from storagectl.arrays import Floats
from storagectl.models.bidding.forecast.outlook import Gate, Outlook
from storagectl.models.bidding.market import Market
from storagectl.models.bidding.planning.energy import by_block, plan_of
from storagectl.models.bidding.planning.problem import Plan, Problem
from storagectl.models.merchant.dispatch import State, carry_out, move_limits
from storagectl.models.merchant.policies.user import ROUNDING, asked, create_policy
from storagectl.plugins import Plugin, Step
from storagectl.storage.store import draws_for


class UserBids:
    """`cut_steps` counts the steps for which it asked more than the plant could do."""

    def __init__(self, plugin: Plugin, market: Market, outlook: Outlook) -> None:
        self.plugin, self.market, self.outlook = plugin, market, outlook
        self.policy = create_policy(plugin, market.spec.as_merchant())
        self.random, self.cut_steps = np.random.default_rng(market.spec.seed), 0

    def plan(self, problem: Problem, gate: Gate) -> Plan:
        site, blocks, prospect = problem.site, problem.blocks, problem.prospect
        (plant, seen), day = by_block(problem), site.days[gate.day]
        prices, output = self._known(problem, gate)
        times = site.grid.part(day.start, day.stop).local_times
        state, moves = State.starting(plant, np.array([problem.level])), np.zeros(seen.price.shape)
        bounds, left = site.approach.bounds, problem.release
        for block, first in enumerate(blocks.firsts[blocks.firsts < len(day)].tolist()):
            steps, terms, price = (
                int(blocks.lengths[block]),
                seen.terms[block:],
                seen.price[block, 0],
            )
            hours, last = steps * site.grid.step_hours, day.start + first + steps - 1
            if not np.isnan(price):
                ends = bounds.lowest[last], bounds.highest[last]
                limits = move_limits(plant, terms, state, seen.generation[block], *ends)[:, 0]
                limits = np.maximum(limits, -left)
                least, most = draws_for(plant, limits) / hours
                now = first - len(prospect.price)
                step = Step(
                    times[first], hours, float(price), float(seen.generation[block, 0]) / hours,
                    float(state.level[0]) + site.storage.minimum_mwh, float(most), float(0 - least),
                    prices[:now], output[:now], prices[prices.size + now + steps :], self.random,
                )  # fmt: skip
                wanted = -asked(
                    self.plugin, self.policy, step, f"step {day.start + first} of the backtest"
                )
                draw = min(max(wanted, least), most)
                self.cut_steps += steps * bool(
                    abs(wanted - draw) * hours > ROUNDING * plant.capacity
                )
                per_mwh = plant.charge_efficiency if draw > 0 else 1 / plant.discharge_efficiency
                moves[block] = draw * hours * per_mwh
                left += min(moves[block, 0], 0.0)
            carry_out(
                plant._replace(retention=plant.retention**steps), terms, moves[block:][:1], state
            )
        return plan_of(problem, plant, seen, moves[:, 0])

    def _known(self, problem: Problem, gate: Gate) -> tuple[Floats, Floats]:
        """Prices and MW up to the end of the plan: as seen by the gate, and forecast after it."""
        outlook, site, prospect = self.outlook, problem.site, problem.prospect
        start, hours = outlook.timeline.offset + problem.periods.start, site.grid.step_hours
        prices = np.r_[outlook.prices[:start], prospect.price]
        output = np.zeros(prices.size)
        if site.has_farm:
            seen = self.market.followers["generation"].values[: self.market.history + gate.period]
            ahead = np.r_[outlook.until_midnight(site, gate), prospect.generation] / hours
            output = np.r_[np.full(prices.size, np.nan), seen, ahead][-prices.size :]
        first = int(np.argmin(np.isnan(prices)))
        prices.flags.writeable = output.flags.writeable = False
        return prices[first:], output[first:]
