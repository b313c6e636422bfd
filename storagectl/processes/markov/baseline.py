"""A baseline and scale that follow past data and any forecast, for a market that moves.

As each day begins, a *signal* is a profile by hour: an average of past days at some half-life, the
usual effect of the kind of day, the forecast, or its recent error. The baseline is a weighted sum
of signals, with one weight for a signal's daily mean and one for its shape. There is a set of
weights for each *view*: of today, of later days, and of tomorrow once its forecast is out. The
scale is a sum of recent errors and of the baseline itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from storagectl.arrays import Floats, Ints, Mask
from storagectl.processes.markov.averages import rate_for, tamed, trailing
from storagectl.processes.markov.fitted import FORECAST_SIGNALS, SCALE_SIGNALS, SIGNALS
from storagectl.processes.markov.history import DAY_TYPES, History
from storagectl.processes.markov.last_year import towards_last_year
from storagectl.processes.markov.profile import Profile
from storagectl.timegrid import slots_per_day

TODAY, LATER, PUBLISHED = range(3)

_MOST_SURPRISE = 5.0
_TAMING_DAYS, _WITHIN_HOUR_DAYS = 7.0, 14.0
# An hour whose recent output is below this share of the day's highest is dark.
_DARK = 2e-3
_DAY_TYPE = SIGNALS.index("day_type")


@dataclass(frozen=True)
class Weights:
    baseline: Floats  # [view, signal, shape or mean]
    scale: Floats  # [scale signal]
    within_hour: Floats  # [step of the day], in units of the recent scale
    recent_share: float = 0.0  # of the pattern within hours, that is taken from recent days instead
    last_year_share: float = 0.0  # of the day's shape, that is taken from a year before instead

    @classmethod
    def plain(cls, has_forecast: bool, slots: int) -> "Weights":
        """The forecast if there is one, or else the moving average and the kind of day."""
        baseline = np.zeros((2 + has_forecast, len(SIGNALS + FORECAST_SIGNALS * has_forecast), 2))
        baseline[:, [SIGNALS.index("middle"), _DAY_TYPE]] = 1.0
        if has_forecast:
            baseline[[TODAY, PUBLISHED]] = 0.0
            baseline[[TODAY, PUBLISHED], len(SIGNALS)] = 1.0
        scale = [0.5 * (name in ("recent_error", "long_error")) for name in SCALE_SIGNALS]
        return cls(baseline, np.array(scale), np.zeros(slots))


class Predictors:
    """The signals of one history. `push` is what other causes add, in units of the recent scale."""

    def __init__(
        self, history: History, profile: Profile, half_life_days: float, push: Floats | float = 0.0
    ) -> None:
        self.history, self.half_life = history, half_life_days
        month = history.grid.calendar.month[np.isnan(history.values).argmin()]
        self.first_baseline, first_scale = profile.level[month], profile.unit
        most = _MOST_SURPRISE if history.is_price else np.inf
        taming = history.hour, history.edges, rate_for(_TAMING_DAYS), most
        cut, self.unit = tamed(history.values, *taming, self.first_baseline, first_scale)
        self.detail = np.zeros(history.grid.periods)
        if history.forecast:
            hourly = history.hourly(history.forecasts)
            self._stand_in = trailing(history.hourly(cut), half_life_days, self.first_baseline)
            self._published = hourly
            self.detail = np.nan_to_num(history.forecasts - hourly[history.day, history.hour])
            expected = self._forecast(0)[history.day, history.hour] + self.detail
            cut, self.unit = tamed(
                history.values - expected, *taming, 0 * self.first_baseline, first_scale
            )
            cut += expected
        pushed = push * self.unit[history.day]
        self.values, self.cut = history.values - pushed, cut - pushed
        self.hourly = history.hourly(self.cut)

    def fit(
        self,
        days: range,
        prior_days: float = 1.0,
        recent_share: float = 0.0,
        last_year_share: float = 0.0,
    ) -> Weights:
        """Least squares on `days`, each weighed by its recent scale. Later days play no part.

        The plain weights count as `prior_days` of evidence. The two shares are not fitted. A
        forecast already knows the season, so beside one last year has no share.
        """
        history = self.history
        plain = Weights.plain(bool(history.forecast), slots_per_day(history.grid.step))
        baseline = plain.baseline.copy()
        for view in range(len(baseline)):
            lead = int(view != TODAY)
            origin = np.arange(days.start, days.stop - lead)
            signals = self._signals[view][origin]
            signals[:, :, _DAY_TYPE] = self._day_types[origin, history.day_type[origin + lead]]
            design, target = self._rows(signals, self.hourly[origin + lead], origin)
            gram, prior = design.T @ design, baseline[view].ravel()
            # Measured against what the plain weights miss, so that a perfect forecast stays so.
            missed = target - design @ prior
            ridge = prior_days * np.sum(missed**2) / max(origin.size, 1) + 1e-9 * gram.trace()
            change = np.linalg.solve(gram + (ridge + 1e-12) * np.eye(prior.size), design.T @ missed)
            baseline[view] += change.reshape(-1, 2)

        span = slice(history.edges[days.start], history.edges[days.stop])
        within_hour = plain.within_hour
        if history.is_price:
            rest = (self._within_hour / self.unit[history.day])[span]
            slot = history.grid.calendar.slot[span]
            known = ~np.isnan(rest)
            sums, counts = (
                np.bincount(slot[known], w, within_hour.size) for w in (rest[known], None)
            )
            within_hour = sums / (counts + 30)
        last_year_share = 0.0 if history.forecast else last_year_share
        weights = Weights(baseline, plain.scale, within_hour, recent_share, last_year_share)
        curves, origin = BaselineForecast(self, weights), np.array(days)
        signals = curves.scale_signals(TODAY)[origin, history.day_type[origin]]
        scale = _non_negative(*self._rows(signals, curves.errors[origin], origin), plain.scale)
        return replace(weights, scale=scale)

    def baselines(self, weights: Weights) -> Floats:
        """[view, day on which it is taken, kind of day that it is of, hour]"""
        views = [
            np.tensordot(signals, weight, 2)[:, None] + self._day_types @ weight[_DAY_TYPE]
            for signals, weight in zip(self._signals, weights.baseline, strict=True)
        ]
        baselines = np.array(views)
        if weights.last_year_share:
            baselines += weights.last_year_share * self._towards_last_year[:, None]
        return np.where(self.dark[:, None], 0.0, baselines)

    @cached_property
    def dark(self) -> Mask:
        """[day, hour]: where a solar plant has lately had nothing to give."""
        recent = trailing(np.abs(self.hourly), 1.0, np.abs(self.first_baseline))
        usual = trailing(np.abs(self.hourly), self.half_life, np.abs(self.first_baseline))
        lit = np.maximum(recent, usual)
        return (lit < _DARK * lit.max(axis=1, keepdims=True)) & (not self.history.is_price)

    @cached_property
    def recent_within_hour(self) -> Floats:
        """[day, step of the day]. Ramps move with the seasons, and this pattern with them."""
        history = self.history
        table = np.full((len(self.hourly), slots_per_day(history.grid.step)), np.nan)
        table[history.day, history.grid.calendar.slot] = self._within_hour
        return trailing(table, _WITHIN_HOUR_DAYS, 0.0)

    @cached_property
    def _within_hour(self) -> Floats:
        return self.cut - self.hourly[self.history.day, self.history.hour] - self.detail

    @cached_property
    def _offsets(self) -> Floats:
        """What each kind of day has added to the moving average: [day, kind, hour]."""
        history, memory = self.history, 8 * self.half_life
        surprise = self.hourly - trailing(self.hourly, self.half_life, self.first_baseline)
        offsets = np.zeros((len(surprise), DAY_TYPES, surprise.shape[1]))
        for kind in range(DAY_TYPES * history.is_price):
            of_kind = (history.day_type == kind)[:, None] + 0 * surprise
            share = trailing(of_kind, memory, 0.0)
            offsets[:, kind] = trailing(of_kind * surprise, memory, 0.0) / (share + 0.02)
        return offsets

    @cached_property
    def _day_types(self) -> Floats:
        return _split(self._offsets)

    @cached_property
    def _without_day_types(self) -> Floats:
        return self.hourly - self._offsets[np.arange(len(self.hourly)), self.history.day_type]

    @cached_property
    def _towards_last_year(self) -> Floats:
        return towards_last_year(self._without_day_types, self.half_life)

    @cached_property
    def _signals(self) -> list[Floats]:
        """For each view, [day, hour, signal, shape or mean]. The kind of day is left at zero."""
        life, first, plain = self.half_life, self.first_baseline, self._without_day_types
        past = [trailing(plain, each, first) for each in (life / 8, life, 4 * life)]
        past.append(np.zeros(plain.shape))
        views = [past, past]
        if self.history.forecast:
            today = self._forecast(0)
            more = [trailing(self.hourly - today, each, 0.0) for each in (life / 4, 4 * life)]
            more.append(trailing(today, life, first))
            views = [[*past, forecast, *more] for forecast in (today, today, self._forecast(1))]
        return [_split(np.stack(view, axis=1)).swapaxes(1, 2) for view in views]

    def _forecast(self, lead: int) -> Floats:
        """The forecast for `lead` days on. A gap takes the average as it stands on the day."""
        published = np.r_[self._published[lead:], np.nan * self._published[:lead]]
        return np.where(np.isnan(published), self._stand_in, published)

    def _rows(self, signals: Floats, target: Floats, days: Ints) -> tuple[Floats, Floats]:
        used = ~np.isnan(target) & ~self.dark[days]
        weight = np.broadcast_to(1 / self.unit[days, None], used.shape)[used]
        design = signals.reshape(*used.shape, int(np.prod(signals.shape[2:])))[used]
        return design * weight[:, None], target[used] * weight


class BaselineForecast:
    """The baseline and scale that one set of weights gives, from any period's point of view."""

    def __init__(self, predictors: Predictors, weights: Weights) -> None:
        self.predictors, self.weights, self.history = predictors, weights, predictors.history
        self.baselines = predictors.baselines(weights)

    def ahead(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """For periods `start` to `stop`, as seen when the first begins."""
        history, periods = self.history, np.arange(start, stop)
        origin = history.day[start]
        lead, out = history.day[periods] - origin, start >= history.publications[origin]
        return self._at(np.where((lead == 1) & out, PUBLISHED, lead > 0), origin, periods)

    def residuals(self) -> tuple[Floats, Floats]:
        """Each value against its own day's curve, and against the one held a period earlier."""
        history, predictors = self.history, self.predictors
        baseline, scale = self._at(TODAY, history.day, np.arange(history.day.size))
        same_day = standardise(predictors.values, baseline, scale)
        firsts, days = history.edges[1:-1], np.arange(history.edges.size - 2)
        view = np.where(history.publications[:-1] < firsts, PUBLISHED, LATER)
        baseline[firsts], scale[firsts] = self._at(view, days, firsts)
        return same_day, standardise(predictors.values, baseline, scale)

    @cached_property
    def errors(self) -> Floats:
        """The mean size [day, hour] of what today's baseline missed."""
        history = self.history
        baseline = self._baseline(TODAY, history.day, np.arange(history.day.size))
        return history.hourly(np.abs(self.predictors.cut - baseline))

    def scale_signals(self, view: int) -> Floats:
        """[day, kind of day, hour, signal]"""
        baseline = self.baselines[view]
        # The median, in a fifth of the time that NumPy's takes over so many short rows.
        hours, ordered = baseline.shape[-1], np.sort(baseline)
        middle = (ordered[..., (hours - 1) // 2] + ordered[..., hours // 2]) / 2
        peak = np.maximum(baseline - middle[..., None], 0.0)
        return np.stack(np.broadcast_arrays(*self._recent_errors, np.abs(baseline), peak), axis=-1)

    @cached_property
    def _recent_errors(self) -> list[Floats]:
        life, first, known = (
            self.predictors.half_life,
            self.predictors.unit[0],
            ~np.isnan(self.errors),
        )
        daily = np.nansum(self.errors, axis=1) / np.where(known.any(1), known.sum(1), np.nan)
        by_hour = trailing(self.errors, 4 * life, first)
        if self.history.is_price:
            by_hour = (2 * by_hour + np.roll(by_hour, 1, 1) + np.roll(by_hour, -1, 1)) / 4
        overall = [trailing(daily, each, first)[:, None, None] for each in (life / 2, 4 * life)]
        return [*overall, by_hour[:, None]]

    @cached_property
    def _scales(self) -> Floats:
        scales = [
            self.scale_signals(view) @ self.weights.scale for view in range(len(self.baselines))
        ]
        least = 0.1 * self.predictors.unit[:, None, None] if self.history.is_price else 1e-9
        return np.where(self.predictors.dark[:, None], 0.0, np.maximum(scales, least))

    def _at(self, view: Ints | int, origin: Ints | int, periods: Ints) -> tuple[Floats, Floats]:
        scale = self._scales[view, origin, *self._cells(periods)]
        return self._baseline(view, origin, periods), scale

    def _baseline(self, view: Ints | int, origin: Ints | int, periods: Ints) -> Floats:
        slot, predictors = self.history.grid.calendar.slot[periods], self.predictors
        finer = self.weights.within_hour[slot] * predictors.unit[origin]
        if share := self.weights.recent_share:
            finer += share * (predictors.recent_within_hour[origin, slot] - finer)
        finer += predictors.detail[periods] * (view != LATER)
        return self.baselines[view, origin, *self._cells(periods)] + finer

    def _cells(self, periods: Ints) -> tuple[Ints, Ints]:
        history = self.history
        return history.day_type[history.day[periods]], history.hour[periods]


def standardise(values: Floats, baseline: Floats, scale: Floats, least: float = 0.0) -> Floats:
    """Residuals. Where the scale is next to zero there is nothing to learn, and the last stands."""
    moving = scale > least
    residuals = np.divide(values - baseline, scale, out=np.full(values.size, np.nan), where=moving)
    return residuals[np.maximum.accumulate(np.where(moving, np.arange(values.size), 0))]


def _split(profiles: Floats) -> Floats:
    """Profiles [..., hour] as their shapes and their means: [..., hour, 2]."""
    mean = profiles.mean(axis=-1, keepdims=True)
    return np.stack(np.broadcast_arrays(profiles - mean, mean), axis=-1)


def _non_negative(design: Floats, target: Floats, fallback: Floats) -> Floats:
    """Least squares, dropping the most negative weight until none is."""
    gram, moments, kept = design.T @ design, design.T @ target, list(range(fallback.size))
    while kept:
        weights = np.zeros(fallback.size)
        weights[kept] = np.linalg.lstsq(gram[np.ix_(kept, kept)], moments[kept], rcond=1e-10)[0]
        if weights.min() >= 0:
            return weights if weights.any() else fallback
        kept.remove(int(weights.argmin()))
    return fallback
