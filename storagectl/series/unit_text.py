"""Reading a unit from text: a heading, a legend or the `unit` setting.

A unit is understood wholly or refused, since a factor that is passed over gives values that look
plausible and are wrong.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeAlias

from storagectl.errors import Fault, InputError, shown
from storagectl.series import factors

Quantity: TypeAlias = Literal["price", "reserve price", "power", "speed"]

PER_MW_HOUR, PER_MW_BLOCK = "per_mw_hour", "per_mw_block"
CHOICES = {
    "price": "per_mwh, per_kwh or cents_per_kwh",
    "reserve price": f"{PER_MW_HOUR} or {PER_MW_BLOCK}",
    "power": "MW, kW, GW, pu, percent, or MWh, kWh or GWh an interval",
    "speed": "m/s, km/h, mph or knots",
}
ALL_CHOICES = (
    "; ".join(f"for {quantity}, {units}" for quantity, units in CHOICES.items())
    + ". A factor may come first, as in 0.1 m/s"
)

# No unit is written at greater length, and patterns stay quick on a line of any size.
_LONGEST = 1000
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_SPEEDS = {
    r"m ?/ ?s(?:ec)?|m[ .·]?s\^?-1|mps": ("m/s", 1.0),
    r"km ?/ ?hr?|km[ .·]?h\^?-1|kph|kmph|kmh": ("km/h", 1 / 3.6),
    r"mph|mi/h": ("mph", 0.44704),
    r"knots?|kts?|kn": ("knots", 1852 / 3600),
}
# Chinese and Japanese put no space around a unit, so only alphabets' letters continue a word.
_START, _END = r"(?<![a-zß-ɏ])", r"(?![a-zß-ɏ])"
_CODES = (
    "eur|usd|gbp|dkk|nok|sek|chf|pln|czk|huf|ron|bgn|uah|rub|aud|nzd|cad|mxn|brl|clp|krw|jpy|cny"
    "|inr|sgd|php|zar"
)
_CURRENCY = (
    rf"(?:[a-z]{{0,3}}\$|[€£¥₩₹₽₺円元원]|{_CODES}|euros?|dollars?|pounds?|yen|won|yuan|rupees?"
    r"|rs\.?|kr\.?|kroner|kronor|zł|kč|lei|tl)"
)
_CENT_WORDS = r"cts?\.?|cents?|centimes?|c[eé]ntimos?|¢|pence|øre|öre|ore|snt|paise|paisa|銭"
_CENTS = rf"(?:{_CENT_WORDS}|cs?|p|gr|usc|gbx)"
_PER = r" ?(?:/|\bper |\bpro ) ?"
_SPELLINGS = (
    (r"https?://\S+", ""),
    (r"[\[{\u3014【]", "("),
    (r"[\]}\u3015】]", ")"),
    (r"[_\s]+", " "),
    (r"\(000\b", "('000"),
    ("\u2212", "-"),
    (r"watt hour", "watthour"),
    (r"kilo ?watts?|千瓦", "kw"),
    (r"mega ?watts?|兆瓦", "mw"),
    (r"giga ?watts?", "gw"),
    (r"(?<=[kmg]w)(?:[·⋅.*-]?(?:hours?|hrs?|h)|[时時])" + _END, "h"),
    (r"(?<!/)(?<!per )\b([kmg]w) (?:h|hours?)(?= ?(?:\)|$))", r"\1h"),
    (r"(/ ?|per )kw (?:h|hour)\b", r"\1kwh"),
    (rf"kilomet(?:er|re)s?{_PER}h(?:ou)?r?", "km/h"),
    (rf"met(?:er|re)s?{_PER}s(?:ec(?:ond)?)?", "m/s"),
    (rf"miles?{_PER}h(?:ou)?r?", "mph"),
    (rf"{_START}(?:k|t(?=eur|€)|(?<=\()k )(?=[$€£]|(?:{_CODES}){_END})", "thousand "),
    (rf"{_START}m(?=[$€£]|(?:{_CODES}){_END})", "million "),
    (rf"{_START}(?:c|(?:{_CENT_WORDS}) ?(?:d'|de )?)(?:[$€£]|euros?|{_CODES})(?={_PER})", "cents"),
    (rf"{_START}{_CURRENCY}-?(?:c|{_CENT_WORDS})(?={_PER})", "cents"),
    (rf"{_PER}([km]wh),? ?(?:\(|in )({_CENT_WORDS}|thousand {_CURRENCY}){_END}\)?", r" \2/\1"),
    (rf"{_START}({_CODES}|{_CENT_WORDS}|[cp](?= k)) (?=[km]wh)", r"\1/"),
)
_MONEY = rf"(?P<money>{_START}(?:{_CENTS}|{_CURRENCY})|[$€£¥₩₹円元원銭¢]|{_START}[a-zß-ɏ]{{1,20}})?"
_RESERVE_PRICE = re.compile(
    rf"{_MONEY}{_PER}mw\)?(?: and | per | ?/ ?| )(?P<span>h|hour|block)\b",
)
_PRICE = re.compile(rf"{_MONEY}{_PER}(?P<amount>10+ ?)?(?P<prefix>[kmg]?)wh{_END}")
_POWER = re.compile(
    rf"(?:(?P<money>{_START}(?:{_CENT_WORDS}|{_CURRENCY})|[円元원]){_PER})?"
    rf"{_START}(?P<prefix>[kmg]?)w(?P<energy>h)?(?P<hourly>{_PER}h(?:ou)?r?)?{_END}"
)
_SHARES = {
    rf"{_START}(?:pu|p\.u\.?|per unit){_END}": ("pu", 1.0),
    rf"{_START}(?:percent{_END}|%)": ("percent", 0.01),
}
_AN_INTERVAL = rf"(?:{_PER}| an? )(?:interval|period|step|half.?hour|quarter.?hour|\d+ ?min\w*)"
# What turns a known unit into another one, when it follows.
_DIVISOR = re.compile(
    rf"/\w|(?:\^-?[23]|(?<=s)2)(?!\w)| m\^?-2"
    rf"|{_PER}(?:d|day|week|month|year|yr|min|minute|m\^?2|[km]wp?)\b"
)
# Units of a price, a power or a speed that are not converted.
_OTHER_UNIT = re.compile(
    rf"{_START}(?:{_CURRENCY}|{_CENT_WORDS}) ?/ ?(?:[^\W\d]|\d+ ?[^\W\d])"
    rf"|{_START}(?:(?:cm|dm|km|ft|feet|mi|m)/(?:s|sec|min|h)|beaufort|twh|mmbtu){_END}"
    rf"|\((?:in )?(?:[kmg]var?h?|[kmgt]j|bft|fps|hp|mu|[km]?toe|therms?|{_CENT_WORDS})\)"
)
# Fractions of a currency other than cents, and Rp, which is both a hundredth and the rupiah.
_OTHER_MONEY = re.compile(r"mills?|millicents?|fils|baisa|sen|rp|rappen")
_FILLER = re.compile(rf"{_AN_INTERVAL}|\b(?:in|of|capacity|average|avg|mean|ac)\b|平均|[() .,]")


@dataclass(frozen=True)
class Unit:
    """`factor` converts to the standard unit, from a share of capacity or an interval's amount."""

    name: str
    quantity: Quantity
    factor: float
    of_capacity: bool = False
    per_interval: bool = False
    scale: float = 1.0  # the 0.1 of "0.1 m/s", which `name` and `factor` include
    doubtful: bool = False  # a number in it may be a factor or a plant's size, as in "(100 MW)"

    @property
    def base(self) -> str:
        """The name without the scale."""
        return self.name.split()[-1]

    def scaled(self, scale: float, doubtful: bool = False) -> "Unit":
        total = self.scale * scale
        name = self.base if total == 1 else f"{total:.12g} {self.base}"
        return replace(self, name=name, factor=self.factor * scale, scale=total, doubtful=doubtful)


