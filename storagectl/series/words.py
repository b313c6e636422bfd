"""What the words of a heading mean."""

import re

from storagectl.series.zones import ABBREVIATIONS

_WORDS = {
    "year": "year yy yr yyyy jahr år aar année annee año ano anno jaar vuosi 년 연도",
    "month": "month mo mon mm monat måned månad mois mes mese maand kuukausi 월",
    "day": "day dy dd tag dag jour dia día giorno päivä 일",
    "day of year": "doy dayofyear yday jday",
    "hour": "hour hours hr hh he hb h hourending stunde hora ora heure uur tunti timme time tid "
    "tijd zeit uhrzeit klo godzina hodina saat óra hhmm 시 시간 거래시간 時刻",
    "minute": "minute minutes min mi mn minuto minuut 분",
    "period": "period interval int intervall periode periodo período sp tp ptu isp "
    "quarter 時刻コード 時間コマ コマ",
    "date": "date datetime timestamp time datum dato fecha data day zeit ts epoch unix serial",
    "end": "end ending endtime he hourending bis to until till til fin ende slut 至",
    "aside": "update updated created publish published publication issue issued run modified "
    "lastchanged version change generated printed exported downloaded retrieved emisión emision "
    "emitido emissão erstellt stand",
    "flag": "repeated repeat dst dstflag duplicate summer daylight sommerzeit",
}
_BESIDE_MINUTES = {
    "min",
    "local",
    "start",
    "end",
    "time",
    "delivery",
    *map(str.lower, ABBREVIATIONS),
}


def says(heading: str, meaning: str) -> bool:
    """Whether a heading has a word with this meaning, in a language that operators publish in."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    # The hour in "dollars per megawatt hour" is no time of day.
    spaced = re.sub(r"(?i)(watt|per)[ _-]?hour", "", spaced)
    words = set(re.findall(r"[^\W\d_]+", spaced.casefold()))
    # Among other words, "min" is a minimum; and after a number, minutes are a length of time.
    if words - _BESIDE_MINUTES:
        words -= {"min"}
    if re.search(r"(?i)\d[ _-]?min", spaced):
        words -= {"min", "minute", "minutes"}
    return bool(words & set(_WORDS[meaning].split())) or (meaning == "end" and "ENDT" in heading)
