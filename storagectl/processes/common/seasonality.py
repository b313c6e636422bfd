"""A seasonal mean as a spec gives it, and the calendar that it follows."""

import warnings
from collections.abc import Iterable
from datetime import date, datetime
from functools import cache
from typing import Annotated, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from storagectl.arrays import Floats, Mask
from storagectl.spec.section import Section
from storagectl.spec.values import Number
from storagectl.timegrid import TimeGrid


def _country(code: str) -> str:
    import holidays  # Slow to import, and few specs need it.

    if code.upper() not in holidays.list_supported_countries():
        raise ValueError("but must be a country's ISO code, such as US, DE or GB.")
    return code.upper()


Country: TypeAlias = Annotated[str, AfterValidator(_country)]


class Wave(Section):
    """`amplitude * cos(2 pi (t + shift_steps) / period_steps)`, with t on the local clock."""

    amplitude: Number = Field(description="Half the distance from trough to crest.")
    period_steps: Number = Field(gt=0, description="The wave's length, in steps.")
    shift_steps: Number = Field(
        default=0.0, description="How far the wave is moved earlier, in steps."
    )


class Seasonality(Section):
    """The mean at step t, where t is 1 in the first period of the horizon, or of a fit."""

    level: Number = Field(description="The constant term.")
    non_business_day: Number = Field(
        default=0.0, description="Added on Saturdays, Sundays and `holidays`."
    )
    trend_per_step: Number = Field(default=0.0, description="Multiplied by t.")
    waves: tuple[Wave, ...] = Field(default=(), max_length=100, description="Added together.")


def step_numbers(grid: TimeGrid, origin: datetime) -> tuple[Floats, Floats]:
    """Each period's t, which is 1 at `origin`: by the time elapsed, and by the local clock."""
    elapsed = 1 + (grid.start - origin) / grid.step + np.arange(grid.periods, dtype=np.float64)
    clock_origin = origin.astimezone(grid.zone).replace(tzinfo=None)
    return elapsed, 1 + np.asarray((grid.clock - clock_origin) / grid.step)


def non_business_days(grid: TimeGrid, country: str | None) -> Mask:
    """The periods that begin on a weekend, or on one of the country's public holidays."""
    days = grid.clock.to_numpy().astype("datetime64[D]")
    return np.asarray(grid.clock.day_of_week >= 5) | public_holidays(days, country)


def public_holidays(days: NDArray[np.datetime64], country: str | None) -> Mask:
    if country is None:
        return np.zeros(days.size, bool)
    years = np.unique(days.astype("datetime64[Y]")).astype(np.int64) + 1970
    dates = [day for year in years.tolist() for day in _holidays_in(country, year)[0]]
    return np.isin(days, np.array(dates, "datetime64[D]"))


def holiday_warnings(country: str | None, years: Iterable[int]) -> list[str]:
    """The package gives no holidays, or only some, for a year that it does not cover."""
    if country is None:
        return []
    lacking = sorted({year for year in years if not _holidays_in(country, year)[1]})
    runs = np.split(np.array(lacking), np.flatnonzero(np.diff(lacking) > 1) + 1) if lacking else []
    named = ", ".join(f"{run[0]} to {run[-1]}" if run.size > 1 else str(run[0]) for run in runs)
    return [
        f"The holidays package lacks some or all of {country}'s public holidays in {named}, and "
        "those count as ordinary days. Upgrade it, or keep to the years that it covers."
    ] * bool(lacking)


@cache
def _holidays_in(country: str, year: int) -> tuple[list[date], bool]:
    """The dates, and whether they are all of them."""
    import holidays  # Slow to import, and few specs need it.

    with warnings.catch_warnings(record=True, action="always") as raised:
        dates = list(holidays.country_holidays(country, years=year))
    return dates, bool(dates) and not any(each.category is UserWarning for each in raised or ())
