"""Slow, plain solutions that share no code with the package. They take a spec as a dict."""

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import bmat, diags, eye

NO_GENERATION = {"values": [0.0], "transition": [[1.0]], "initial": [1.0]}


def at(section, key, t, default=0.0):
    """A key's value in period t of a horizon that starts at midnight."""
    given = section.get(key, default)
    if not isinstance(given, dict):
        return given
    return given["values"][t] if "values" in given else given["by_hour"][t % 24]


def support(spec, t, price):
    farm = spec.get("generation", {})
    if price < 0 and not farm.get("support_at_negative_prices", True):
        return 0.0
    top_up = at(farm, "strike_per_mwh", t, price) - price
    return (
        at(farm, "premium_per_mwh", t)
        + top_up
        + max(at(farm, "floor_per_mwh", t, price) - price, 0)
    )


def best_cash(spec, t, move, wind, price, paid_on_top):
    """The best cash of a change of level, over every generation at which the cash has a corner."""
    storage, grid = spec["storage"], spec["grid"]
    available, most_out = at(storage, "availability", t, 1.0), at(grid, "export_mw", t)
    most_in = at(grid, "import_mw", t) * grid["efficiency"]
    fall, rise = (available * storage[key] + 1e-9 for key in ("discharge_mw", "charge_mw"))
    draw = (
        move / storage["charge_efficiency"] if move > 0 else move * storage["discharge_efficiency"]
    )
    if storage.get("charge_from") == "surplus":
        most_in, rise = (
            0.0,
            min(rise, max(wind - most_out, 0) * storage["charge_efficiency"] + 1e-9),
        )
    if not -fall <= move <= rise:
        return -np.inf
    sold = (price - at(grid, "export_fee_per_mwh", t)) * grid["efficiency"]
    bought = (price + at(grid, "import_fee_per_mwh", t)) / grid["efficiency"]
    best = -np.inf
    for generated in (0, wind, draw, draw + most_out, draw - most_in):
        sent = generated - draw
        if -1e-9 <= generated <= wind + 1e-9 and -most_in - 1e-9 <= sent <= most_out + 1e-9:
            best = max(best, sent * (sold if sent >= 0 else bought) + paid_on_top * generated)
    return best - storage["wear_cost_per_mwh"] * max(-draw, 0)


def exhaustive_value(spec, jumps=((0.0, 1.0),), subdivide=1):
    """Try every move from every level. Steps are hours, and power is measured at the store.

    With `subdivide`, moves may also end between levels, where the value is interpolated. A daily
    cap must be a whole number of cells, and the cells released so far today are then a state.
    """
    storage, price, farm = spec["storage"], spec["price"], spec.get("generation", NO_GENERATION)
    count, discount = spec["solver"]["levels"], spec["discount_factor"]
    levels = np.linspace(0, storage["energy_mwh"], count)
    ends = np.linspace(0, storage["energy_mwh"], (count - 1) * subdivide + 1)
    kept = (1 - storage["self_discharge_per_hour"]) * levels
    prices, moves = np.array(price["values"], float), np.array(price["transition"])
    lagged = price["observed"] != "all"
    cap = storage.get("max_cycles_per_day")
    allowed = round(cap * (count - 1)) if cap else 0
    first_hour = pd.Timestamp(spec["horizon"]["start"]).hour

    def outcomes(t, chances):
        """What may be known when acting: its chance, and the price and support then expected."""
        found = [
            (
                chance,
                chances @ prices + size,
                chances @ [support(spec, t, p + size) for p in prices],
            )
            for size, chance in jumps
        ]
        if price["observed"] != "none":
            return found
        return [(1.0, *np.array(found)[:, 0] @ np.array(found)[:, 1:])]

    def step_back(t, later, price_rows):
        values = np.zeros((len(price_rows), len(farm["values"]), count, allowed + 1))
        steps = np.arange(1 - ends.size, ends.size)
        for (i, row), (j, wind) in itertools.product(
            enumerate(price_rows), enumerate(farm["values"])
        ):
            expected = np.einsum("a,b,abku->uk", row, farm["transition"][j], later)
            worth = discount * np.array(
                [np.interp(ends, levels, np.interp(kept, levels, each)) for each in expected]
            )
            for chance, *known in outcomes(t, row if lagged else np.eye(prices.size)[i]):
                cash = np.array([best_cash(spec, t, k * ends[1], wind, *known) for k in steps])
                for k, used in itertools.product(range(count), range(allowed + 1)):
                    window = slice(ends.size - 1 - k * subdivide, 2 * ends.size - 1 - k * subdivide)
                    after = used + np.maximum(-steps[window], 0) * bool(cap)
                    totals = cash[window] + worth[np.minimum(after, allowed), np.arange(ends.size)]
                    values[i, j, k, used] += chance * np.max(totals[after <= allowed])
        return values[..., :1].repeat(allowed + 1, -1) if (first_hour + t) % 24 == 0 else values

    final = storage.get("final")
    last = np.zeros(count) if final == "free" else None
    if final in ("initial", None):
        last = -1e30 * ~np.isclose(levels, storage.get("final_mwh", storage["initial_mwh"]))
    elif final != "free":
        last = final * levels
    values = np.tile(last[:, None], (len(prices), len(farm["values"]), 1, allowed + 1))
    for t in range(spec["horizon"]["periods"] - 1, 0, -1):
        values = step_back(t, values, moves)
    start, first = np.argmin(abs(levels - storage["initial_mwh"])), np.array(price["initial"])
    if lagged:
        return step_back(0, values, [first])[0, :, start, 0] @ farm["initial"]
    return first @ step_back(0, values, moves)[..., start, 0] @ farm["initial"]


