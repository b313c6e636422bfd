"""What `inspect` shows: how a file was read, or what there is to choose from."""

from typing import Any

from storagectl.clock import format_step
from storagectl.errors import InputError
from storagectl.result import Panel, Result, amount
from storagectl.series import columns
from storagectl.series.curve import Curve
from storagectl.series.curve_reading import read_curve
from storagectl.series.layout import find_layout
from storagectl.series.periods import period_name
from storagectl.series.read import read_tables, series_of
from storagectl.series.regular import Series
from storagectl.series.table import Table
from storagectl.spec.data import Data
from storagectl.spec.tree import to_yaml

_GAPS_SHOWN, _MOST_IN_JSON = 8, 1000
_NO_UNIT = "not stated: per MWh, MW or m/s will be assumed"


def inspect(data: Data) -> Result:
    tables, notes = read_tables(data)
    try:
        series = series_of(tables, notes, data, None)
    except InputError as error:
        if curve := _as_curve(data):
            return _curve_result(curve, data)
        if data.column is not None or not _leaves_a_choice(error, tables[0], data):
            raise
        return _choices(tables[0], data, notes)
    figures, block, gaps = series.figures(), _block(data, series), series.gaps()
    reading = series.guesses | {"step": format_step(series.grid.step), "unit": series.unit or None}
    sizes = ", ".join(f"{key} {amount(figures[key])}" for key in ("min", "mean", "max"))
    rows = [
        ["first", figures["first"]],
        ["last", figures["last"]],
        ["values", f"{figures['values']:,}: {sizes}"],
        ["missing", f"{figures['missing']:,}"],
    ]
    longest = sorted(gaps, key=lambda gap: -gap["steps"])[:_GAPS_SHOWN]
    gap_rows = [[gap["start"], gap["end"], f"{gap['steps']:,}"] for gap in gaps if gap in longest]
    more = [f"These are the longest of {len(gaps):,}."] * (len(gaps) > _GAPS_SHOWN)
    panels = [
        _reading_panel(reading | {"unit": series.unit or _NO_UNIT}, data),
        Panel(series.column or "The series", [], rows),
        *[Panel("Gaps, which are never filled", ["From", "Until", "Steps"], gap_rows, more)]
        * bool(gaps),
        Panel("To paste into a spec", notes=[to_yaml({"data": block}, block_style=True).rstrip()]),
    ]
    figures |= {"column": series.column or None, "unit": series.unit or None, "reading": reading}
    figures |= {"gaps": gaps[:_MOST_IN_JSON], "data": block}
    return Result(figures, panels=panels, warnings=list(series.notes))


def _as_curve(data: Data) -> Curve | None:
    """What is no series may be a forward curve."""
    try:
        curve = read_curve(data)
    except InputError:
        return None
    return curve if len(curve.prices) > 1 else None


def _curve_result(curve: Curve, data: Data) -> Result:
    prices = {period_name(period): price for period, price in sorted(curve.prices.items())}
    block = data.model_dump(mode="json", exclude_defaults=True, warnings=False)
    block["column"] = curve.column
    rows = [[name, amount(price)] for name, price in prices.items()]
    panels = [
        Panel(f"A forward curve, {curve.span()}", ["Period", "Per MWh"], rows),
        Panel("To paste into a scenario", notes=[to_yaml({"curve": block}, True).rstrip()]),
    ]
    figures = {"column": curve.column, "values": len(prices), "prices": prices, "curve": block}
    return Result(figures, panels=panels, warnings=list(curve.notes))


def _leaves_a_choice(error: InputError, table: Table, data: Data) -> bool:
    """Whether to list what the file holds. That needs no zone, so a missing one can wait."""
    if error.faults[0].key == "data.timezone" and not data.where:
        labels = columns.categories(table, find_layout(table, data))
        return any(len(values) > 1 for values in labels.values())
    return isinstance(error, columns.UnsettledError)


def _choices(table: Table, data: Data, notes: list[str]) -> Result:
    layout = find_layout(table, data)
    found = columns.candidates(table, layout, list(data.where))
    labels = columns.categories(table, layout)
    reading = table.guesses | {"time": [table.names[column] for column in layout.used]}
    examples = [
        [table.names[c], "  ".join(table.cells(c).sample().distinct()[0][:3])] for c in found
    ]
    values = [[name, columns.abridged(values)] for name, values in labels.items()]
    panels = [
        _reading_panel(reading, data),
        *[Panel("Choose a column with --column", ["Column", "Begins"], examples)] * bool(found),
        *[Panel("Choose rows with --where COLUMN=VALUE", ["Column", "Values"], values)]
        * bool(labels),
    ]
    figures = {
        "reading": reading,
        "columns": [table.names[column] for column in found],
        "categories": {name: values[:_MOST_IN_JSON] for name, values in labels.items()},
    }
    return Result(figures, panels=panels, warnings=notes)


def _reading_panel(reading: dict[str, Any], data: Data) -> Panel:
    rows = []
    for key, value in reading.items():
        text = ", ".join(value) if isinstance(value, list) else str(value or "none")
        given = getattr(data, key, None) not in (None, ()) and "offsets" not in text
        rows.append(
            [key, {".": "point", ",": "comma"}.get(text, text), "given" if given else "found"]
        )
    return Panel("How it was read", [], rows)


def _block(data: Data, series: Series) -> dict[str, Any]:
    """What was given, and the guesses that a longer or shorter file might not repeat."""
    block = data.model_dump(mode="json", exclude_defaults=True, warnings=False)
    block |= {"column": series.column} if series.column else {}
    if order := series.guesses.get("date_order"):
        block["date_order"] = order
    return {key: block[key] for key in Data.model_fields if key in block}
