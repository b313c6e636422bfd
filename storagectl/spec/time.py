"""The horizon, and windows of data."""

from datetime import datetime, timedelta, tzinfo

from pydantic import Field

from storagectl.clock import DAY, HOUR, YEARS, format_step, parse_zone, to_utc
from storagectl.spec.section import Complaints, Section
from storagectl.spec.values import Moment, Step, Whole, Zone

MAX_PERIODS = 10_000_000


class Horizon(Section):
    """The periods to solve over. Give `end` or `periods`."""

    alternatives = ((("end",), ("periods",)),)

    start: Moment = Field(description="The start of the first period.")
    end: Moment | None = Field(default=None, description="The end of the last period.")
    periods: Whole | None = Field(
        default=None, ge=1, le=MAX_PERIODS, description="How many periods."
    )
    step: Step = Field(default=HOUR, description="A period's length, such as `5min` or `8h`.")
    timezone: Zone = Field(
        default="UTC", description="The clock for seasons, and for times without an offset."
    )

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def stated_timezone(self) -> str | None:
        """The zone, if the spec names one. Local times in a file are never assumed to be UTC."""
        return self.timezone if "timezone" in self.model_fields_set else None

    @property
    def bounds(self) -> tuple[datetime, datetime]:
        """The start and end in UTC."""
        start = to_utc(self.start, self.zone)
        if self.end is None:
            return start, start + (self.periods or 0) * self.step
        return start, to_utc(self.end, self.zone)

    @staticmethod
    def check_length(end: datetime | None, periods: int | None) -> Complaints:
        if end is None and periods is None:
            yield "end", "is missing. Give end or periods."

    @staticmethod
    def check_last_year(start: datetime, periods: int | None, step: timedelta) -> Complaints:
        if periods and start.year + periods * step / timedelta(days=365.25) > YEARS[-1]:
            yield "periods", f"is {periods:,}, which runs past the year {YEARS[-1]}. Use fewer."

    @staticmethod
    def check_span(
        start: datetime, end: datetime | None, step: timedelta, timezone: str
    ) -> Complaints:
        yield from span_complaints(start, end, step, parse_zone(timezone))


class OpenHorizon(Horizon):
    """The periods to value and simulate a steady model over. By default, 365 days."""

    start: Moment = Field(
        default=datetime(2025, 1, 1), description="The start of the first period."
    )

    @property
    def bounds(self) -> tuple[datetime, datetime]:
        start, end = super().bounds
        return start, end if end > start else start + 365 * DAY // self.step * self.step

    @staticmethod
    def check_length(end: datetime | None, periods: int | None) -> Complaints:
        yield from ()


class Calibration(Section):
    """The data that processes are fitted to."""

    start: Moment | None = Field(default=None, description="By default, the start of the data.")
    end: Moment | None = Field(
        default=None,
        description="By default, the start of the backtest, or else the end of the data.",
    )


class Backtest(Section):
    """The data that policies are replayed on."""

    start: Moment = Field(description="The start of the first period replayed.")
    end: Moment = Field(description="The end of the last period replayed.")


def span_complaints(
    start: datetime | None, end: datetime | None, step: timedelta, zone: tzinfo
) -> Complaints:
    instants = []
    for key, moment in (("start", start), ("end", end)):
        try:
            instants += [to_utc(moment, zone)] if moment else []
        except ValueError as error:
            yield key, f"is {moment:%Y-%m-%d %H:%M}, {error}"
    if len(instants) == 2:
        periods = (instants[1] - instants[0]) // step
        if periods < 1:
            later = f"at least one step ({format_step(step)}) after the start"
            yield "end", f"is {end:%Y-%m-%d %H:%M}, but must be {later}. The end is exclusive."
        elif periods > MAX_PERIODS:
            limit = f"The limit is {MAX_PERIODS:,}: use a longer step or an earlier end."
            yield "end", f"gives {periods:,} periods. {limit}"
