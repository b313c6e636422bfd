"""Where a series comes from, and how to read it. What is left unset is worked out from the file."""

import codecs
import glob
import os
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from storagectl.spec.section import Section
from storagectl.spec.supplied import DataFile, MemoryFile
from storagectl.spec.values import Whole, Zone, existing_file

SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}


def _listed(raw: Any) -> Any:
    return raw if isinstance(raw, list | tuple) else [raw]


def _matches(pattern: str) -> list[Path]:
    """The file of that name, or else those that match it. Folders that exist are no pattern."""
    if os.path.isfile(pattern):  # noqa: PTH113  Path.is_file raises on an overlong name.
        return [Path(pattern)]
    root = next((p for p in Path(pattern).parents if os.path.isdir(p)), Path())  # noqa: PTH112
    found = glob.glob(os.path.relpath(pattern, root), root_dir=root, recursive=True)  # noqa: PTH207
    # Excel leaves a lock file beside each open workbook.
    return [root / name for name in sorted(found) if (root / name).is_file() and "~$" not in name]


def _file_or_pattern(raw: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(raw, MemoryFile):
        return raw
    found = _matches(str(raw)) if isinstance(raw, str | Path) else []
    for path in found or [raw]:
        existing_file(path)
    return handler(raw)


def _encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError("but must be an encoding such as utf-8, cp1252 or cp949.") from None
    return codecs.lookup(name).name


def _separator(text: str) -> str:
    text = "tab" if text == "\\t" else text
    if text not in SEPARATOR_NAMES and (len(text) != 1 or not text.isascii() or text in '"\r\n\0'):
        raise ValueError(f"but must be one character, or one of {', '.join(SEPARATOR_NAMES)}.")
    return text


class Data(Section):
    """A series in files. [Data files](data.md) says what is worked out when a key is left unset."""

    file: Annotated[
        tuple[Annotated[Path, WrapValidator(_file_or_pattern)], ...],
        BeforeValidator(_listed),
        PlainSerializer(lambda paths: str(paths[0]) if len(paths) == 1 else list(map(str, paths))),
    ] = Field(min_length=1, description="A file, a pattern such as `prices/*.csv`, or a list.")
    column: str | None = Field(
        default=None, description="The values' column, if there are several."
    )
    where: dict[str, str] = Field(
        default={}, description="Keep the rows with these values, as in `{zone: DK1}`."
    )
    timezone: Zone | None = Field(
        default=None,
        description="The zone of times without an offset. By default, the one that the file "
        "states, or else `horizon.timezone`.",
    )
    stamp: Literal["start", "end"] | None = Field(
        default=None, description="Whether a time marks the start or the end of its interval."
    )
    unit: str | None = Field(
        default=None,
        description="The values' unit. By default, the one that the file states, or else per MWh, "
        "MW or m/s.",
    )
    time: Annotated[tuple[str, ...], BeforeValidator(_listed)] = Field(
        default=(), description="The column of times, or the columns that make them up."
    )
    date_order: Literal["day_first", "month_first"] | None = Field(
        default=None, description="How to read 01/02/2024."
    )
    decimal: Literal["point", "comma", ".", ","] | None = Field(
        default=None, description="The decimal mark."
    )
    blanks: Annotated[tuple[str, ...], BeforeValidator(_listed)] = Field(
        default=(), description="Further texts or numbers that mean a gap, such as `-999`."
    )
    sheet: str | None = Field(
        default=None,
        description="One sheet of a workbook, by default all; or one list of a JSON or XML reply.",
    )
    header_row: Whole | None = Field(
        default=None, ge=0, description="The row of headings, from 1; or 0 if there is none."
    )
    separator: Annotated[str, AfterValidator(_separator)] | None = Field(
        default=None, description="A character, or `comma`, `semicolon`, `tab`, `bar` or `space`."
    )
    encoding: Annotated[str, AfterValidator(_encoding)] | None = Field(
        default=None, description="The text's encoding, such as `cp1252`."
    )

    @property
    def decimal_mark(self) -> str:
        return "," if self.decimal in ("comma", ",") else "."

    def paths(self) -> list[DataFile]:
        """The files, with patterns expanded, each once."""
        found = (_matches(str(item)) if isinstance(item, Path) else [item] for item in self.file)
        return list(dict.fromkeys(path for paths in found for path in paths))


class SeriesBlock(NamedTuple):
    """A `data` block, and what it measures. With no `quantity`, it is taken in its file's unit."""

    data: Data
    quantity: Literal["price", "reserve price"] | None
