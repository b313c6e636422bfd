"""Fitting a cyclic diffusion by its moments.

The cycle is the least-squares sine wave. Deviations from it have covariances c1 and c2 at one and
two steps of h hours, and then

    k = log(c1 / c2) / h,    v = c1 exp(k h),    sigma^2 = 2 k v / (v + mean of theta^2)

Leaving out the covariance at no lag makes this right both for point readings and for means over
intervals, and proof against meter noise. Nothing divides by a value, so calms and negative prices
do no harm. The fitted process keeps the data's mean, daily wave and variance.

Power hides the speed in a calm and at the rating. So for power, the speed's parameters are those
whose *power* has the data's mean, wave, c1 and c2. The search starts from the inverted curve.
"""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from storagectl.arrays import Floats
from storagectl.clock import DAY, HOUR, format_step
from storagectl.processes.calibration import Source
from storagectl.processes.common.limits import evident_limits
from storagectl.processes.common.reversion import refuse
from storagectl.processes.common.turbine import PowerCurve
from storagectl.processes.diffusion.generator import generators, propagate
from storagectl.processes.diffusion.law import PeriodicLaw
from storagectl.processes.diffusion.observed import DiffusionProcess, implied_speeds, is_power
from storagectl.processes.diffusion.process import ANGULAR_FREQUENCY, CyclicDiffusion, clock_hours
from storagectl.processes.diffusion.spec import (
    MAX_AMPLITUDE,
    MAX_REVERSION,
    MIN_REVERSION,
    PARAMETERS,
    DiffusingWind,
    DiffusionSpec,
    FittedDiffusion,
    farm_curve,
)
from storagectl.processes.fitted import written
from storagectl.series.regular import Series
from storagectl.timegrid import TimeGrid

_LEAST_RUNS = 30
# Below this correlation at one step, that at two is mostly noise.
_LEAST_CORRELATION = 0.2
_NODES = 160


@dataclass(frozen=True)
class _Moments:
    wave: Floats  # the mean, and the weights of the daily sine and cosine
    covariances: Floats  # of deviations from that, at 0, 1 and 2 steps

    def decay(self) -> tuple[float, float]:
        """What is left of a deviation after a step, and the variance that decays so."""
        now, first, second = self.covariances.tolist()
        if first > _LEAST_CORRELATION * now and 0 < second < first:
            return second / first, first**2 / second
        return min(max(first / now, 0.01), 1.0) if now > 0 else 0.01, now


def calibrate(spec: DiffusionSpec, source: Source) -> DiffusionProcess:
    series = source.inputs.series
    found: DiffusionSpec | FittedDiffusion = spec
    if spec.mean is None:
        found = source.fitted(
            lambda grid, _, heading: fit_diffusion(spec, series[source.role], grid, heading)
        )
    return DiffusionProcess(
        CyclicDiffusion(*(getattr(found, key) for key in PARAMETERS)),
        farm_curve(spec) if isinstance(spec, DiffusingWind) else None,
        as_power=source.role in series and is_power(series[source.role]),
    )


def fit_diffusion(
    spec: DiffusionSpec, series: Series, window: TimeGrid, heading: dict[str, Any]
) -> FittedDiffusion:
    """At the data's own step, or the commitment's if that is longer, up to an hour."""
    step = max(series.grid.step, min(window.step, HOUR))
    if step > DAY / 4:
        refuse(f"The data have a step of {format_step(step)}, but a daily cycle needs 6h or less.")
    start = window.start + (series.grid.start - window.start) % series.grid.step
    grid = TimeGrid.between(start, window.end, step, window.zone)
    values, hours = series.on(grid), clock_hours(grid) + grid.step_hours / 2
    curve = farm_curve(spec) if isinstance(spec, DiffusingWind) else None
    notes, statistics = [], {}
    if curve and is_power(series):
        found = _estimate(_moments(implied_speeds(curve, values), hours), grid.step_hours)
        found, misfit = _match_power(found, curve, _moments(values, hours), grid.step_hours)
        if misfit > 0.05:
            notes.append(
                f"No speed gives power quite like the data's: a moment is off by {misfit:.0%}. "
                "Check the power curve and the farm's rating."
            )
    else:
        moments = _moments(values, hours)
        found = _estimate(moments, grid.step_hours)
        if moments.covariances[1] <= _LEAST_CORRELATION * moments.covariances[0]:
            notes.append(
                "A value says almost nothing about the next, so the fit reverts within a step. "
                f"One outlier can cause that. The data run from {np.nanmin(values):,.6g} to "
                f"{np.nanmax(values):,.6g}."
            )
    if curve:
        power = values if is_power(series) else curve(values)
        model = PeriodicLaw.of(found, 24, _NODES).mean_powers(curve)
        seen, ours = np.nanmean(power) / curve.rated_mw, model.mean() / curve.rated_mw
        statistics = {"capacity_factor_of_data": seen, "capacity_factor_of_model": ours}
        if seen < 0.01 and not is_power(series):
            notes.append(
                f"The speeds average {np.nanmean(values):.2g} m/s, so the turbines hardly turn. "
                "If the data are the farm's power, set unit to pu, kW or MW."
            )
        elif abs(ours - seen) > 0.1 * seen and not is_power(series):
            notes.append(
                f"Its capacity factor is {ours:.1%}, but the measured speeds give {seen:.1%}, as "
                "their distribution has another shape. A fit to the farm's power keeps its energy."
            )
    elif (negative := np.sum(values < 0) / np.sum(~np.isnan(values))) > 0.01:
        notes.append(f"{negative:.1%} of the prices are negative, but the model's never are.")
    if not curve and (limits := evident_limits(values)):
        notes.append(limits.unkept())
    if found.relative_amplitude >= MAX_AMPLITUDE - 1e-6:
        notes.append(f"The daily cycle is cut to {MAX_AMPLITUDE:.0%} of the mean.")
    if found.reversion_per_hour <= MIN_REVERSION * (1 + 1e-6):
        notes.append("The data hardly revert to their mean, so the slowest reversion is used.")
    fitted = {key: written(value) for key, value in asdict(found).items()}
    record = {"statistics": {key: written(x) for key, x in statistics.items()}, "notes": notes}
    return FittedDiffusion.model_validate(heading | {"step": step} | fitted | record)