def milp_value(spec, prices, winds, lowest=0.0, highest=np.inf):
    """The best cash, with binaries against both ways at once in store and line. None if none.

    Steps are hours from midnight, and power is measured at the meter. Where the price is NaN
    nothing flows. Each move ends from `lowest` to `highest` above the minimum.
    """
    storage, grid, count = spec["storage"], spec["grid"], len(prices)
    live, prices = ~np.isnan(prices), np.nan_to_num(prices)

    def each(section, key, default=0.0):
        return np.array([at(section, key, t, default) for t in range(count)], float)

    keep, line = 1 - storage["self_discharge_per_hour"], grid["efficiency"]
    into, out_of = storage["charge_efficiency"], storage["discharge_efficiency"]
    unit = out_of if storage.get("energy_measured_at") == "meter" else 1.0
    low, one = storage["minimum_mwh"], eye(count)
    start, usable = (storage["initial_mwh"] - low) / unit, (storage["energy_mwh"] - low) / unit
    available = each(storage, "availability", 1.0)
    limits = [available * storage["charge_mw"], available * storage["discharge_mw"]]
    limits += [each(grid, "export_mw"), each(grid, "import_mw")]
    if storage.get("charge_from") == "surplus":
        limits[0], limits[3] = np.minimum(limits[0], np.maximum(winds - limits[2], 0)), 0 * winds
    balance = one - diags([keep], [-1], shape=(count, count))
    days = np.arange(count) // 24 == np.arange(-(-count // 24))[:, None]
    # charge, discharge, export, bought, generated, level before loss, charging?, exporting?
    rows = bmat(
        [
            [-one, one, -one, line * one, one, None, None, None],
            [-into * one, one / out_of, None, None, None, balance, None, None],
            [one, None, None, None, None, None, -diags(limits[0]), None],
            [None, one, None, None, None, None, diags(limits[1]), None],
            [None, None, one, None, None, None, None, -diags(limits[2])],
            [None, None, None, one, None, None, None, diags(limits[3])],
            [None, np.r_[days, np.ones((1, count))] / out_of / usable, *[None] * 6],
        ]
    )
    zeros, ones = np.zeros(count), np.ones(count)
    equal = np.r_[zeros, start, zeros[1:]]
    cycles = [storage.get("max_cycles_per_day", np.inf)] * len(days)
    cycles.append(storage.get("max_cycles_per_year", np.inf) * count / 8760)
    upper = np.r_[equal, zeros, limits[1], zeros, limits[3], cycles]
    most = np.r_[*(limit * live for limit in limits), winds * live, usable * ones, ones, ones]
    least, level = np.zeros(8 * count), slice(5 * count, 6 * count)
    least[level], most[level] = lowest, np.minimum(highest, usable)
    sold = (prices - each(grid, "export_fee_per_mwh")) * line
    bought = prices + each(grid, "import_fee_per_mwh")
    paid_on_top = [support(spec, t, price) for t, price in enumerate(prices)]
    discounts = spec.get("discount_factor", 1.0) ** np.arange(count + 1)
    gains = np.r_[zeros, -storage["wear_cost_per_mwh"] * ones, sold, -bought, paid_on_top]
    gains = np.r_[gains * np.tile(discounts[:-1], 5), np.zeros(3 * count)]
    if storage.get("final") in ("initial", None):
        end = (storage.get("final_mwh", storage["initial_mwh"]) - low) / unit
        least[6 * count - 1] = most[6 * count - 1] = end / keep
    elif storage["final"] != "free":
        gains[6 * count - 1] = storage["final"] * unit * keep * discounts[-1]
    solution = milp(
        -gains,
        constraints=LinearConstraint(
            rows, np.r_[equal, np.full(upper.size - equal.size, -np.inf)], upper
        ),
        integrality=np.r_[np.zeros(6 * count), ones, ones],
        bounds=Bounds(least, most),
        options={"mip_rel_gap": 1e-8},
    )
    return -solution.fun if solution.success else None
