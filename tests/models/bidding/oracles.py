"""The market's rules, written afresh. Nothing here shares code with the package."""

from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from tests.models.bidding.cases import figures_of, rows_of

TOLERANCE = 1e-5


class Rules:
    """A case's limits and prices in each step, with levels counted from the minimum."""

    def __init__(self, case):
        spec, self.series = case.spec, case.series.loc[case.times]
        self.storage, grid = spec["storage"], spec.get("grid", {})
        storage, farm = self.storage, spec.get("generation", {})
        self.products, self.count = spec.get("ancillary", {}), len(case.times)
        self.step = pd.Timedelta(spec["horizon"]["step"])
        self.hours = self.step / pd.Timedelta("1h")
        self.clock = case.times.tz_convert(spec["horizon"]["timezone"])
        self.days, self.gate = self.blocks("24h"), spec["day_ahead"]["closes_at"]
        self.auction_blocks = self.blocks(spec["day_ahead"].get("block"))

        even = np.sqrt(storage.get("round_trip_efficiency", 1))
        self.into = storage.get("charge_efficiency", even)
        self.out_of = storage.get("discharge_efficiency", even)
        self.minimum = storage.get("minimum_mwh", 0)
        self.usable = storage["energy_mwh"] - self.minimum
        self.start = storage.get("initial_mwh", self.minimum) - self.minimum
        self.keep = (1 - storage.get("self_discharge_per_hour", 0)) ** self.hours
        self.wear = storage.get("wear_cost_per_mwh", 0)
        final = storage.get("final", "free")
        self.salvage = 0 if isinstance(final, str) else final
        self.end = self.start if final == "initial" else None
        if "final_mwh" in storage:
            self.end = storage["final_mwh"] - self.minimum
        self.daily_mwh = storage.get("max_cycles_per_day", 1e3) * self.usable
        years = self.count * self.hours / 8760
        self.total_mwh = storage.get("max_cycles_per_year", 1e6) * self.usable * years
        available = self.schedule(storage, "availability", 1)
        self.most_charge = available * storage.get("charge_mw", storage.get("power_mw"))
        self.most_discharge = available * storage.get("discharge_mw", storage.get("power_mw"))
        if storage.get("power_measured_at") == "store":
            self.most_charge, self.most_discharge = (
                self.most_charge / self.into,
                self.most_discharge * self.out_of,
            )

        self.line = grid.get("efficiency", 1)
        self.most_sent = self.schedule(grid, "export_mw", 1e3)
        self.most_drawn = self.schedule(grid, "import_mw", 1e3) * self.line
        self.import_fee = self.schedule(grid, "import_fee_per_mwh", 0)
        self.export_fee = self.schedule(grid, "export_fee_per_mwh", 0)
        self.has_farm = bool(farm)
        self.wind = self.read(farm["data"]) if farm else np.zeros(self.count)

        self.auction = self.read(spec["day_ahead"]["data"])
        settlement = spec.get("real_time", {"data": spec["day_ahead"]["data"]})
        self.deviate = settlement.get("deviate", "never")
        long, short = (
            self.read(settlement.get(k, settlement.get("data"))) for k in ("long", "short")
        )
        self.unsettled = np.isnan(long + short)
        self.paid_up, self.paid_down = (
            np.where(self.unsettled, self.auction, p) for p in (long, short)
        )
        self.long, self.short = self.paid_up, self.paid_down
        if settlement.get("pricing") == "two_price":
            self.long, self.short = (
                np.fmin(self.long, self.auction),
                np.fmax(self.short, self.auction),
            )

        price = np.nan_to_num(np.where(np.isnan(self.auction), self.long, self.auction))
        self.support = farm.get("premium_per_mwh", 0) + farm.get("strike_per_mwh", price) - price
        self.support += np.maximum(farm.get("floor_per_mwh", price) - price, 0)
        if not farm.get("support_at_negative_prices", True):
            self.support[price < 0] = 0

    def read(self, data):
        return self.series[data["column"]].to_numpy(float)

    def schedule(self, section, key, default):
        given = section.get(key, default)
        if not isinstance(given, dict):
            return np.full(self.count, float(given))
        if "values" in given:
            return np.array(given["values"], float)
        return np.array(given["by_hour"], float)[self.clock.hour]

    def blocks(self, length):
        """The steps of each block. An hour that the clock repeats is two blocks of an hour."""
        length = pd.Timedelta(length or self.step)
        wall = self.clock.tz_localize(None)
        starts = wall if length > pd.Timedelta("1h") else self.clock.tz_convert("UTC")
        labels = pd.factorize(starts.floor(length))[0]
        return [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]

    def capacity_price(self, product):
        if "data" in product:
            return self.read(product["data"])
        return np.full(self.count, float(product["price_per_mw_hour"]))


