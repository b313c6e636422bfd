"""The balancing model's charts."""

import numpy as np
import pandas as pd

from storagectl.chart import Chart, Plot
from storagectl.models.balancing.policy import Policy, commitments_at
from storagectl.models.balancing.problem import Problem

_HOUR = "Local hour"


def daily_chart(money: str, averages: pd.DataFrame) -> Chart:
    hours = averages.index
    powers = {"generation": averages["generation_mw"], "commitment": averages["commitment_mw"]}
    misses = {"over": averages["over_delivery_mw"], "under": averages["under_delivery_mw"]}
    plots = [
        Plot.of("steps", f"Price ({money}/MWh)", hours, averages[["price"]]),
        Plot.of("steps", "Power (MW)", hours, powers),
        Plot.of("steps", "Imbalance (MW)", hours, misses),
        Plot.of("steps", "Stored (MWh)", hours, {"state of charge": averages["level_mwh"]}),
    ]
    return Chart("daily_cycle", "The mean day", "Long-run means under the policy.", _HOUR, plots)


def policy_chart(problem: Problem, policy: Policy) -> Chart:
    hours = np.linspace(0, 24, problem.periods, endpoint=False)
    prices, speeds = problem.price.cycle(hours), policy.speeds
    low, high = speeds[:, 0].min(), min(speeds[:, -1].max(), 1.1 * problem.curve.speeds_ms[-1])
    shown = np.linspace(low, max(high, speeds[:, 1].max()), 150)
    shares = {"empty": 0.0, "half full": 0.5, "full": 1.0}
    if not problem.store.capacity:
        shares = {"no store": 0.0}
    plots = []
    for period in dict.fromkeys([int(prices.argmin()), int(prices.argmax())]):
        curves = {"farm's power now": problem.curve(shown)} | {
            name: commitments_at(
                policy, period, shown, share * problem.store.capacity, prices[period]
            )
            for name, share in shares.items()
        }
        minutes = round(60 * hours[period])
        plots.append(Plot.of("lines", f"MW at {minutes // 60:02}:{minutes % 60:02}", shown, curves))
    caption = "At the cheapest and dearest times of day, with the price on its cycle."
    if problem.delayed:
        caption += " The commitment is for the next period, with the middle one in force."
    return Chart("commitments", "What to commit", caption, "Wind speed (m/s)", plots)


def sample_day_chart(money: str, day: pd.DataFrame) -> Chart:
    powers = {name: day[f"{name}_mw"] for name in ("generation", "delivered", "commitment")}
    plots = [
        Plot.of("lines", f"Price ({money}/MWh)", day["hour"], day[["price"]]),
        Plot.of("lines", "Power (MW)", day["hour"], powers),
        Plot.of("lines", "Stored (MWh)", day["hour"], {"state of charge": day["level_mwh"]}),
    ]
    return Chart("sample_day", "One simulated day", "A random day under the policy.", _HOUR, plots)
