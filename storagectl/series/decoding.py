"""Finding a text file's encoding."""

import re
from contextlib import suppress

from charset_normalizer import from_bytes

from storagectl.series.faults import refusal, setting
from storagectl.spec.data import Data
from storagectl.text import unicode_encoding

_CODE_PAGES = ["cp1252", "cp949", "cp1250", "cp1251", "cp932", "gb18030", "cp1253", "cp1254"]
_RARER = ["cp1257", "cp850", "cp437", "mac_roman", "big5"]
# UTF-8 with this many bad bytes, among more that are good, is still UTF-8.
_STRAY_BYTES = 3
_FOREIGN_LINE = re.compile(rb"[^\r\n\x80-\xff]{0,40}[\x80-\xff][^\r\n]{0,400}")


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
    for name in (name for name in names if not name.isascii()):
        for encoding in _CODE_PAGES + _RARER:
            if name.casefold() in sample.decode(encoding, errors="replace").casefold():
                return encoding
    # A few headings are too little for statistics, but these two cases show in the bytes.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        return "cp1252"
    with suppress(UnicodeError):
        letters = [c for c in b"".join(runs).decode("euc_kr") if c.isalpha()]
        if letters and all("가" <= letter <= "힣" for letter in letters):
            return "cp949"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
