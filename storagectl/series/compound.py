"""The workbook inside an .xls file, which is a small file system (Microsoft's compound file).

Its content lies in sectors, and a table gives for each sector the number of the next.
"""

import struct
from collections.abc import Iterator, Sequence

# Numbers from here up mark the end of a chain, or a free sector.
_NO_SECTOR = 0xFFFFFFFA
_ENTRY_BYTES, _SMALL_SECTOR_BYTES, _LARGEST_SMALL_STREAM = 128, 64, 4095
_NAMES = ("Workbook", "Book", "WORKBOOK", "BOOK")


def workbook_stream(raw: bytes) -> bytes:
    """Nothing if there is no workbook. Damage raises ValueError, IndexError or struct.error."""
    (shift,) = struct.unpack_from("<H", raw, 30)
    if shift not in (9, 12):
        raise ValueError("its sectors have no valid size")
    first_entries, _, _, first_small_table, _, more = struct.unpack_from("<6I", raw, 48)
    sectors = _cut(raw, 1 << shift)[1:]
    of_table = list(struct.unpack_from("<109I", raw, 76))
    while more < len(sectors) and len(of_table) < len(sectors):
        *listed, more = _numbers(sectors[more])
        of_table += listed
    table = _numbers(b"".join(sectors[n] for n in of_table[: len(sectors)] if n < len(sectors)))
    entries = _cut(_chain(first_entries, table, sectors), _ENTRY_BYTES)
    for entry in entries:
        if entry[:64].decode("utf-16-le", errors="replace").partition("\0")[0] in _NAMES:
            first, size = struct.unpack_from("<II", entry, 116)
            if size > _LARGEST_SMALL_STREAM:
                return _chain(first, table, sectors)[:size]
            # Small streams lie in small sectors, inside the stream of the first entry.
            store = _chain(struct.unpack_from("<I", entries[0], 116)[0], table, sectors)
            small_table = _numbers(_chain(first_small_table, table, sectors))
            return _chain(first, small_table, _cut(store, _SMALL_SECTOR_BYTES))[:size]
    return b""


def _cut(raw: bytes, size: int) -> list[bytes]:
    return [raw[start : start + size] for start in range(0, len(raw), size)]


def _numbers(raw: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(raw) // 4}I", raw)


def _chain(first: int, table: Sequence[int], sectors: list[bytes]) -> bytes:
    def followed(number: int) -> Iterator[bytes]:
        for _ in range(len(sectors) + 1):
            if number >= _NO_SECTOR:
                return
            yield sectors[number]
            number = table[number]
        raise ValueError("its sectors form a loop")

    return b"".join(followed(first))
