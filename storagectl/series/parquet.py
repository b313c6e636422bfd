"""Parquet files."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from storagectl.series.table import Table

# What a cell is taken to need as text. A constant column packs into almost nothing.
_CELL_BYTES = 8


def parquet_table(name: str, raw: bytes, spend: Callable[[int], None]) -> Table:
    """Every plain column as text, which for numbers and times loses nothing."""
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        layout = file.metadata
        unpacked = sum(layout.row_group(k).total_byte_size for k in range(layout.num_row_groups))
        spend(max(unpacked, _CELL_BYTES * layout.num_rows * layout.num_columns))
        stored = file.read()
        plain = [i for i, column in enumerate(stored.schema) if not pa.types.is_nested(column.type)]
        # An index that pandas left unnamed is of use only if it holds the times.
        plain = [
            i
            for i in plain
            if not (
                stored.field(i).name.startswith("__index") and pa.types.is_integer(stored[i].type)
            )
        ]
        columns = [_as_text(stored[index]) for index in plain]
    except pa.ArrowException as error:
        raise OSError(error) from None
    names = tuple(stored.column_names[index].strip() for index in plain)
    rows = np.arange(1, stored.num_rows + 1)
    guesses: dict[str, str | int] = {"format": "Parquet"}
    return Table(names, columns, rows, (name,), np.zeros_like(rows), guesses=guesses)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    return column.cast(pa.string())
