"""A fitted model as a file, as figures and as a panel."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from storagectl.clock import HOUR
from storagectl.result import Panel, Result, amount, percent
from storagectl.spec.fitted import (
    FITTED_FORMAT,
    Fitted,
    FittedAutoregression,
    FittedAutoregressive,
    FittedDiffusion,
    FittedMarkov,
    FittedMeanReverting,
    FittedMonthly,
    FittedParametric,
    FittedWindPower,
    FittedWindSpeed,
)
from storagectl.spec.processes import ProcessSpec
from storagectl.spec.roles import PriceRole
from storagectl.spec.tree import to_yaml
from storagectl.timegrid import TimeGrid

_ROW = "a_row_of_numbers_goes_here"
_AUTOREGRESSION = "x[t] = persistence * x[t-1] + noise_std * N(0, 1)"
_FORMULAS = {
    "markov": "value = level + weekend + within_hour + scale * residual.\n"
    "# Tables are by month and hour of the day, and there is a transition matrix for each hour",
    "mean_reverting": f"price = seasonality + x + jump.\n# {_AUTOREGRESSION}",
    "wind_speed": f"speed at hub height = seasonality + x.\n# {_AUTOREGRESSION}",
    "independent": "price = mean + std * N(0, 1).\n# Tables are by month and hour of the day",
    "autoregressive": "MW = mean_mw + coefficients . (past MW - mean_mw) + noise_std * noise",
    "cyclic_diffusion": "dZ = [reversion (cycle - Z) + cycle'] dt + volatility Z dW.\n"
    "# cycle = mean (1 + relative_amplitude sin(pi (hour + shift_h) / 12)). Wind is a speed in m/s",
    "wind_power": f"sqrt(MW) = mean + std * x, by month and hour.\n# {_AUTOREGRESSION}",
}
_HEADING = """\
# A fitted {process} process: {formula}.
# To use it, write `{role}: {{process: {process}, fitted: <this file>{more}}}` in a spec.
"""


def heading(
    spec: ProcessSpec, grid: TimeGrid, timezone: str, currency: str | None
) -> dict[str, Any]:
    """The keys that every fitted model's file begins with."""
    is_price = isinstance(spec, PriceRole)
    return {
        "format": FITTED_FORMAT,
        "process": spec.process,
        "quantity": "price" if is_price else "generation",
        "currency": currency if is_price else None,
        "step": grid.step,
        "timezone": timezone,
        "start": grid.start,
        "end": grid.end,
    }


def written(numbers: ArrayLike) -> Any:
    """Seven significant digits keep the file short. The process is built from what is written."""
    array = np.asarray(numbers, np.float64)
    rounded = [float(f"{number:.7g}") for number in array.ravel().tolist()]
    return np.reshape(rounded, array.shape).tolist()


def describe_fitted(role: str, fitted: Fitted) -> Result:
    is_speed = isinstance(fitted, FittedWindSpeed | FittedDiffusion) and role == "generation"
    more = ", turbine: ..." * is_speed
    process = fitted.process
    text = _HEADING.format(role=role, process=process, formula=_FORMULAS[process], more=more)
    result = Result(documents={f"{role}-model.yaml": text + _as_yaml(fitted)})
    if isinstance(fitted, FittedMarkov):
        # `advise` reads this copy, in a fifth of the time.
        result.documents[f"{role}-model.json"] = fitted.model_dump_json(exclude_none=True)
        result.add(_describe_settings(role, fitted))
        return result
    common = set(FittedParametric.model_fields)
    parameters = fitted.model_dump(mode="json", exclude=common, exclude_none=True, warnings=False)
    figures = {"parameters": parameters, "notes": list(fitted.notes)} | fitted.statistics
    rows = [[label, value] for label, value in _rows(fitted)]
    rows += [
        [key.replace("_", " ").capitalize(), amount(x)] for key, x in fitted.statistics.items()
    ]
    result.figures = {"calibration": {role: figures}}
    result.panels = [Panel(f"Fitted {role} ({process})", [], rows, list(fitted.notes), detail=True)]
    return result


