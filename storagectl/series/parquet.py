"""Parquet files."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from storagectl.series.table import Table

# What a cell is taken to need as text. A constant column packs into almost nothing.
_CELL_BYTES, _TIME_BYTES = 8, 32
_BATCH_ROWS, _BATCH_BYTES = 1 << 17, 500_000_000
# Texts in these encodings cannot be read as a dictionary.
_DELTAS = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}


def parquet_table(name: str, raw: bytes, spend: Callable[[int], None]) -> Table:
    """Every plain column as text, which for numbers and times loses nothing."""
    try:
        file = pq.ParquetFile(pa.BufferReader(raw))
        fields = [field for field in file.schema_arrow if _is_plain(field)]
        spend(_least_size(file.metadata, fields))
        stored = _read(raw, file.metadata, [field.name for field in fields], spend)
        columns = [_as_text(column) for column in stored.columns]
    except MemoryError:
        raise
    except (pa.ArrowException, UnicodeError) as error:
        raise OSError(error) from None
    names = tuple(heading.strip() for heading in stored.column_names)
    rows = np.arange(1, stored.num_rows + 1)
    guesses: dict[str, str | int] = {"format": "Parquet"}
    return Table(names, columns, rows, (name,), np.zeros_like(rows), guesses=guesses)


def _is_plain(field: pa.Field) -> bool:
    # An index that pandas left unnamed is of use only if it holds the times.
    counts_rows = field.name.startswith("__index") and pa.types.is_integer(field.type)
    return not (pa.types.is_nested(field.type) or counts_rows)


def _least_size(layout: pq.FileMetaData, fields: list[pa.Field]) -> int:
    """In bytes, from the file's description of itself, which does not show how long texts are."""
    groups = [layout.row_group(k) for k in range(layout.num_row_groups)]
    rows = max(layout.num_rows, sum(group.num_rows for group in groups))
    row_bytes = sum(_TIME_BYTES if pa.types.is_temporal(f.type) else _CELL_BYTES for f in fields)
    row_bytes += sum(max(column.length, 0) for column in layout.schema)
    return max(sum(group.total_byte_size for group in groups), rows * row_bytes)


def _read(
    raw: bytes, layout: pq.FileMetaData, names: list[str], spend: Callable[[int], None]
) -> pa.Table:
    """A text is stored once for many rows, so it is kept that way until its copies are counted."""
    groups = map(layout.row_group, range(layout.num_row_groups))
    chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
    texts = [c for c in chunks if c.physical_type == "BYTE_ARRAY" and c.path_in_schema in names]
    deltas = [chunk for chunk in texts if _DELTAS.intersection(chunk.encodings)]
    packed = {c.path_in_schema for c in texts} - {c.path_in_schema for c in deltas}
    # Such a text may repeat the one before, so any one may be as long as all that is stored.
    longest = max(
        (c.total_uncompressed_size for c in deltas if "DELTA_BYTE_ARRAY" in c.encodings), default=1
    )
    rows = min(max(_BATCH_BYTES // max(longest, 1), 1), _BATCH_ROWS)
    file = pq.ParquetFile(pa.BufferReader(raw), metadata=layout, read_dictionary=sorted(packed))
    batches = []
    for batch in file.iter_batches(rows, columns=list(dict.fromkeys(names))):
        spend(sum(map(_further_bytes, batch.columns)))
        batches.append(batch)
    return pa.Table.from_batches(batches) if batches else pa.table({})


def _further_bytes(column: pa.Array) -> int:
    """What a column of texts needs beyond the allowance for each cell."""
    is_packed = pa.types.is_dictionary(column.type)
    values = column.dictionary if is_packed else column
    if pa.types.is_primitive(values.type) or pa.types.is_decimal(values.type):
        return 0
    if not is_packed:
        return max(column.nbytes - 2 * _CELL_BYTES * len(column), 0)
    total = pc.sum(pc.binary_length(values).take(column.indices)).as_py() or 0
    return max(total - _CELL_BYTES * len(column), 0)


def _as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_timestamp(column.type) and column.type.tz:
        column = column.cast(pa.timestamp(column.type.unit, "UTC"))
    return column.cast(pa.string())
