"""Whether a fitted trend is being run too far from the data that show it."""

from datetime import datetime

from storagectl.clock import DAY, to_utc
from storagectl.processes.seasonal.spec import FittedSeasonal
from storagectl.result import amount
from storagectl.spec.base import Spec
from storagectl.timegrid import YEAR

# Two years of data, the least that have a trend, may serve the year after them.
_MOST_REACH, _SLACK = 0.5, 31 * DAY
# Unless the trend is so steep that it moves the mean by this share of itself in that time.
_MOST_SHIFT = 0.5


def trend_warnings(role: str, fitted: FittedSeasonal, spec: Spec) -> list[str]:
    terms = fitted.seasonality
    if not terms.trend_per_step:
        return []
    first, last = (to_utc(moment, fitted.zone) for moment in (fitted.start, fitted.end))

    def mean_at(moment: datetime) -> float:
        return terms.level + terms.trend_per_step * (1 + (moment - first) / fitted.step)

    spans = {"horizon": spec.horizon.bounds}
    if window := spec.backtest:
        zone = spec.horizon.zone
        spans["backtest"] = to_utc(window.start, zone), to_utc(window.end, zone)
    warnings = []
    for name, (start, end) in spans.items():
        later = end - last >= first - start
        edge, farthest = (last, end) if later else (first, start)
        reach = end - last if later else first - start
        steep = abs(mean_at(farthest) - mean_at(edge)) > _MOST_SHIFT * abs(mean_at(edge))
        if reach > _MOST_REACH * (last - first) + _SLACK or (reach > _SLACK and steep):
            warnings.append(
                f"The {role} model's trend, fitted to {(last - first) / YEAR:.1f} years of data, "
                f"is run {reach / YEAR:.1f} years {'past' if later else 'before'} them for the "
                f"{name}. That takes the mean from {amount(mean_at(edge))} to "
                f"{amount(mean_at(farthest))}, which the data cannot vouch for. Move the {name} "
                "nearer to them, or use process: markov, which has no trend."
            )
    return warnings