def ways(product):
    return product["direction"] != "down", product["direction"] != "up"


def equal(found, expected, what):
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=TOLERANCE, err_msg=what)


def at_most(found, limit, what):
    excess = np.atleast_1d(found - limit)
    assert excess.max() <= TOLERANCE, f"{what}: {excess.max():g} over in step {excess.argmax()}"


def audit(case, result, policy):
    """Check every step of a policy's dispatch, and its figures, against the raw series."""
    rules, table = Rules(case), rows_of(result, policy)
    assert list(table["time"]) == list(case.times)
    rows = {name: values.to_numpy() for name, values in table.items()}
    audit_plant(rules, rows)
    audit_reserves(rules, rows)
    audit_cash(rules, rows)
    audit_figures(rules, rows, figures_of(result, policy))


def audit_plant(rules, rows):
    charge, discharge, sent = rows["charge_mw"], rows["discharge_mw"], rows["export_mw"]
    at_most(-np.minimum(charge, discharge), 0, "negative power")
    at_most(np.minimum(charge, discharge), 0, "charging and discharging at once")
    wind = np.nan_to_num(rules.wind)
    generated = sent + charge - discharge
    at_most(-generated, 0, "negative output")
    at_most(generated, wind, "output")
    live = ~rows["missing"]
    equal((wind - rows["curtailed_mw"])[live], generated[live], "the plant's balance")

    stored = (charge + rows["deployed_down_mw"]) * rules.into * rules.hours
    released = (discharge + rows["deployed_up_mw"]) / rules.out_of * rules.hours
    level = rows["level_mwh"] - rules.minimum
    moved = np.r_[rules.start, level[:-1]] + stored - released
    equal(level, moved * rules.keep, "the level's balance")
    at_most(-moved, 0, "below the minimum")
    at_most(moved, rules.usable, "above full")
    for day in rules.days:
        at_most(released[day].sum(), rules.daily_mwh, f"the daily cap, from step {day[0]}")
    at_most(released.sum(), rules.total_mwh, "the yearly cap")


def audit_reserves(rules, rows):
    power, energy, deployed = np.zeros((3, 2, rules.count))
    for name, product in rules.products.items():
        held, sides = rows[f"ancillary_{name}_mw"], np.array(ways(product))[:, None]
        at_most(-held, 0, f"negative {name}")
        at_most(held, product.get("max_mw", 1e3) * product.get("accepted", 1), f"{name}'s cap")
        for block in rules.blocks(product.get("block")):
            unpriced = np.isnan(rules.capacity_price(product)[block]).any()
            equal(held[block], 0 if unpriced else held[block[0]], f"{name} from step {block[0]}")
        power += sides * held * product.get("power_factor", 1)
        energy += sides * held * product["duration_h"]
        deployed += sides * held * product.get("deployed", 0)
    equal(rows["reserve_shortfall_mw"], 0, "shortfall")
    equal([rows["deployed_up_mw"], rows["deployed_down_mw"]], deployed, "deployed power")

    net, sent = rows["discharge_mw"] - rows["charge_mw"], rows["export_mw"]
    at_most(net + power[0], rules.most_discharge, "power up")
    at_most(-net + power[1], rules.most_charge, "power down")
    at_most(sent + power[0], rules.most_sent, "the line, outwards")
    at_most(-sent + power[1], rules.most_drawn, "the line, inwards")
    after = rows["level_mwh"] - rules.minimum
    for end, level in (("start", np.r_[rules.start, after[:-1]]), ("end", after)):
        at_most(energy[0] / rules.out_of, level, f"energy up at the {end}")
        at_most(energy[1] * rules.into, rules.usable - level, f"room down at the {end}")


