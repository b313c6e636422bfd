"""Telling code pages apart by a few headings, which are too little for statistics of language."""

import re
from dataclasses import dataclass

from charset_normalizer import from_bytes

_LATIN = ["cp1252", "cp1250", "cp1257", "cp850"]
_OTHER_ALPHABETS = ["cp1251", "cp1253"]
# In the order in which a name that the user typed is looked for.
CODE_PAGES = ["cp1252", "cp949", "cp1250", "cp1251", "cp932", "gb18030", "cp1253", "cp1254"]
CODE_PAGES += ["cp1257", "cp850", "cp437", "mac_roman", "big5", "euc_jp"]
_LEAST_COMMON_SHARE = 0.8
# No Western text has one of these signs inside a word, or a byte that its code page lacks.
_GARBLED = re.compile(r"\ufffd|(?<=[a-z])[^\x00-\x7f\w\s\u2013\u2014\u2019\xad\xb4·°€£](?=[a-z])")
_DIGIT_IN_WORD = re.compile(r"(?<=[a-z]{2})[¹³¼½¾]|[¹³¼½¾](?=[a-z]{2})")


@dataclass(frozen=True)
class _Script:
    """A code page with two bytes a character. Its standard sets the common characters apart."""

    encoding: str
    common: tuple[tuple[int, int], ...]  # ranges of their first bytes, punctuation included
    usual: str  # characters that headings of dates, prices and power are made of

    def evidence(self, sample: bytes) -> tuple[int, float] | None:
        """How many usual characters the sample has and its share of common ones, if it fits."""
        runs = re.findall(r"[^\x00-\x7f]+", sample.decode(self.encoding, errors="replace"))
        characters = "".join(runs)
        common = set(filter(self._is_common, set(characters)))
        share = sum(map(common.__contains__, characters)) / max(len(characters), 1)
        usual = len(common & set(self.usual))
        # An accented letter and the letter after it can make one character, but seldom a word.
        has_words = any(len(run) > 1 and common.issuperset(run[:2]) for run in runs)
        return (usual, share) if share >= _LEAST_COMMON_SHARE and (usual or has_words) else None

    def _is_common(self, character: str) -> bool:
        code = character.encode(self.encoding, errors="replace")
        extended = self.encoding in ("cp949", "gb18030") and code[-1] < 0xA1
        return len(code) == 2 and not extended and any(a <= code[0] <= b for a, b in self.common)


_JAPANESE = "年月日時刻分円価格電力量風速発需給値東京北海道ーのアエスリルトプン"
# Korean comes before Chinese, since its bytes are always valid Chinese too.
_SCRIPTS = (
    _Script("cp932", ((0x81, 0x83), (0x87, 0x98)), _JAPANESE),
    _Script(
        "cp949", ((0xA1, 0xA3), (0xA7, 0xA7), (0xB0, 0xC8)), "년월일시간분원가격전력량풍속발계"
    ),
    _Script("gb18030", ((0xA1, 0xA3), (0xB0, 0xD7)), "年月日时间期分元价格电力量风速发功率"),
    _Script("big5", ((0xA1, 0xC6),), "年月日時間期分元價格電力量風速發功率"),
    _Script("euc_jp", ((0xA1, 0xA5), (0xB0, 0xCF)), _JAPANESE),
)


def likeliest_code_page(sample: bytes) -> str:
    """For lines that are not UTF-8."""
    fits = {script.encoding: found for script in _SCRIPTS if (found := script.evidence(sample))}
    if not any(usual for usual, _ in fits.values()) and (alphabet := _by_words(sample)):
        return alphabet
    if fits:
        return max(fits, key=fits.__getitem__)
    # Accents stand alone or among plain letters. Other alphabets fill whole words.
    foreign = len(re.findall(rb"[\x80-\xff]", sample))
    words = re.findall(rb"(?<![A-Za-z\x80-\xff])[\x80-\xff]{4,}(?![A-Za-z\x80-\xff])", sample)
    if sum(map(len, words)) <= foreign / 2:
        return _latin(sample)
    candidates = [*_OTHER_ALPHABETS, *(script.encoding for script in _SCRIPTS), _LATIN[0]]
    best = from_bytes(sample, cp_isolation=candidates).best()
    return best.encoding if best else _LATIN[0]


def _latin(sample: bytes) -> str:
    """The Western code page, unless it garbles words that another does not."""
    texts = {encoding: sample.decode(encoding, errors="replace") for encoding in _LATIN}
    clean = (
        e for e, text in texts.items() if not (_GARBLED.search(text) or _DIGIT_IN_WORD.search(text))
    )
    return next(clean, _LATIN[0])


def _by_words(sample: bytes) -> str | None:
    """Cyrillic or Greek, by the words for date, time, hour, price or power."""
    words = {"cp1251": "дата|врем|час|цена|ціна|мощн|мвт", "cp1253": "ημερ|ώρα|ωρα|τιμ|ισχ"}
    return next(
        (e for e in words if re.search(words[e], sample.decode(e, errors="replace"), re.I)), None
    )
