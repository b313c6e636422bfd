"""The factor in a unit: 0.1 m/s, 万kW, '000 MWh, kW x10. All text is in lower case."""

import math
import re
from typing import NamedTuple

_WORDS = {
    r"tenths?|1/10": 0.1,
    r"hundredths?|1/100": 0.01,
    r"tens of": 10.0,
    r"hundreds?": 100.0,
    r"thousands?|tausend|tsd\.?|tys\.?|miles de|milliers d[e']|['\u2019]000s?|000'?s": 1e3,
    r"lakhs?": 1e5,
    r"millions?|millionen|millones de|mio\.?|mln\.?": 1e6,
    r"crores?": 1e7,
    r"billions?|mrd\.?": 1e9,
}
# Numerals of Chinese, Japanese and Korean. They multiply: 百万 is a million.
_NUMERALS = {"十": 10, "百": 100, "千": 1e3, "万": 1e4, "萬": 1e4, "億": 1e8, "亿": 1e8}
_NUMERALS |= {"백": 100, "천": 1e3, "만": 1e4}
_TIMES = "[x\u00d7*]"
_ROUND = r"1(?:[ ,.']000)+|10+"
# A decimal comma is a space by the time that a legend has been split into cells.
_FRACTION = r"0?[.,]0*1|0 0*1"
_EXPONENT = r"(?:10\^|10\*\*|1e)[-+]?\d\d?"
# These cannot be a height, a turbine's number or a plant's size, as 10 and 100 can.
_CERTAIN = (
    rf"(?:(?<![a-z\d.,])(?:(?:{_TIMES} ?)?(?:{'|'.join(_WORDS)}|{_EXPONENT}|{_FRACTION})"
    rf"|{_TIMES} ?(?:{_ROUND})|(?:{_ROUND}) ?{_TIMES})|\d*[{''.join(_NUMERALS)}]+)"
)
_OF = rf" ?(?:of (?:an? )?|{_TIMES} ?)?"
_NUMBER = rf"(?:{_ROUND}|\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"

BRACKETED = re.compile(rf"\((?:in )?({_CERTAIN})\)")
_CERTAIN_BEFORE = re.compile(rf"({_CERTAIN}){_OF}$")
_NUMBER_BEFORE = re.compile(rf"(?<![a-z\d.,])({_NUMBER})s?{_OF}$")
_AFTER = re.compile(rf",? ?(?:in )?({_TIMES} ?(?:{_ROUND})|{_CERTAIN})(?![\w.,^])")
_OPENING = re.compile(r"(?:\(|\bin |\bof |[:=] ?)$")
# A number after one of these says which one is meant.
_NUMBERED = re.compile(
    r"\b(?:turbine|wtg|wt|wea|wec|generator|inverter|meter|zone|node|bus|hub|hour|n[or]\.?) ?#? ?$"
)
_NEAR = 60


class Factor(NamedTuple):
    size: float
    doubtful: bool = False


def around(before: str, after: str, is_speed: bool, rates_plants: bool) -> Factor | None:
    """The factor in the words on either side of a unit, or None if they leave it unclear.

    If the unit `rates_plants`, as MW does, a bare number before it is more likely a plant's size.
    """
    found = [Factor(_size(text)) for text in BRACKETED.findall(f"{before}|{after}")]
    before = before[-_NEAR:]
    leading = _leading(before, is_speed, is_last=not after[:2].strip().isalpha())
    if rates_plants and leading != Factor(1.0) and _is_bare_number(before):
        leading = Factor(min(leading.size, 1.0) if leading else 1.0, doubtful=True)
    if leading is None:
        return None
    if match := _AFTER.match(after):
        # Some who write "kW x10" mean that they have multiplied by ten.
        found.append(Factor(_size(match[1]), doubtful=bool(re.match(_TIMES, match[1]))))
    elif re.match(rf" ?(?:{_TIMES}|/) ?\d+(?:[.,]\d+)?(?![\d ]*min)", after):
        return None
    found = [factor for factor in (leading, *found) if factor.size != 1]
    # No speed is counted in tens, so "m/s x10" is more likely tenths.
    if len(found) > 1 or (found and (not found[0].size or (is_speed and found[0].size > 1))):
        return None
    return found[0] if found else leading