def audit_cash(rules, rows):
    position, sent, hours = rows["position_mw"], rows["export_mw"], rules.hours
    for block in rules.auction_blocks:
        unpriced = np.isnan(rules.auction[block]).any()
        equal(position[block], 0 if unpriced else position[block[0]], f"position at {block[0]}")
    at_most(position, rules.most_sent * rules.line, "a sale beyond the line")
    at_most(-position, rules.most_drawn / rules.line, "a purchase beyond the line")
    at_most(-position, rules.most_charge / rules.line, "a purchase beyond the store")

    sold, bought = np.maximum(sent, 0) * rules.line, np.maximum(-sent, 0) / rules.line
    imbalance = sold - bought - position
    equal(rows["imbalance_mw"], imbalance, "imbalance")
    equal(imbalance[np.isnan(rules.long)], 0, "imbalance with no price")
    if rules.deviate != "freely" and not rules.has_farm:
        equal(imbalance, 0, "a store that left its schedule")
    live = ~rows["missing"]
    for name, price in (("", rules.auction), ("_long", rules.long), ("_short", rules.short)):
        equal(rows[f"price{name}"][live], price[live], f"price{name}")

    auction, long, short, paid_up, paid_down = np.nan_to_num(
        [rules.auction, rules.long, rules.short, rules.paid_up, rules.paid_down]
    )
    cash = {
        "cash_day_ahead": auction * position,
        "cash_real_time": np.where(imbalance > 0, long, short) * imbalance,
        "support_income": rules.support * (sent + rows["charge_mw"] - rows["discharge_mw"]),
    }
    for name, product in rules.products.items():
        up, down = ways(product)
        energy = up * paid_up * rules.line - down * paid_down / rules.line
        rate = np.nan_to_num(rules.capacity_price(product)) + product.get("deployed", 0) * energy
        cash[f"cash_ancillary_{name}"] = rate * rows[f"ancillary_{name}_mw"]
    for name, rate in cash.items():
        equal(rows[name], rate * hours, name)
    fees = rules.export_fee * (sold + rows["deployed_up_mw"] * rules.line)
    fees += rules.import_fee * (bought + rows["deployed_down_mw"] / rules.line)
    equal(rows["fees_paid"], fees * hours, "fees")
    wear = rules.wear * (rows["discharge_mw"] + rows["deployed_up_mw"])
    equal(rows["cash"], (sum(cash.values()) - fees - wear) * hours, "cash")


def audit_figures(rules, rows, figures):
    salvage = rules.salvage * (rows["level_mwh"][-1] - rules.minimum)
    equal(figures["value"], rows["cash"].sum() + salvage, "value")
    equal(figures["no_storage_value"], rows["no_storage_cash"].sum(), "no_storage_value")
    equal(figures["storage_value"], figures["value"] - figures["no_storage_value"], "the gain")
    equal(sum(figures["by_market"].values()), figures["storage_value"], "the markets' sum")
    for name in rules.products:
        equal(figures["by_market"][name], rows[f"cash_ancillary_{name}"].sum(), name)
    if not rules.has_farm:
        for name in ("day_ahead", "real_time"):
            equal(figures["by_market"][name], rows[f"cash_{name}"].sum(), name)
    released = (rows["discharge_mw"] + rows["deployed_up_mw"]).sum() * rules.hours / rules.out_of
    equal(figures["cycles"], released / rules.usable, "cycles")