def _as_yaml(fitted: Fitted) -> str:
    """PyYAML takes a second over a chain's numbers, so their rows are written as JSON."""
    rows: list[str] = []

    def set_aside(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: set_aside(item) for key, item in value.items()}
        if not (isinstance(value, list) and value):
            return value
        if not isinstance(value[0], float):
            return [set_aside(item) for item in value]
        # YAML 1.1 wants a point before an exponent.
        rows.append(re.sub(r"(?<![\d.])(\d)e", r"\1.0e", json.dumps(value)))
        return _ROW

    document = set_aside(fitted.model_dump(mode="json", exclude_none=True, warnings=False))
    parts = to_yaml(document, block_style=True).split(_ROW)
    return "".join(part + row for part, row in zip(parts, [*rows, ""], strict=True))


def _describe_settings(role: str, fitted: FittedMarkov) -> Result:
    slow_nodes = fitted.tracking_chain.slow_nodes
    settings = {
        "half_life_days": fitted.half_life_days,
        "slow_states": len(slow_nodes[0]) if slow_nodes else 1,
        "slow_half_life_hours": fitted.slow_half_life_hours,
    }
    figures: dict[str, Any] = {"settings": settings, "validation": list(fitted.validation)}
    rows = [
        [
            *(amount(trial[key]) for key in settings),
            percent(trial["score"]),
            "chosen" * (settings.items() <= trial.items()),
        ]
        for trial in fitted.validation
    ]
    score = (
        "the share of foresight that a two-hour store earns"
        if fitted.quantity == "price"
        else "the share of variance that the level explains"
    )
    notes = [
        f"The score is {score} on the last days of the calibration window, after a fit to the "
        f"others. A change must win by a standard error. To fix a setting, give {role}.KEY."
    ]
    if not rows:
        rows = [[*map(amount, settings.values()), "n/a", "used"]]
        notes = ["Nothing was validated: the spec fixes the settings, or the data are too few."]
    if fitted.link:
        figures["generation_slope"] = fitted.link.slope
        notes.append(
            f"Prices {'fall' if fitted.link.slope < 0 else 'rise'} with the farm's output."
        )
    columns = [*settings, "Score", ""]
    panel = Panel(f"Settings for following the {role}", columns, rows, notes, detail=True)
    return Result({"calibration": {role: figures}}, panels=[panel])


def _rows(fitted: FittedParametric) -> Iterator[tuple[str, str]]:
    if isinstance(fitted, FittedAutoregression):
        yield "Persistence", f"{fitted.persistence:.5g}"
        yield "Noise in a step", amount(fitted.noise_std)
    if isinstance(fitted, FittedAutoregressive):
        columns = {"Mean (MW)": fitted.mean_mw, "Noise in a step (MW)": fitted.noise_std}
        lags = enumerate(zip(*fitted.coefficients, strict=True), 1)
        for label, own in (columns | {f"Coefficient {lag}": own for lag, own in lags}).items():
            yield label, " to ".join(dict.fromkeys(map(amount, (min(own), max(own)))))
    if isinstance(fitted, FittedDiffusion):
        yield "Mean" + " speed (m/s)" * (fitted.quantity == "generation"), amount(fitted.mean)
        yield "Amplitude of the daily cycle", percent(fitted.relative_amplitude)
        yield "Hour of its peak", f"{(6 - fitted.shift_h) % 24:.1f}"
        yield "Reversion per hour", amount(fitted.reversion_per_hour)
        yield "Volatility", amount(fitted.volatility)
    if isinstance(fitted, FittedMonthly):
        of = " of the square root" * isinstance(fitted, FittedWindPower)
        for name, table in ("Mean", fitted.mean), ("Spread", fitted.std):
            lowest, highest = min(map(min, table)), max(map(max, table))
            yield f"{name}{of}, by month and hour", f"{amount(lowest)} to {amount(highest)}"
    if isinstance(fitted, FittedMeanReverting | FittedWindSpeed):
        terms = fitted.seasonality
        yield "Level", amount(terms.level)
        if terms.non_business_day:
            yield "Added on non-business days", amount(terms.non_business_day)
        if terms.trend_per_step:
            yield "Trend in a step", f"{terms.trend_per_step:.4g}"
        for wave in terms.waves:
            hours = wave.period_steps * (fitted.step / HOUR)
            yield f"Amplitude of the {hours:,.0f}-hour wave", amount(wave.amplitude)
    if isinstance(fitted, FittedMeanReverting) and (jumps := fitted.jumps):
        yield "Chance of a jump", percent(jumps.probability)
        yield "Jump sizes", f"{amount(min(jumps.sizes))} to {amount(max(jumps.sizes))}"
