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
from storagectl.processes.markov.averages import rate_for, tamed, trailing, without_gaps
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
            self.detail = without_gaps(history.forecasts - hourly.take(history.day_and_hour))
            expected = self._forecast(0).take(history.day_and_hour) + self.detail
            cut, self.unit = tamed(
                history.values - expected, *taming, 0 * self.first_baseline, first_scale
            )
            cut += expected
        pushed = push * history.by_period(self.unit)
        self.values, self.cut = history.values - pushed, cut - pushed
        self.hourly = history.hourly(self.cut)

    def fit(
        self,
        days: range,
        prior_days: float = 1.0,
        recent_share: float = 0.0,
        last_year_share: float = 0.0,
    ) -> "BaselineForecast":
        """Least squares on `days`, each weighed by its recent scale. Later days play no part.

        The plain weights count as `prior_days` of evidence. The two shares are not fitted. A
        forecast already knows the season, so beside one last year has no share.
        """
        history = self.history
        plain = Weights.plain(bool(history.forecast), slots_per_day(history.grid.step))
        baseline = plain.baseline.copy()
        for view, (designs, targets) in enumerate(self._regressions):
            origins = days[: len(days) - (view != TODAY)]
            rows, prior = slice(origins.start, origins.stop), baseline[view].ravel()
            design = designs[rows].reshape(-1, prior.size)
            # Measured against what the plain weights miss, so that a perfect forecast stays so.
            gram, missed = design.T @ design, targets[rows].ravel() - design @ prior
            ridge = prior_days * np.sum(missed**2) / max(len(origins), 1) + 1e-9 * gram.trace()
            change = np.linalg.solve(gram + (ridge + 1e-12) * np.eye(prior.size), design.T @ missed)
            baseline[view] += change.reshape(-1, 2)

        within_hour = plain.within_hour
        if history.is_price:
            rest, known = (each[days.start : days.stop].sum(axis=0) for each in self._by_slot)
            within_hour = rest / (known + 30)
        last_year_share = 0.0 if history.forecast else last_year_share
        weights = Weights(baseline, plain.scale, within_hour, recent_share, last_year_share)
        curves, origin = BaselineForecast(self, weights), np.array(days, np.int64)
        of_its_kind = curves.baselines[TODAY, origin, history.day_type[origin], None]
        signals = np.broadcast_arrays(*curves.scale_signals(of_its_kind, origin))
        design = np.stack(signals, axis=-1)[:, 0]
        design, target = self._weighted(design, curves.errors[origin], origin)
        scale = _non_negative(design.reshape(-1, plain.scale.size), target.ravel(), plain.scale)
        # Nothing that the curves have worked out so far depends on the scale's weights.
        curves.weights = replace(weights, scale=scale)
        return curves

    def baselines(self, weights: Weights) -> Floats:
        """[view, day on which it is taken, kind of day that it is of, hour]"""
        days, kinds, hours = self._offsets.shape
        baselines = np.empty((len(weights.baseline), days, kinds, hours))
        for view, (signals, weight) in enumerate(zip(self._signals, weights.baseline, strict=True)):
            np.dot(self._day_types.reshape(-1, 2), weight[_DAY_TYPE], baselines[view].ravel())
            any_kind = signals.reshape(-1, weight.size) @ weight.ravel()
            baselines[view] += any_kind.reshape(days, 1, hours)
        if weights.last_year_share:
            baselines += weights.last_year_share * self._towards_last_year[:, None]
        return self.zero_in_the_dark(baselines)

    def zero_in_the_dark(self, table: Floats) -> Floats:
        """For a table [view, day, kind of day, hour]."""
        return np.where(self.dark[:, None], 0.0, table) if self.dark.any() else table

    @cached_property
    def dark(self) -> Mask:
        """[day, hour]: where a solar plant has lately had nothing to give."""
        if self.history.is_price:
            return np.zeros(self.hourly.shape, bool)
        recent = trailing(np.abs(self.hourly), 1.0, np.abs(self.first_baseline))
        usual = trailing(np.abs(self.hourly), self.half_life, np.abs(self.first_baseline))
        lit = np.maximum(recent, usual)
        return lit < _DARK * lit.max(axis=1, keepdims=True)

    @cached_property
    def recent_within_hour(self) -> Floats:
        """[day, step of the day]. Ramps move with the seasons, and this pattern with them."""
        history = self.history
        table = np.full((len(self.hourly), slots_per_day(history.grid.step)), np.nan)
        table.ravel()[history.day_and_slot] = self._within_hour
        return trailing(table, _WITHIN_HOUR_DAYS, 0.0)

    @cached_property
    def _within_hour(self) -> Floats:
        return self.cut - self.hourly.take(self.history.day_and_hour) - self.detail

    @cached_property
    def _by_slot(self) -> list[Floats]:
        """[day, step of the day]: sums within hours in units of the recent scale, and counts."""
        history, days = self.history, len(self.hourly)
        size = days * slots_per_day(history.grid.step)
        rest = self._within_hour / history.by_period(self.unit)
        return [
            np.asarray(np.bincount(history.day_and_slot, each, size), float).reshape(days, -1)
            for each in (without_gaps(rest), ~np.isnan(rest))
        ]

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
        if not self.history.forecast:
            return [_split(np.stack(past, axis=2), axis=1)] * 2
        today = self._forecast(0)
        more = [trailing(self.hourly - today, each, 0.0) for each in (life / 4, 4 * life)]
        more.append(trailing(today, life, first))
        unpublished = _split(np.stack([*past, today, *more], axis=2), axis=1)
        published = unpublished.copy()
        published[:, :, len(SIGNALS)] = _split(self._forecast(1))
        return [unpublished, unpublished, published]

    @cached_property
    def _regressions(self) -> list[tuple[Floats, Floats]]:
        """For each view, the signals and what they forecast, weighted: [day, hour, ...]."""
        regressions = []
        for view, signals in enumerate(self._signals):
            lead = int(view != TODAY)
            origin = np.arange(len(signals) - lead)
            design = signals[origin]
            design[:, :, _DAY_TYPE] = self._day_types[origin, self.history.day_type[lead:]]
            design = design.reshape(*design.shape[:2], 2 * design.shape[2])
            regressions.append(self._weighted(design, self.hourly[lead:], origin))
        return regressions

    def _forecast(self, lead: int) -> Floats:
        """The forecast for `lead` days on. A gap takes the average as it stands on the day."""
        published = np.r_[self._published[lead:], np.nan * self._published[:lead]]
        return np.where(np.isnan(published), self._stand_in, published)

    def _weighted(self, design: Floats, target: Floats, days: Ints) -> tuple[Floats, Floats]:
        """Over the recent scale, and zero where there is nothing to learn. Changes `design`."""
        weight = (~np.isnan(target) & ~self.dark[days]) / self.unit[days, None]
        design *= weight[..., None]
        return design, without_gaps(target) * weight