class Program:
    """A mixed-integer program whose expressions are lists of (coefficient, variable)."""

    def __init__(self):
        self.bounds, self.whole, self.rows, self.gains = [], [], [], defaultdict(float)

    def variable(self, most, least=0.0, whole=False):
        self.bounds.append((least, most))
        self.whole.append(whole)
        return len(self.bounds) - 1

    def either(self, most_first, most_second):
        """Two variables, of which one is zero."""
        first, second = self.variable(most_first), self.variable(most_second)
        choice = self.variable(1, whole=True)
        self.require([(1, first), (-most_first, choice)], most=0)
        self.require([(1, second), (most_second, choice)], most=most_second)
        return first, second

    def require(self, terms, least=-np.inf, most=np.inf):
        self.rows.append((terms, least, most))

    def earn(self, terms, rate=1.0):
        for coefficient, variable in terms:
            self.gains[variable] += rate * coefficient

    def best(self):
        cells = [(c, i, j) for i, (terms, *_) in enumerate(self.rows) for c, j in terms]
        values, *where = zip(*cells, strict=True)
        matrix = coo_array((np.array(values, float), where), (len(self.rows), len(self.bounds)))
        _, least, most = zip(*self.rows, strict=True)
        solution = milp(
            [-self.gains[j] for j in range(len(self.bounds))],
            constraints=LinearConstraint(matrix, least, most),
            integrality=self.whole,
            bounds=Bounds(*zip(*self.bounds, strict=True)),
            options={"mip_rel_gap": 1e-8},
        )
        return -solution.fun if solution.success else None


def scaled(factor, terms):
    return [(factor * coefficient, variable) for coefficient, variable in terms]


def largest_offer(rules, product):
    """One that is partly refused before the auction must suit an idle store."""
    limits, (up, down) = [product.get("max_mw", 1e3)], ways(product)
    if "accepted" in product and product.get("closes_at", rules.gate) < rules.gate:
        drawn = np.inf if rules.wind.any() else rules.most_drawn
        factor = product.get("power_factor", 1)
        if up:
            limits.append(np.minimum(rules.most_discharge, rules.most_sent).max() / factor)
        if down:
            limits.append(np.minimum(rules.most_charge, drawn).max() / factor)
    return min(limits)


def add_reserves(program, rules):
    """For each step, the products and the variables of their accepted MW."""
    held = [[] for _ in range(rules.count)]
    for product in rules.products.values():
        price, (up, down) = rules.capacity_price(product), ways(product)
        energy = up * ((rules.paid_up - rules.export_fee) * rules.line - rules.wear)
        energy -= down * (rules.paid_down + rules.import_fee) / rules.line
        rate = price + product.get("deployed", 0) * energy
        for block in rules.blocks(product.get("block")):
            if np.isnan(rate[block]).any():
                continue
            variable = program.variable(largest_offer(rules, product) * product.get("accepted", 1))
            program.earn([(rate[block].sum() * rules.hours, variable)])
            for t in block:
                held[t].append((product, variable))
    return held


def back_early_offers(program, rules, held, t, charge, discharge):
    """Before the auction, offers in full and earlier sales must fit, but for trades in the way."""
    gates = {p.get("closes_at", rules.gate) for p in rules.products.values() if "accepted" in p}
    for gate in (gate for gate in gates if gate < rules.gate):
        power_up, power_down, energy = [(-1, charge)], [(-1, discharge)], []
        for product, variable in held[t]:
            if (closes_at := product.get("closes_at", rules.gate)) <= gate:
                offered = 1 / product.get("accepted", 1) if closes_at == gate else 1
                up, down = offered * np.array(ways(product))
                power_up.append((up * product.get("power_factor", 1), variable))
                power_down.append((down * product.get("power_factor", 1), variable))
                stored = product["duration_h"] * (up / rules.out_of + down * rules.into)
                energy.append((stored, variable))
        supply = rules.most_drawn[t] + rules.wind[t]
        program.require(power_up, most=min(rules.most_discharge[t], rules.most_sent[t]))
        program.require(power_down, most=min(rules.most_charge[t], supply))
        program.require(energy, most=rules.usable)


