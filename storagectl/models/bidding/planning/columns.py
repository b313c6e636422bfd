"""Reserve offers, and one way of running the plant that holds them, as parts of a linear program.

With r the MW of each product, and `net` the discharge less the charge, every step must have

     net + sum of up_power * r   <= the limit on discharging, and the line's room
    -net + sum of down_power * r <= the limit on charging, and the line's room
    sum of up_energy * r <= level <= capacity - sum of down_energy * r, at both of its ends

and the level moves with the deployed energy as well.
"""

import math
from copy import copy
from dataclasses import replace

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.models.bidding.planning.problem import Blocks, Problem
from storagectl.storage.program import Program

# A store below its minimum pays this many stakes for each MWh and step, so it recovers first.
_RECOVERY = 1e3
# To break ties in favour of idling, a MWh discharged costs this share of the stake.
_NUDGE = 1e-9


def _supply(problem: Problem, generation: Floats) -> Floats:
    """The most that the farm and the line could feed the store."""
    plant, terms = problem.plant, problem.terms
    if plant.surplus_only:
        return np.maximum(generation - terms["export_limit"], 0.0)
    return generation + terms["import_limit"] * plant.line_efficiency


class Offers:
    """`columns` has, for each product that is offered, each period's accepted MW."""

    def __init__(self, program: Program, problem: Problem) -> None:
        self.program, self.problem = program, problem
        self.reserves = {k: problem.site.reserves[k] for k in problem.offered}
        self.columns: dict[int, Ints] = {}
        self.begins = np.zeros(len(problem.periods), bool)  # where any product's block does
        for k, reserve in self.reserves.items():
            blocks, gains = problem.blocks_of(reserve.blocks), self._gains(k)
            most = np.where(np.isnan(blocks.least(gains)), 0.0, reserve.most_mw * reserve.accepted)
            self.columns[k] = program.columns(0.0, 0.0, most)[blocks.of_period]
            program.earn(self.columns[k], np.where(np.isnan(gains), 0.0, gains))
            self.begins[blocks.firsts] = True

    def hold(self, rows: Ints, need: str, where: Ints | None = None) -> None:
        """Enter what the offers need in these rows, which are for every period or for `where`.

        The position must leave room for all of an offer whose result is not yet out.
        """
        gate = self.problem.site.closes_at
        amounts = [
            getattr(each.needs, need) / (each.accepted if each.closes_at >= gate else 1.0)
            for each in self.reserves.values()
        ]
        self._enter(rows, amounts, where)

    def decided(self) -> "Offers":
        """The same columns once every result is out, when only what was accepted is held."""
        decided = copy(self)
        decided.reserves = {k: replace(each, accepted=1.0) for k, each in self.reserves.items()}
        return decided

    def deploy(self, rows: Ints, up: float, down: float) -> None:
        """Enter each period's deployed energy, with a factor for each way."""
        needs = [each.needs for each in self.reserves.values()]
        self._enter(rows, [up * each.deployed_up + down * each.deployed_down for each in needs])

    def back_early_offers(self, position: "Dispatch") -> None:
        """What is refused before the auction is free for it, but all that was offered must be real.

        So at such a gate the store must be able to hold the offers, and what it sold earlier, if it
        dropped the trades that are in their way. Those that make room count, as for any offer.
        """
        problem, reserves = self.problem, self.reserves
        charge, discharge = problem.cut(problem.site.power)
        supply = _supply(problem, problem.prospect.generation)
        discharge, charge = np.minimum([discharge, charge], [problem.terms["export_limit"], supply])
        rooms = discharge, charge, np.full(charge.size, problem.plant.capacity)
        gates = {each.closes_at for each in reserves.values() if each.accepted < 1}
        for gate in sorted(gate for gate in gates if gate < problem.site.closes_at):
            up, down, energy = (self.program.rows(-math.inf, room) for room in rooms)
            self.program.enter(up, position.charge, -1.0)
            self.program.enter(down, position.discharge, -1.0)
            for k, reserve in reserves.items():
                if reserve.closes_at <= gate:
                    offered = 1 / reserve.accepted if reserve.closes_at == gate else 1.0
                    for rows, need in zip((up, down, energy, energy), reserve.needs, strict=False):
                        self.program.enter(rows, self.columns[k], offered * need)

    def have(self, need: str) -> bool:
        return any(getattr(reserve.needs, need) for reserve in self.reserves.values())

    def sold(self, values: Floats) -> Floats:
        """The MW [product, period] in a solution."""
        sold = np.zeros(self.problem.prospect.reserve_prices.shape)
        for k, columns in self.columns.items():
            sold[k] = values[columns]
        return sold

    def _enter(self, rows: Ints, amounts: list[float], where: Ints | None = None) -> None:
        """An amount for each product. They are entered at once, which is quicker."""
        if any(amounts):
            columns = np.array(list(self.columns.values()))
            columns = columns if where is None else columns[:, where]
            self.program.enter(rows, columns, np.array(amounts)[:, None])

    def _gains(self, k: int) -> Floats:
        """What a MW earns in each period, with its deployed energy; NaN where it is closed."""
        problem, needs = self.problem, self.reserves[k].needs
        sale, purchase = problem.deployed_rates
        price = problem.prospect.reserve_prices[k] * self.reserves[k].price_share
        held = price * problem.site.grid.step_hours
        return held + needs.deployed_up * sale - needs.deployed_down * purchase