class BaselineForecast:
    """The baseline and scale that one set of weights gives, from any period's point of view."""

    def __init__(self, predictors: Predictors, weights: Weights) -> None:
        self.predictors, self.weights, self.history = predictors, weights, predictors.history
        self.baselines = predictors.baselines(weights)

    def ahead(self, start: int, stop: int) -> tuple[Floats, Floats]:
        """For periods `start` to `stop`, as seen when the first begins."""
        history, calendar = self.history, self.history.grid.calendar
        origin = history.day.item(start)
        # The periods at which today's view ends, and at which that of later days begins.
        tomorrow = later = history.edges.item(origin + 1)
        if start >= history.publications[origin]:
            later = history.edges.item(min(origin + 2, history.edges.size - 1))
        _, days, kinds, hours = self.baselines.shape
        cells_a_view = days * kinds * hours
        cells = history.kind_and_hour[start:stop] + (LATER * cells_a_view + origin * kinds * hours)
        cells[: tomorrow - start] += (TODAY - LATER) * cells_a_view
        if later > tomorrow:
            cells[tomorrow - start : later - start] += (PUBLISHED - LATER) * cells_a_view
        finer = self._within_hour[origin].take(calendar.slot[start:stop])
        finer[: later - start] += self.predictors.detail[start : min(later, stop)]
        return self.baselines.take(cells) + finer, self._scales.take(cells)

    @cached_property
    def same_day(self) -> tuple[Floats, Floats]:
        """Each period's baseline and scale, as seen on its own day."""
        return self._same_day_baseline, self._on_own_day(self._scales)

    @cached_property
    def residuals(self) -> Floats:
        """Each value against its own day's curve."""
        return standardise(self.predictors.values, *self.same_day)

    def residuals_a_period_ahead(self) -> Floats:
        """Each value against the curve held a period earlier, which differs as a day begins."""
        history, (baseline, scale) = self.history, (each.copy() for each in self.same_day)
        firsts, days = history.edges[1:-1], np.arange(history.edges.size - 2)
        view = np.where(history.publications[:-1] < firsts, PUBLISHED, LATER)
        cells = view, days, history.day_type[1:], history.hour[firsts]
        finer = self._within_hour[days, history.grid.calendar.slot[firsts]]
        finer += self.predictors.detail[firsts] * (view != LATER)
        baseline[firsts], scale[firsts] = self.baselines[cells] + finer, self._scales[cells]
        return standardise(self.predictors.values, baseline, scale)

    @cached_property
    def errors(self) -> Floats:
        """The mean size [day, hour] of what today's baseline missed."""
        return self.history.hourly(np.abs(self.predictors.cut - self._same_day_baseline))

    def scale_signals(self, baselines: Floats, days: Ints | slice) -> list[Floats]:
        """Each broadcasts against `baselines` [..., day, kind of day, hour]."""
        # The median, in a fifth of the time that NumPy's takes over so many short rows.
        hours, ordered = baselines.shape[-1], np.sort(baselines)
        middle = (ordered[..., (hours - 1) // 2] + ordered[..., hours // 2]) / 2
        peak = np.maximum(baselines - middle[..., None], 0.0)
        return [*(errors[days] for errors in self._recent_errors), np.abs(baselines), peak]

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
        signals = self.scale_signals(self.baselines, slice(None))
        scales = sum(map(np.multiply, self.weights.scale, signals))
        least = 0.1 * self.predictors.unit[:, None, None] if self.history.is_price else 1e-9
        return self.predictors.zero_in_the_dark(np.maximum(scales, least))

    @cached_property
    def _within_hour(self) -> Floats:
        """[day on which it is taken, step of the day]"""
        pattern = np.outer(self.predictors.unit, self.weights.within_hour)
        if share := self.weights.recent_share:
            pattern += share * (self.predictors.recent_within_hour - pattern)
        return pattern

    @cached_property
    def _same_day_baseline(self) -> Floats:
        baseline = self._within_hour.take(self.history.day_and_slot)
        baseline += self.predictors.detail
        baseline += self._on_own_day(self.baselines)
        return baseline

    def _on_own_day(self, table: Floats) -> Floats:
        history = self.history
        by_hour = table[TODAY, np.arange(history.day_type.size), history.day_type]
        return by_hour.take(history.day_and_hour)


def standardise(values: Floats, baseline: Floats, scale: Floats, least: float = 0.0) -> Floats:
    """Residuals. Where the scale is next to zero there is nothing to learn, and the last stands."""
    if (moving := scale > least).all():
        return (values - baseline) / scale
    residuals = np.divide(values - baseline, scale, out=np.full(values.size, np.nan), where=moving)
    return residuals[np.maximum.accumulate(np.where(moving, np.arange(values.size), 0))]


def _split(profiles: Floats, axis: int = -1) -> Floats:
    """Profiles along `axis` as their shapes and their means, in a new last axis."""
    mean, parts = profiles.mean(axis=axis, keepdims=True), np.empty((*profiles.shape, 2))
    parts[..., 0], parts[..., 1] = profiles - mean, mean
    return parts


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