def whole(text: str, after_unit: bool = False) -> float:
    """The factor that is all of this text, apart from brackets; or 0."""
    text = re.sub(r"^[( ,]*(?:in )?|[() ]*$", "", text)
    if match := re.fullmatch(rf"({_CERTAIN}){_OF}(?:of)?", text):
        return _size(match[1])
    match = re.fullmatch(rf"(?:{_TIMES} ?)?({_NUMBER}){_OF}", text)
    return _size(match[1]) if match and not after_unit else 0.0


def is_size(before: str) -> bool:
    """Whether the unit after these words belongs to a number that may be no factor."""
    return bool(_NUMBER_BEFORE.search(before[-_NEAR:])) and not _CERTAIN_BEFORE.search(
        before[-_NEAR:]
    )


def _is_bare_number(before: str) -> bool:
    """Whether the words end in a number, with no sign or word that makes it a factor.

    Brackets with no name before them hold a unit and nothing else.
    """
    number = re.search(r"(?<![^ (:=])(?!000)\d+(?:[ .,']\d+)* ?$", before)
    lead_in = rf"^\(+$|(?:\bin|\bof|\W{_TIMES}) $"
    return bool(number and not re.search(lead_in, before[: number.start()]))


def _leading(before: str, is_speed: bool, is_last: bool) -> Factor | None:
    certain, number = _CERTAIN_BEFORE.search(before), _NUMBER_BEFORE.search(before)
    # The 000 of "1 000" is not the sign for thousands.
    if certain and not (number and number.start() < certain.start()):
        rest = before[: certain.start()]
        twice = _CERTAIN_BEFORE.search(rest) or re.search(r"(?:\(|\bin )[\d.,]+ ?$", rest)
        return None if twice else Factor(_size(certain[1]))
    if not number:
        # "Wind x10 (kW)" may be ten turbines.
        apart = before.endswith("(") and _CERTAIN_BEFORE.search(before[:-1])
        return None if apart else Factor(1.0)
    size, rest = _size(number[1]), before[: number.start()]
    if size == 1 or re.fullmatch(r"(19|20)\d\d", number[1]):
        return Factor(1.0)  # Prices are given in the money of a year.
    if size > 1 and _NUMBERED.search(rest):
        return Factor(1.0)
    is_round = bool(re.fullmatch(_ROUND, number[1]))
    if not _OPENING.search(rest):
        # Among other words, a number is a name, a height or a size, unless it is like a factor.
        return None if (is_round and not is_speed) or (is_speed and size < 1) else Factor(1.0)
    is_said = rest.endswith(("in ", "units of ", "multiples of "))
    if rest.endswith("of ") and not is_said:
        return None
    if is_round or is_said or is_speed:
        return Factor(size, doubtful=not (is_said and is_last))
    return Factor(1.0, doubtful=True)  # "(2 MW)" is more likely a turbine's size.


def _size(text: str) -> float:
    """The value of a factor, or 0 if it is beyond all reason."""
    text = re.sub(rf"^{_TIMES} ?| ?{_TIMES}$", "", text)
    for pattern, size in _WORDS.items():
        if re.fullmatch(pattern, text):
            return size
    if numerals := [_NUMERALS[sign] for sign in text if sign in _NUMERALS]:
        digits = re.sub(r"\D", "", text) or "1"
        # 10万 is a factor, and 35万 a plant's size.
        size = float(digits) * math.prod(numerals) * (digits.rstrip("0") == "1")
    elif re.fullmatch(_ROUND, text):
        size = float(re.sub(r"\D", "", text))
    elif re.fullmatch(r"[1-9]\d*,\d{3}", text):
        return 0.0  # The comma could mark decimals or thousands.
    else:
        size = float(re.sub(r"^10(?:\^|\*\*)", "1e", re.sub("[, ]", ".", text)))
    return size if 1e-12 <= size <= 1e12 else 0.0
