"""Finding a text file's encoding."""

import re

from storagectl.series.faults import refusal, setting
from storagectl.spec.data import Data
from storagectl.text import unicode_encoding

# UTF-8 with this many bad bytes, among more that are good, is still UTF-8.
_STRAY_BYTES = 3
_FOREIGN_LINE = re.compile(rb"[^\r\n\x80-\xff]{0,40}[\x80-\xff][^\r\n]{0,4000}")


def decode(name: str, raw: bytes, data: Data) -> tuple[str, str]:
    """The text, and its encoding."""
    encoding = data.encoding or unicode_encoding(raw)
    try:
        return raw.decode(encoding).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        if encoding != "utf-8" or data.encoding:
            remedy = f"Save it again, or set {setting('encoding')}."
            raise refusal(name, f"It is not {encoding} text. {remedy}", "encoding") from None
        start = max(getattr(error, "start", 0) - 200, 0)
    mended = raw.decode(errors="replace")
    if 2 * mended.count("\ufffd") < len(mended) - len(mended.encode("ascii", "ignore")) and (
        mended.count("\ufffd") <= _STRAY_BYTES
    ):
        return mended, encoding
    sample = b"\n".join(_FOREIGN_LINE.findall(raw, start, start + 200_000)[:100])
    encoding = _code_page(sample, [data.column or "", *data.where, *data.where.values()])
    # Digits are the same in all of them, so a wrong guess can garble only names.
    return raw.decode(encoding, errors="replace"), encoding


def _code_page(sample: bytes, names: list[str]) -> str:
    """One in which a name that the user typed occurs, or else the likeliest."""
    from storagectl.series.code_pages import CODE_PAGES, likeliest_code_page  # Seldom needed.

    for name in (name for name in names if not name.isascii()):
        for encoding in CODE_PAGES:
            if name.casefold() in sample.decode(encoding, errors="replace").casefold():
                return encoding
    return likeliest_code_page(sample)
