"""A column of text, grouped by *shape*: the text with every digit turned to 0.

A million time stamps have a handful of shapes. So patterns are matched once a shape, in Python,
and the digits that they locate are then read for all rows at once.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from storagectl.arrays import Ints

_ZEROED = bytes.maketrans(b"123456789", b"000000000")
_SAMPLE = 200


class Cells:
    """Trimmed text, with blanks in place of nulls."""

    def __init__(self, text: pa.Array | pa.ChunkedArray | list[str]) -> None:
        chunks = pa.chunked_array([text], pa.string()) if isinstance(text, list) else text
        trimmed = pc.utf8_trim_whitespace(chunks.cast(pa.large_string()).fill_null(""))
        self.text = trimmed.combine_chunks() if isinstance(trimmed, pa.ChunkedArray) else trimmed

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, row: int) -> str:
        return self.text[int(row)].as_py()

    def take(self, rows: Ints) -> "Cells":
        return Cells(self.text.take(rows))

    def sample(self) -> "Cells":
        """A few of the cells that are not blank: the first ones, and others from all over."""
        filled = np.flatnonzero(np.diff(self._offsets))
        spread = np.linspace(0, filled.size - 1, min(filled.size, _SAMPLE)).astype(np.int64)
        return self.take(np.union1d(filled[:_SAMPLE], filled[spread]))

    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts, and which of them each row holds."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def by_shape(self) -> Iterator[tuple[str, Ints]]:
        """Each shape, and the rows that have it."""
        zeroed = pa.py_buffer(self._bytes.tobytes().translate(_ZEROED))
        offsets = pa.py_buffer(self._offsets)
        encoded = pa.LargeStringArray.from_buffers(len(self), offsets, zeroed).dictionary_encode()
        codes = encoded.indices.to_numpy()
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return zip(encoded.dictionary.to_pylist(), groups, strict=False)

    def number_at(self, rows: Ints, shape: str, span: tuple[int, int]) -> Ints:
        """The whole number that these rows, of this shape, have at `span`."""
        start = self._offsets[rows] + len(shape[: span[0]].encode())
        number = np.zeros(rows.size, np.int64)
        for place in range(span[1] - span[0]):
            number = 10 * number + self._bytes[start + place] - ord("0")
        return number

    @cached_property
    def _offsets(self) -> Ints:
        if not len(self):
            return np.zeros(1, np.int64)
        return np.frombuffer(self.text.buffers()[1], np.int64, len(self) + 1, 8 * self.text.offset)

    @cached_property
    def _bytes(self) -> np.ndarray:
        return np.frombuffer(self.text.buffers()[2] or b"", np.uint8)


def shape_of(text: str) -> str:
    return text.encode(errors="replace").translate(_ZEROED).decode()
