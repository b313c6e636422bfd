"""The investment case as a bookkeeper would do it, a year at a time, from a spec's plain keys.

It shares no code with the product. The store must be able to fill and empty on each day of two
prices, so that its earnings need no solver.
"""

import numpy as np


def ledger(spec):
    """A row for time 0 and for each year, in the scenario base."""
    storage, finance = spec["storage"], spec["finance"]
    kwh, kw = 1000 * storage["energy_mwh"], 1000 * storage["power_mw"]
    capital = finance["cost_per_kwh"] * kwh + finance["cost_per_kw"] * kw
    capital *= 1 - finance.get("grant_share", 0)
    upkeep = finance.get("upkeep_per_year", 0) + finance.get("upkeep_per_kwh_year", 0) * kwh
    upkeep += finance.get("upkeep_per_kw_year", 0) * kw
    cells = {each["year"]: each["cost_per_kwh"] * kwh for each in finance.get("replacements", [])}
    tax = finance.get("tax", {"rate": 0, "depreciation_years": 1})
    debt = finance.get("debt", {"share": 0, "rate": 0, "years": 1})
    owed = debt["share"] * capital
    instalment = owed / sum((1 + debt["rate"]) ** -year for year in range(1, debt["years"] + 1))

    rows = [{"capital": capital, "cash_flow": -capital, "equity_cash_flow": owed - capital}]
    assets, losses, capacity, age = {0: capital}, {"tax": 0, "equity_tax": 0}, 1.0, 0
    for year in range(1, finance["lifetime_years"] + 1):
        growth = (1 + finance.get("inflation", 0)) ** year
        earned, taken_out, delivered = _trading(spec, year, capacity)
        row = {"capacity_share": capacity, "delivered_mwh": delivered, "price_index": growth}
        row |= {"earnings": growth * earned, "upkeep": growth * upkeep}
        row["replacement"] = growth * cells.get(year, 0)
        row["interest"] = debt["rate"] * owed if year <= debt["years"] else 0
        row["debt_payment"] = instalment if year <= debt["years"] else 0
        owed += row["interest"] - row["debt_payment"]

        span, operating = tax["depreciation_years"], row["earnings"] - row["upkeep"]
        row["depreciation"] = sum(cost / span for at, cost in assets.items() if year <= at + span)
        assets[year] = row["replacement"]
        for whose, interest in (("tax", 0), ("equity_tax", row["interest"])):
            profit = operating - row["depreciation"] - interest - losses[whose]
            row[whose], losses[whose] = (tax["rate"] * profit, 0) if profit > 0 else (0, -profit)
        row["cash_flow"] = operating - row["replacement"] - row["tax"]
        row["equity_cash_flow"] = (
            operating - row["replacement"] - row["equity_tax"] - row["debt_payment"]
        )
        if row["debt_payment"]:
            row["dscr"] = (operating - row["equity_tax"]) / row["debt_payment"]
        rows.append(row)

        age += 1
        capacity = _faded(finance.get("fade"), capacity, age, taken_out / storage["energy_mwh"])
        if year in cells:
            capacity, age = 1.0, 0
    return rows


def present_value(rows, rate, *keys):
    return sum(
        row.get(key, 0) / (1 + rate) ** year for year, row in enumerate(rows) for key in keys
    )


def net_present_value(spec):
    return present_value(ledger(spec), spec["finance"]["cost_of_capital"], "cash_flow")


def roots(cash):
    """The rates above -99% at which the present value is zero, as eigenvalues give them."""
    growths = np.roots(cash)
    return sorted(each.real - 1 for each in growths if abs(each.imag) < 1e-9 and each.real > 0.01)


def payback(cash):
    """Going back from the end, the last moment at which the total was short."""
    total = sum(cash)
    if total < 0:
        return None
    for year in range(len(cash) - 1, 0, -1):
        if total - cash[year] < 0:
            return year - total / cash[year]
        total -= cash[year]
    return 0.0


def _trading(spec, year, capacity):
    """A year's cash in the money of time 0, the MWh taken out, and those delivered."""
    storage, finance, (low, high) = spec["storage"], spec["finance"], spec["price"]["values"]
    if spread := spec.get("scenarios", {}).get("base", {}).get("spread"):
        factor = np.interp(finance["start_year"] + year - 1, list(spread), list(spread.values()))
        mean, half = (low + high) / 2, factor * (high - low) / 2
        low, high = mean - half, mean + half
    each_way = storage.get("round_trip_efficiency", 1) ** 0.5
    taken_out = 365 * capacity * (storage["energy_mwh"] - storage.get("minimum_mwh", 0))
    delivered = taken_out * storage.get("discharge_efficiency", each_way)
    margin = high * delivered - low * taken_out / storage.get("charge_efficiency", each_way)
    wear = storage.get("wear_cost_per_mwh", 0) * delivered
    if margin <= wear:
        return 0.0, 0.0, 0.0
    return margin - (0 if finance.get("fade") else wear), taken_out, delivered


def _faded(fade, capacity, age, cycles):
    if not fade:
        return capacity
    if (curve := fade.get("curve")) is None:
        return capacity - fade.get("per_year", 0) - fade.get("per_cycle", 0) * cycles
    if isinstance(curve, list):
        return (curve if curve[0] == 1 else [1, *curve])[age]
    return np.interp(age, [0, *curve], [1, *curve.values()])
