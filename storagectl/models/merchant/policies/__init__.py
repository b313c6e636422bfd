"""The ways to run the plant, a family in each file."""

from collections.abc import Callable
from functools import partial

from storagectl.models.merchant.policies import lookahead, optimal, schedules, thresholds, timetable
from storagectl.models.merchant.policies.base import Policy
from storagectl.models.merchant.solver.problem import Problem

POLICIES: dict[str, Callable[[Problem], Policy]] = {
    "optimal": optimal.optimal,
    "timetable": timetable.timetable,
    "triple_threshold": thresholds.triple_threshold,
    "dual_threshold": thresholds.dual_threshold,
    "dual_threshold_buying": thresholds.dual_threshold_buying,
    "two_period": partial(lookahead.looking_ahead, lookahead.two_period),
    "rolling_horizon": partial(lookahead.looking_ahead, lookahead.rolling_horizon),
    "deterministic": partial(lookahead.looking_ahead, lookahead.deterministic),
    "naive": thresholds.naive,
    "ignore_negative_prices": optimal.ignore_negative_prices,
    "daily_cycle": partial(schedules.signalled, schedules.daily_cycle),
    "price_extremes": partial(schedules.signalled, schedules.price_extremes),
}
