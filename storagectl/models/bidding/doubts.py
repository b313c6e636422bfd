"""Faults and warnings about a bidding spec that only its data, or its times together, can show."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from storagectl.clock import DAY, format_step
from storagectl.errors import Fault, InputError
from storagectl.models.bidding.forecast.outlook import Outlook
from storagectl.models.bidding.spec import BiddingSpec
from storagectl.processes.calibration import LEAST_DAYS, is_constant
from storagectl.processes.case import Case
from storagectl.series.regular import Series

# No forecast comes this close to its price: real ones correlate with it at 0.9 to 0.97.
_THE_SAME = 0.9999
# Operators' own files cross in a few rows. Beyond this share of those that differ, it is a mistake.
_MOST_CROSSED = 0.05


def refuse_faults(case: Case) -> None:
    spec, series, faults = cast(BiddingSpec, case.spec), case.inputs.others, []
    for key in (f"day_ahead.predictors.{name}" for name in spec.day_ahead.predictors):
        if _are_alike(series[key], series["day_ahead.data"]):
            message = (
                f"{key} is the day-ahead price itself, which is not known when the auction closes. "
                "Name another column. To see what known prices earn, read the foresight figure."
            )
            faults.append(Fault(message, key))
    crossed, differing, first = _crossings(case)
    if crossed > _MOST_CROSSED * differing:
        message = (
            f"real_time.long is above real_time.short in {crossed:,} steps, the first at {first}, "
            "but a surplus cannot be paid more than a shortfall is charged. Check whether the two "
            "are swapped."
        )
        faults.append(Fault(message, "real_time.long"))
    if faults:
        raise InputError(*faults)


def warnings(case: Case) -> list[str]:
    spec = cast(BiddingSpec, case.spec)
    return [*_on_information(case, spec), *_on_settlement(case, spec), *_on_steps(case, spec)]


def short_history(outlook: Outlook) -> list[str]:
    timeline = outlook.timeline
    known = np.count_nonzero(~np.isnan(outlook.prices[: timeline.offset]))
    if (days := known * (timeline.grid.step / DAY)) >= LEAST_DAYS or outlook.auction.forecast:
        return []
    return [
        f"There are only {days:.3g} days of day-ahead prices to learn from at the start, so the "
        "first bids are poor, and a day with no earlier price is not bid. Give earlier prices."
    ]


def _on_information(case: Case, spec: BiddingSpec) -> Iterator[str]:
    auction, series = spec.day_ahead, case.inputs.others
    if auction.forecast and _are_alike(series["day_ahead.forecast"], series["day_ahead.data"]):
        yield "day_ahead.forecast is the price itself, so the policy knows each day in advance."
    elif auction.predictors or auction.forecast:
        given = "day_ahead.forecast" if auction.forecast else "The predictors"
        yield (
            f"{given} count{'s' * bool(auction.forecast)} as known at {auction.closes_at:%H:%M} on "
            "the day before. Operators may issue or revise forecasts after that, which would "
            "flatter the value."
        )
    forecast = getattr(spec.generation, "forecast", None)
    if forecast and forecast.published_at > auction.closes_at:
        yield (
            f"generation.forecast is published at {forecast.published_at:%H:%M}, after the auction "
            f"closes at {auction.closes_at:%H:%M}, so the bids are made without it. If it is out "
            "sooner, correct generation.forecast.published_at."
        )


def _on_settlement(case: Case, spec: BiddingSpec) -> Iterator[str]:
    if spec.generation and not spec.real_time:
        yield (
            "With no real_time section the farm's errors are settled at the day-ahead price, so "
            "they cost nothing. A real plant pays for them: add real_time."
        )
    if spec.deviate != spec.settlement.deviate:
        yield "With no farm there is no imbalance to shrink, so to_balance is the same as never."
    if spec.chases_real_time:
        seen = "its own" if spec.settlement.observed == "all" else "the last step's"
        yield (
            f"Real-time earnings are a price-taker's, who knows {seen} final price as each step "
            "begins. Where that comes out later, or the plant's imbalance moves it, it earns less."
        )
    crossed, _, first = _crossings(case)
    if crossed:
        yield (
            f"real_time.long is above real_time.short in {crossed:,} steps, the first at {first}. "
            "They are settled as they stand."
        )
    for name in (name for name in spec.policies if spec.ancillary and name not in spec.built_in):
        yield f"{name} is a policy of your own, and so offers no reserves."


def _on_steps(case: Case, spec: BiddingSpec) -> Iterator[str]:
    data, step = case.inputs.others["day_ahead.data"].grid, spec.horizon.step
    if data.step > (spec.day_ahead.block or step):
        yield (
            f"The day-ahead prices have a step of {format_step(data.step)}, but the position may "
            f"change every {format_step(spec.day_ahead.block or step)}. If the auction sells "
            f"nothing shorter, write day_ahead.block: {format_step(data.step)}."
        )
    if (case.grid.start - data.start) % min(data.step, step):
        yield (
            "The steps cut across the intervals of the day-ahead prices, which run every "
            f"{format_step(data.step)} from {data.start:%H:%M} UTC. Check horizon.timezone."
        )


def _are_alike(one: Series, other: Series) -> bool:
    """In any unit."""
    values = np.array([one.on(other.grid), other.values])
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < 3 or is_constant(values[0]) or is_constant(values[1]):
        return False
    return bool(abs(np.corrcoef(values)[0, 1]) > _THE_SAME)


def _crossings(case: Case) -> tuple[int, int, str]:
    """The steps with the long price above the short, those with the two unequal, and the first."""
    if (long := case.inputs.others.get("real_time.long")) is None:
        return 0, 0, ""
    above = np.nan_to_num(long.values - case.inputs.others["real_time.short"].on(long.grid))
    crossed = above > 1e-6
    first = long.grid.start + int(crossed.argmax()) * long.grid.step
    return int(crossed.sum()), int(np.sum(np.abs(above) > 1e-6)), f"{first:%Y-%m-%d %H:%M} UTC"