class UnclearUnitError(InputError):
    """The text states a unit, but not all of it is understood."""

    def __init__(self, text: str) -> None:
        message = f"{shown(text)} is not a known unit. Use: {ALL_CHOICES}."
        super().__init__(Fault(message, "data.unit"))


@lru_cache(maxsize=1024)
def find_unit(text: str) -> Unit | None:
    """The unit that text names among other words. One that is partly understood is an error."""
    words = _plain(text)
    if not (found := _mention(words)):
        if _OTHER_UNIT.search(words) or factors.BRACKETED.search(words):
            raise UnclearUnitError(text)
        return None
    unit, match = found
    before, after = words[: match.start()], words[match.end() :]
    # "kW/10min" is a mean over ten minutes.
    divided = _DIVISOR.match(words, match.end()) and not (
        unit.quantity == "power" and re.match(_AN_INTERVAL, after)
    )
    factor = factors.around(before, after, unit.quantity == "speed", unit.name in ("MW", "GW"))
    if divided or factor is None or _has_other_money(unit, match):
        raise UnclearUnitError(text)
    return unit.scaled(factor.size, factor.doubtful)


@lru_cache(maxsize=1024)
def given_unit(text: str) -> Unit:
    """The unit that text names, with nothing else in it."""
    words = f"({_plain(text)})"
    if not (found := _mention(words)):
        raise UnclearUnitError(text)
    unit, match = found
    before, after = (
        _FILLER.sub("", side) for side in (words[: match.start()], words[match.end() :])
    )
    size = factors.whole(words[: match.start()]) if before else 1.0
    if after and not before and unit.quantity != "speed":
        size, after = factors.whole(words[match.end() :], after_unit=True), ""
    money = match.groupdict().get("money")
    # Any three letters may be a currency's code.
    is_money = not money or re.fullmatch(rf"{_CENTS}|{_CURRENCY}|[a-z]{{3}}|price|currency", money)
    if not size or after or not is_money or _has_other_money(unit, match):
        raise UnclearUnitError(text)
    return unit.scaled(size)