class Dispatch:
    """Each period's columns, in MWh: `charge` and `discharge` at the store's meter, `sold` and
    `bought` at the plant's end of the line, and `level` before self-discharge.
    """

    def __init__(
        self,
        program: Program,
        problem: Problem,
        offers: Offers,
        blocks: Blocks,
        is_open: Mask,
        generation: Floats,
    ) -> None:
        """Flows are steady within each of `blocks`, and zero in any that is not open throughout."""
        self.program, self.problem, self.offers = program, problem, offers
        plant, terms = problem.plant, problem.terms
        output = blocks.mean(generation)[blocks.of_period]
        self._has_farm = bool(output.any())
        self._export_room = terms["export_limit"]
        self._import_room = terms["import_limit"] * plant.line_efficiency
        self._supply = _supply(problem, generation)

        def flow(*limits: Floats) -> Ints:
            most = blocks.least(np.where(is_open, np.minimum(*limits), 0.0))
            return program.columns(0.0, 0.0, most)[blocks.of_period]

        most_in = terms["max_rise"] / plant.charge_efficiency
        most_out = terms["max_fall"] * plant.discharge_efficiency
        self.bought = self.charge = flow(most_in, self._supply)
        self.sold = self.discharge = flow(most_out, self._export_room)
        firsts = blocks.firsts
        program.exclude(self.charge[firsts], self.discharge[firsts])
        program.earn(self.discharge, -_NUDGE * problem.stake)
        if self._has_farm:
            self.sold = flow(output + most_out, self._export_room)
            self.bought = flow(most_in, self._import_room)
            generated = program.rows(0.0, output[firsts])
            for columns, sign in self._generated():
                program.enter(generated, columns[firsts], sign)
            if plant.line_efficiency < 1:
                program.exclude(self.sold[firsts], self.bought[firsts])
        self._balance()
        self._limit_cycles()
        self._hold_power()
        self._hold_energy()

    def trade(self, price: Floats) -> None:
        """Earn this price on what reaches the market."""
        price, kept = np.nan_to_num(price), self.problem.plant.line_efficiency
        self.program.earn(self.sold, price * kept)
        self.program.earn(self.bought, -price / kept)

    def deliver(self) -> None:
        """Pay the fees and wear of really running so, and earn the support and the ending."""
        program, problem, plant = self.program, self.problem, self.problem.plant
        program.earn(self.sold, -problem.terms["export_fee"] * plant.line_efficiency)
        program.earn(self.bought, -problem.terms["import_fee"] / plant.line_efficiency)
        program.earn(self.discharge, -plant.wear_cost)
        for columns, sign in self._generated() if self._has_farm else ():
            program.earn(columns, sign * problem.prospect.support)
        self.end()

    def end(self) -> None:
        """Earn what the last level is worth."""
        ending = self.problem.ending
        self.program.earn_concave(self.level[-1], ending.levels, ending.values)

    def flows(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The draw, the export, and the level as each period ends, in a solution."""
        level = self.problem.plant.retention * values[self.level]
        if self._deficit is not None:
            level -= values[self._deficit]
        draw = values[self.charge] - values[self.discharge]
        return draw, values[self.sold] - values[self.bought], level

    def _generated(self) -> list[tuple[Ints, float]]:
        return [(self.sold, 1.0), (self.bought, -1.0), (self.charge, 1.0), (self.discharge, -1.0)]

    def _balance(self) -> None:
        program, problem, plant = self.program, self.problem, self.problem.plant
        held = np.zeros(len(problem.periods))
        self.level = program.columns(held, 0.0, plant.capacity)
        self._deficit = None
        if problem.level < 0:
            self._deficit = program.columns(held - _RECOVERY * problem.stake, 0.0, -problem.level)
        held[0] = problem.level
        rows = program.rows(held, held)
        program.enter(rows, self.level, 1.0)
        program.enter(rows[1:], self.level[:-1], -plant.retention)
        if self._deficit is not None:
            program.enter(rows, self._deficit, -1.0)
            program.enter(rows[1:], self._deficit[:-1], 1.0)
        program.enter(rows, self.charge, -plant.charge_efficiency)
        program.enter(rows, self.discharge, 1 / plant.discharge_efficiency)
        self.offers.deploy(rows, 1 / plant.discharge_efficiency, -plant.charge_efficiency)

    def _limit_cycles(self) -> None:
        problem, plant = self.problem, self.problem.plant
        day = np.cumsum(problem.terms["new_day"]) - problem.terms["new_day"][0]
        for spans, most in ((day, plant.daily_release), (0 * day, problem.release)):
            if math.isfinite(most):
                rows = self.program.rows(-math.inf, np.full(spans[-1] + 1, most))[spans]
                self.program.enter(rows, self.discharge, 1 / plant.discharge_efficiency)
                self.offers.deploy(rows, 1 / plant.discharge_efficiency, 0.0)

    def _hold_power(self) -> None:
        charge, discharge = self.problem.cut(self.problem.site.power)
        up = [(self.discharge, self.charge, np.minimum(discharge, self._export_room))]
        down = [(self.charge, self.discharge, np.minimum(charge, self._supply))]
        if self._has_farm:
            up.append((self.sold, self.bought, self._export_room))
            down.append((self.bought, self.sold, self._import_room))
        for need, limits in (("up_power", up), ("down_power", down)):
            for along, against, room in limits if self.offers.have(need) else ():
                if np.isfinite(room).any():
                    rows = self.program.rows(-math.inf, room)
                    self.program.enter(rows, along, 1.0)
                    self.program.enter(rows, against, -1.0)
                    self.offers.hold(rows, need)

    def _hold_energy(self) -> None:
        """A step begins where the last ended, so it needs a row of its own only in a new block."""
        program, plant, start = self.program, self.problem.plant, max(self.problem.level, 0.0)
        begins = np.flatnonzero(self.offers.begins)
        for need, sign, most in (("up_energy", -1.0, 0.0), ("down_energy", 1.0, plant.capacity)):
            if not self.offers.have(need):
                continue
            ends = program.rows(-math.inf, np.full(self.level.size, most))
            program.enter(ends, self.level, sign * (plant.retention if sign < 0 else 1.0))
            self.offers.hold(ends, need)
            starts = program.rows(-math.inf, most - sign * start * (begins == 0))
            program.enter(starts[1:], self.level[begins[1:] - 1], sign * plant.retention)
            self.offers.hold(starts, need, where=begins)
