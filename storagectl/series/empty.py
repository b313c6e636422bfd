"""Files that hold no data: empty ones, and web pages that were saved in their place."""

import html
import re

import numpy as np

from storagectl.errors import InputError, shown
from storagectl.series.faults import refusal
from storagectl.series.table import Table
from storagectl.spec.data import Data
from storagectl.text import unicode_encoding

_HEAD_BYTES = 20_000
_BLANK = " \t\r\n\v\f\xa0\ufeff\x00\x1a"
_WEB_PAGE = re.compile(
    r"(?:<\?xml[^>]*>\s*)?(?:<!--[^>]*>\s*)*"
    r"<(?:!doctype\s+html|html|head|body|title|meta|h1|script|table\s[^>]*border|table>\s*<t[rh])\b",
    re.I,
)
_WRAPPED_REPLY = re.compile(r'(```|//|HTTP/\d)(?:[^\n]*\n){1,40}?\s*(?:\[\s*)?(?:\{\s*"|<\?xml)')
_WRAPPINGS = {"`": "a Markdown fence", "/": "a comment", "H": "HTTP headers"}
_TITLE = re.compile(r"<(?:title|h1)[^<>]*>([^<]+)", re.I)


class NoDataError(InputError):
    """A file holds no data, for a known reason. Among others that do, it is left out."""

    def __init__(self, name: str, message: str) -> None:
        super().__init__(*refusal(name, message, "file").faults)
        self.name = name


def empty_table(name: str) -> Table:
    return Table((), [], np.zeros(0, np.int64), (name,), np.zeros(0, np.int64))


def beginning(name: str, raw: bytes, data: Data) -> str:
    """How a text file begins, after any blanks. What cannot be data is refused."""
    encoding = data.encoding or unicode_encoding(raw)
    try:
        head = raw[:_HEAD_BYTES].decode(encoding, errors="replace").lstrip(_BLANK)
        head = head or raw.decode(encoding, errors="replace").lstrip(_BLANK)[:_HEAD_BYTES]
    except UnicodeError:
        head = "?"  # A few codecs cannot replace. Decoding the whole file will report it.
    if not head:
        state = "holds only blanks" if raw else "has 0 bytes"
        raise NoDataError(name, f"It is empty: it {state}. Download or save it again.")
    if _WEB_PAGE.match(head):
        title = _TITLE.search(head)
        titled = f', titled "{shown(html.unescape(title[1]), 100)}",' if title else ""
        remedy = "If the download failed, repeat it. If the page shows the data, save them as CSV."
        problem = f"It is a web page{titled} and not a table that can be read."
        raise refusal(name, f"{problem} {remedy}", "file")
    if _WRAPPED_REPLY.match(head):
        problem = f"It is JSON or XML, but begins with {_WRAPPINGS[head[0]]}."
        raise refusal(name, f"{problem} Keep only the reply itself.", "file")
    return head


def refuse_lone_sentence(name: str, head: str) -> None:
    """Some servers answer a bad request with a few words of plain text."""
    if re.fullmatch(r"[^\s,;|]+(?: [^\s,;|]+){1,30}\s*", head):
        problem = f'It has no rows, and says only "{shown(head, 200)}".'
        raise NoDataError(name, f"{problem} If the download failed, repeat it.")