def _plain(text: str) -> str:
    """In lower case, and with one spelling for each unit."""
    text = re.sub("[⁻⁰¹²³⁴⁶]+", r"^\g<0>", text[:_LONGEST]).replace("GBp", "pence")
    text = unicodedata.normalize("NFKC", text)
    words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().strip()
    for pattern, spelling in _SPELLINGS:
        words = re.sub(pattern, spelling, words)
    return words


def _mention(words: str) -> tuple[Unit, re.Match[str]] | None:
    """The unit without any factor beside it, and where it stands."""
    if match := _RESERVE_PRICE.search(words):
        name = PER_MW_BLOCK if match["span"] == "block" else PER_MW_HOUR
        return Unit(name, "reserve price", 1.0).scaled(0.01 if _in_cents(match) else 1), match
    if match := _PRICE.search(words):
        cents, prefix = _in_cents(match), match["prefix"]
        unit = Unit(f"{'cents_' * cents}per_{prefix}wh", "price", 0.01**cents / _PREFIXES[prefix])
        return unit.scaled(1 / float(match["amount"] or 1)), match
    for pattern, (name, factor) in _SPEEDS.items():
        if match := re.search(rf"{_START}(?:{pattern}){_END}", words):
            return Unit(name, "speed", factor), match
    found = [(_power(match), match) for match in _POWER.finditer(words) if _is_power(match)]
    for pattern, (name, factor) in _SHARES.items():
        share = Unit(name, "power", factor, of_capacity=True)
        found += [(share, match) for match in re.finditer(pattern, words)]
    # In "3.6 MW turbine (kW)", the unit is the one that counts nothing.
    return min(found, key=lambda each: factors.is_size(words[: each[1].start()]), default=None)


def _is_power(match: re.Match[str]) -> bool:
    """A lone w is a name as often as a unit, so it counts only at the end of brackets."""
    if match["prefix"] or match["energy"]:
        return True
    before, after = match.string[: match.start()], match.string[match.end() :]
    return bool(re.search(r"\((?:in )?[^a-z()]*$", before) and re.match(r"\)| (?:avg|smp)", after))


def _power(match: re.Match[str]) -> Unit:
    energy = bool(match["energy"]) and not match["hourly"]
    name = f"{match['prefix'].upper().replace('K', 'k')}W{'h' * energy}"
    unit = Unit(name, "power", _PREFIXES[match["prefix"]], per_interval=energy)
    return unit.scaled(0.01 if _in_cents(match) else 1)


def _in_cents(match: re.Match[str]) -> bool:
    return bool(re.fullmatch(_CENTS, match["money"] or ""))


def _has_other_money(unit: Unit, match: re.Match[str]) -> bool:
    """Whether it is a price in unknown coin, or for a power other than the MW of reserves."""
    money = match.groupdict().get("money")
    if money and unit.quantity == "power":
        return unit.base != "MW"
    return bool(money and _OTHER_MONEY.fullmatch(money))