def add_schedule(program, rules, held, is_bid, is_delivered):
    """One way to run the plant. Returns the MW at the market's end of the line in each step."""

    def total(t, side, key, default=None):
        terms = []
        for product, variable in held[t]:
            in_full = key != "deployed" and product.get("closes_at", rules.gate) >= rules.gate
            share = product.get("accepted", 1) if is_bid and in_full else 1
            terms.append((ways(product)[side] * product.get(key, default) / share, variable))
        return terms

    level, flows, releases = program.variable(rules.start, rules.start), [], []
    for t in range(rules.count):
        charge, discharge = program.either(rules.most_charge[t], rules.most_discharge[t])
        if is_bid:
            back_early_offers(program, rules, held, t, charge, discharge)
        generated = program.variable(rules.wind[t])
        sent, drawn = program.either(
            min(rules.most_sent[t], rules.wind[t] + rules.most_discharge[t]),
            min(rules.most_drawn[t], rules.most_charge[t]),
        )
        net, outwards = [(1, discharge), (-1, charge)], [(1, sent), (-1, drawn)]
        program.require([*net, (1, generated), *scaled(-1, outwards)], 0, 0)
        up, down = (total(t, side, "power_factor", 1) for side in (0, 1))
        program.require(net + up, most=rules.most_discharge[t])
        program.require(scaled(-1, net) + down, most=rules.most_charge[t])
        program.require(outwards + up, most=rules.most_sent[t])
        program.require(scaled(-1, outwards) + down, most=rules.most_drawn[t])

        stored = scaled(rules.hours * rules.into, [(1, charge), *total(t, 1, "deployed", 0)])
        released = scaled(rules.hours / rules.out_of, [(1, discharge), *total(t, 0, "deployed", 0)])
        before, level = level, program.variable(rules.usable * rules.keep)
        program.require(
            [(1, before), *stored, *scaled(-1, released), (-1 / rules.keep, level)], 0, 0
        )
        needed = scaled(1 / rules.out_of, total(t, 0, "duration_h"))
        room = scaled(rules.into, total(t, 1, "duration_h"))
        # Self-discharge comes last, and the step's end must hold both before and after it.
        for end in ((1, before), (1 / rules.keep, level), (1, level)):
            program.require([*needed, *scaled(-1, [end])], most=0)
            program.require([*room, end], most=rules.usable)
        releases.append(released)
        flows.append([(rules.line, sent), (-1 / rules.line, drawn)])
        if is_delivered:
            fees = [
                (rules.export_fee[t] * rules.line, sent),
                (rules.import_fee[t] / rules.line, drawn),
            ]
            program.earn([*fees, (rules.wear, discharge)], -rules.hours)
            program.earn([(rules.support[t], generated)], rules.hours)
    for day in rules.days:
        program.require([term for t in day for term in releases[t]], most=rules.daily_mwh)
    program.require([term for terms in releases for term in terms], most=rules.total_mwh)
    if rules.end is not None:
        program.require([(1, level)], rules.end, rules.end)
    program.earn([(rules.salvage * is_delivered, level)])
    return flows


def milp_value(case):
    """The most that the plant could earn, knowing every series. None if it cannot keep its rules.

    Energy prices and output must have no gaps.
    """
    rules, program = Rules(case), Program()
    held, is_free = add_reserves(program, rules), rules.deviate == "freely"
    positions = add_schedule(program, rules, held, True, not is_free)
    for block in rules.auction_blocks:
        for t in block:
            program.earn(positions[t], rules.auction[t] * rules.hours)
            program.require(positions[t] + scaled(-1, positions[block[0]]), 0, 0)
    if is_free:
        for t, delivered in enumerate(add_schedule(program, rules, held, False, True)):
            surplus, lack = program.variable(np.inf), program.variable(np.inf)
            program.require([*delivered, *scaled(-1, positions[t]), (-1, surplus), (1, lack)], 0, 0)
            program.earn([(rules.long[t], surplus), (-rules.short[t], lack)], rules.hours)
    return program.best()
