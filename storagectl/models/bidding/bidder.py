"""Bidding gate by gate, on forecasts, while the plant delivers what it sold the day before."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from storagectl.models.bidding.delivery.operator import Operator
from storagectl.models.bidding.delivery.steps import LEVEL, RELEASED
from storagectl.models.bidding.forecast.outlook import Gate, Outlook
from storagectl.models.bidding.planning.plan import Sold, best_plan
from storagectl.models.bidding.planning.problem import Calm, Plan, Problem
from storagectl.models.bidding.timing import gate_period
from storagectl.models.merchant.cycle_limit import Pacer
from storagectl.models.merchant.solver.problem import priced
from storagectl.progress import Advance
from storagectl.timegrid import YEAR

# A policy of the user's own, which plans once, at the auction's gate.
Planning: TypeAlias = Callable[[Problem, Gate], Plan]

_HALVINGS = 12


class Bid(NamedTuple):
    """What was planned at a gate. The plan is cut to the day that is bid."""

    problem: Problem
    plan: Plan
    is_amended: bool = False


class Bidder:
    """It fills in its operator's book. `policy` names the forecasts that it goes by."""

    def __init__(
        self, operator: Operator, outlook: Outlook, policy: str, planning: Planning | None = None
    ) -> None:
        self.operator, self.site, self.book = operator, operator.site, operator.book
        self.outlook, self.policy, self.planning = outlook, policy, planning
        self.pacer: Pacer | None = None
        self._counted = 0.0  # of the MWh released, those that the pacer knows of
        self._last: Bid | None = None

    def replay(self, advance: Advance) -> None:
        site = self.site
        for index, day in enumerate(site.days):
            self.bid_day(index)
            advance(len(day))
        self.operator.run_until(site.grid.periods, site.grid.periods)

    def bid_day(self, day: int) -> None:
        """Deliver up to each of its gates in turn, and bid there."""
        for gate in self.gates(day):
            self.operator.run_until(gate.period, self.site.days[day].stop)
            self.bid(gate)

    def gates(self, day: int) -> Iterator[Gate]:
        site = self.site
        times = {each.closes_at for each in site.reserves if each.most_mw and each.accepted}
        for closes_at in sorted({site.closes_at, *times}):
            yield Gate(day, closes_at, gate_period(site.grid, site.days[day], closes_at))

    def bid(self, gate: Gate, level: float | None = None) -> None:
        """Plan afresh, keeping what is sold. A `level` replaces the one foreseen at midnight."""
        site, day = self.site, self.site.days[gate.day]
        prospect = self.outlook.prospect(self.policy, site, gate)
        closing = np.array([each.closes_at == gate.closes_at for each in site.reserves], bool)
        if gate.closes_at != site.closes_at and np.isnan(prospect.reserve_prices[closing]).all():
            return  # Nothing that closes now is expected to pay.
        periods = site.plan_periods(gate.day)
        last = self._last if self._last and self._last.problem.periods == periods else None
        output = self.outlook.until_midnight(site, gate)[self.operator.now - gate.period :]
        state = self.operator.foresee(output, day.stop)
        problem = Problem(
            site, site.plant, periods, prospect, state[LEVEL] if level is None else level
        )
        if problem.offered and site.relies_on_farm:
            sure = self.operator.surest_level(output, day.stop) if level is None else level
            problem = replace(
                problem, calm=Calm(sure, len(day), self._next_gate(gate.day, problem.offered))
            )
        problem = self._paced(problem, gate, state[RELEASED], is_first=last is None)
        if last and not last.is_amended and _alike(last.problem, problem):
            return
        sold = self._sold(gate, last.plan) if last else None
        plan = self.planning(problem, gate) if self.planning else best_plan(problem, sold)
        plan = _keeping(plan.first(len(day)), sold) if sold else plan.first(len(day))
        self.book.enter(day, plan)
        self._last = Bid(problem, plan)

    @property
    def last_bid(self) -> Bid:
        assert self._last
        return self._last

    def amend(self, day: range, plan: Plan) -> None:
        """Put what was really sold in place of the last bid."""
        self.book.enter(day, plan)
        self._last = Bid(self.last_bid.problem, plan, is_amended=True)

    def _next_gate(self, day: int, products: list[int]) -> int:
        """The first for these products on the day after, in periods from the start of this one."""
        site = self.site
        if day + 1 == len(site.days):
            return len(site.days[day])
        first = min(site.reserves[k].closes_at for k in products)
        return gate_period(site.grid, site.days[day + 1], first) - site.days[day].start

    def _sold(self, gate: Gate, plan: Plan) -> Sold:
        closed = np.array([each.closes_at < gate.closes_at for each in self.site.reserves], bool)
        return Sold(plan, closed, self.site.closes_at < gate.closes_at)

    def _paced(self, problem: Problem, gate: Gate, released: float, is_first: bool) -> Problem:
        """Under a yearly limit on cycles. `released` is all that will have been by midnight."""
        site, plant = self.site, self.site.plant
        if not (limit := site.storage.max_cycles_per_year):
            return problem
        day = site.days[gate.day]
        if self.pacer is None:
            self.pacer = Pacer(self.outlook.market, limit, _first_shadow_price(problem, limit))
        elif is_first:
            prices = problem.prospect.price[~np.isnan(problem.prospect.price)]
            used, self._counted = (released - self._counted) / plant.capacity, released
            self.pacer.finish(site.days[gate.day - 1], used, prices.std() if prices.size else 0.0)
        self.pacer.begin(day)
        most = self._counted + self.pacer.left * plant.capacity
        self.book.duties["release_limit"][day.start : day.stop] = most
        self.book.shadow_prices[day.start : day.stop] = self.pacer.shadow_price
        self.operator.shadow_price = self.pacer.shadow_price
        plant = priced(plant, self.pacer.shadow_price)
        return replace(problem, plant=plant, release=max(most - released, 0.0))


def _alike(one: Problem, other: Problem) -> bool:
    """Then nothing has been learnt since the last gate, and its plan stands."""
    margin = 1e-9 * one.plant.capacity
    near = np.allclose((one.level, one.release), (other.level, other.release), rtol=0, atol=margin)
    return near and one.calm == other.calm and one.prospect.equals(other.prospect)


def _keeping(plan: Plan, sold: Sold) -> Plan:
    """What is sold stays sold, even if the store no longer expects to manage it."""
    reserves = np.where(sold.products[:, None], sold.plan.reserves, plan.reserves)
    position = sold.plan.position if sold.position else plan.position
    return plan._replace(reserves=reserves, position=position)


def _first_shadow_price(problem: Problem, cycles_per_year: float) -> float:
    """The least at which the first plan keeps to the pace of the limit."""
    site, plant = problem.site, problem.plant
    allowed = cycles_per_year * plant.capacity * len(problem.periods) * (site.grid.step / YEAR)

    def keeps_pace(shadow_price: float) -> bool:
        plan = best_plan(replace(problem, plant=priced(plant, shadow_price)))
        return bool(plan.released(site).sum() <= allowed)

    low, high = 0.0, 0.0 if keeps_pace(0.0) else problem.stake
    for _ in range(_HALVINGS * bool(high)):
        middle = (low + high) / 2
        low, high = (low, middle) if keeps_pace(middle) else (middle, high)
    return high