def _waves(hours: Floats) -> Floats:
    angles = ANGULAR_FREQUENCY * hours
    return np.column_stack([np.ones(hours.size), np.sin(angles), np.cos(angles)])


def _moments(values: Floats, hours: Floats) -> _Moments:
    known, waves = ~np.isnan(values), _waves(hours)
    wave, _, _, singular = np.linalg.lstsq(waves[known], values[known])
    deviations = values - waves @ wave
    runs = np.array([deviations[:-2], deviations[1:-1], deviations[2:]])
    runs = runs[:, ~np.isnan(runs).any(axis=0)]
    if runs.shape[1] < _LEAST_RUNS:
        refuse(
            f"The data have {runs.shape[1]} runs of three values without a gap, but a fit needs "
            f"{_LEAST_RUNS}. Give data with fewer gaps."
        )
    if singular[-1] < 0.05 * singular[0]:
        refuse("The data cover too little of the day to show its cycle. Give all hours.")
    # From mean squared changes, which the ends of runs disturb far less than they do products.
    variance = np.nanmean(deviations**2)
    one, two = np.mean(np.diff(runs, axis=0) ** 2), np.mean((runs[2] - runs[0]) ** 2)
    return _Moments(np.array(wave), variance - np.array([0.0, one, two]) / 2)


def _estimate(moments: _Moments, step_hours: float) -> CyclicDiffusion:
    mean, sine, cosine = moments.wave.tolist()
    if mean < 1e-6:
        refuse(
            f"The data have a mean of {mean:.4g}, but a cyclic diffusion needs a positive one. "
            "Choose another calibration window, or give the parameters."
        )
    left, variance = moments.decay()
    reversion = min(max(-math.log(left) / step_hours, MIN_REVERSION), MAX_REVERSION)
    amplitude = min(math.hypot(sine, cosine) / mean, MAX_AMPLITUDE)
    share = variance / (variance + mean**2 * (1 + amplitude**2 / 2))
    shift = math.atan2(cosine, sine) / ANGULAR_FREQUENCY % 24
    return CyclicDiffusion(mean, amplitude, shift, reversion, math.sqrt(2 * reversion * share))


def _match_power(
    start: CyclicDiffusion, curve: PowerCurve, data: _Moments, step_hours: float
) -> tuple[CyclicDiffusion, float]:
    """The speed whose power is most like the data's, and the largest relative miss."""

    def speed(point: Floats) -> CyclicDiffusion:
        mean, reversion, spread = np.exp(point[:3]).tolist()
        amplitude = min(math.hypot(*point[3:]), MAX_AMPLITUDE)
        shift = math.atan2(point[4], point[3]) / ANGULAR_FREQUENCY % 24
        return CyclicDiffusion(mean, amplitude, shift, reversion, spread * math.sqrt(2 * reversion))

    def marks(moments: _Moments) -> Floats:
        left, variance = moments.decay()
        sizes = [math.log(max(1 - left, 1e-9)), math.log(max(variance, 1e-300)) / 2]
        # The energy matters most, so a miss in the mean counts tenfold.
        return np.r_[moments.wave / data.wave[0] * [10, 1, 1], sizes]

    def misses(point: Floats) -> Floats:
        return marks(_power_moments(speed(point), curve, step_hours)) - marks(data)

    if data.wave[0] <= 0:
        refuse("The farm's mean power is not above zero. Check the column.")
    low = np.r_[np.log([start.mean / 3, MIN_REVERSION, 1e-3]), -1.0, -1.0]
    high = np.r_[np.log([start.mean * 3, MAX_REVERSION / 2, 1.5]), 1.0, 1.0]
    sizes = [start.mean, start.reversion_per_hour, max(start.relative_spread, 1e-3)]
    wave = start.relative_amplitude * _waves(np.array([start.shift_h]))[0, :0:-1]
    first = np.clip(np.r_[np.log(sizes), wave], low, high)
    found = least_squares(misses, first, bounds=(low, high), ftol=1e-5, xtol=1e-5, max_nfev=25)
    return speed(found.x), float(np.abs(found.fun / [10, 1, 1, 1, 1]).max())


def _power_moments(speed: CyclicDiffusion, curve: PowerCurve, step_hours: float) -> _Moments:
    law = PeriodicLaw.of(speed, 12, _NODES)
    waves = _waves(law.hours)
    wave = np.linalg.lstsq(waves, law.mean_powers(curve))[0]

    def deviations(hours: Floats) -> Floats:
        return law.powers(curve, hours) - (_waves(hours) @ wave)[:, None]

    now, covariances = deviations(law.hours), []
    for lag in 0.0, step_hours, 2 * step_hours:
        edges = law.hours[:, None] + np.linspace(lag, 0, 5)
        bands = generators(law.process, law.shares, True, edges[:, 1:], edges[:, :-1])
        pairs = zip(bands, deviations(law.hours + lag)[:, :, None], strict=True)
        later = np.array([propagate(*pair)[:, 0] for pair in pairs])
        covariances.append((law.masses * now * later).sum(axis=1).mean())
    return _Moments(np.array(wave), np.array(covariances))
