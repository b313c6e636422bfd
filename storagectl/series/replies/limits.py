"""How large and how deep a reply may be."""

from storagectl.series.headings import MAX_COLUMNS

# Parsed text takes ten times its size in memory, so this is below the limit for other files.
MAX_BYTES = 200_000_000
MAX_VALUES = 10_000_000
MAX_DEPTH = 40
MAX_KEYS = MAX_COLUMNS
MAX_CELLS = 50_000_000
MAX_POSITIONS = 2_000_000


class ReplyError(Exception):
    """A fault in a reply, whose name is added later. `key` is the data block's key at fault."""

    def __init__(self, message: str, key: str = "file", line: int | None = None) -> None:
        super().__init__(message)
        self.key, self.line = key, line


def too_large(limit: str) -> ReplyError:
    remedy = "Ask for fewer zones or days at a time, and name the files with a pattern."
    return ReplyError(f"A JSON or XML file is limited to {limit}. {remedy}")


def too_deep() -> ReplyError:
    problem = f"A JSON or XML file is limited to {MAX_DEPTH} levels of nesting."
    return ReplyError(f"{problem} Check that it is the reply that holds the data.")
