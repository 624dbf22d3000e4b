"""The units of counts, costs and emissions, as a column's name states them."""

import re
from typing import NamedTuple

from ridezoo.city.reading.units import KM_IN_MILE, LENGTHS, PERIODS, bracketed, unbracketed, words_of

USUAL = {
    "count": "vehicles",
    "seats": "seats",
    "cost_per_km": "per km",
    "cost_per_hour": "per hour",
    "co2_g_per_km": "g/km",
}
"""Our own unit of each meaning. Money is in any currency."""
_KM, _MI, _HOUR = f"v?(?:{LENGTHS['km'][0]})", LENGTHS["mi"][0], "h|hrs?|hours?|hourly|std"
_CENTS, _KG, _G = "cents?|cts?|pence|¢|c|p", "kg(?:co)?|kilograms?", "g(?:co)?|grams?"
_AMOUNTS = (
    "[km]?wh|kw|mj|ah|hp|l|lit(?:er|re)s?|gal(?:lons?)?|mg|t|tco|tons?|tonnes?|lbs?|oz|%|percent|pct|share|"
    "thousands?|millions?"
)
_LOADS = f"{_KG}|{_G}|{_KM}|{_MI}|m|ft|cbm|cubic|battery|cargo|luggage|bags|parcels"
_OTHER_BASES = f"{PERIODS}|{_KM}|{_MI}|m|met(?:er|re)s?|ft|s|d|a|trips?|rides?|shifts?|pkm|passengers?|pax|seats?"
_PEOPLE = r"seat|passenger|person|people|rider|pax|pers\b"
_MONEY = (
    "usd|eur|gbp|chf|cad|aud|nzd|jpy|cny|rmb|inr|krw|sgd|hkd|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|us|kr|"
    "euros?|dollars?|pounds?|francs?|yen|yuan|rupees?|currency|money|units?|in|per|net|gross|incl|excl|vat"
)
_PLAIN_WORDS = {
    "count": "n|no|nr|number|of|count|vehicles?|veh|cars?|taxis?|units?|pcs|total",
    "cost_per_km": f"{_MONEY}|{_CENTS}|veh|vehicle",
    "cost_per_hour": f"{_MONEY}|{_CENTS}|veh|vehicle",
    "co2_g_per_km": f"{_KG}|{_G}|co|2|e|eq|in|per|wltp|nedc",
}
"""The words in brackets that need no note."""


class Rate(NamedTuple):
    """A column's unit, and the factor that turns it into ours."""

    unit: str
    factor: float


def has_foreign_unit(meaning: str, name: str) -> bool:
    """Tell whether a count or a rate has a unit that it cannot be in, as `capacity (kWh)` or `wage (annual)` have."""
    if meaning not in USUAL:
        return False
    inside, outside = _parts(name)
    if meaning == "seats":
        return bool(_find(f"{_AMOUNTS}|{_LOADS}|{PERIODS}", inside)) and not re.search(_PEOPLE, name.lower())
    if meaning == "count":
        return bool(_find(f"{_AMOUNTS}|{_KG}|{_KM}|{_MI}|{PERIODS}|1?000s?", inside))
    own = _base(meaning)
    amounts = _AMOUNTS if meaning.startswith("co2") else f"{_AMOUNTS}|kg|g|1?000(?! (?:{own}))"
    for text in (inside, outside):
        if _find(amounts, text) or _find(f"per (?:100 )?(?!(?:{own})(?!\\S))(?:{_OTHER_BASES})", text):
            return True
        if _find(own, text):
            return False
    return bool(_find(f"{PERIODS}|per(?! (?:veh|vehicle|driver) )", f"{inside} {outside}")) or (
        meaning.endswith("_km") and bool(_find("per", inside))
    )


def has_remark(meaning: str, name: str) -> bool:
    """Tell whether the brackets of a count or a rate hold something other than its unit, as in `capacity (max)`."""
    if meaning not in USUAL or not (inside := _parts(name)[0]):
        return False
    if meaning == "seats":
        return not re.search(_PEOPLE, name.lower())
    if meaning != "count" and _find(_base(meaning), inside):
        return False
    return not all(re.fullmatch(_PLAIN_WORDS[meaning], word) for word in inside.split())


def rate_of(meaning: str, name: str) -> Rate:
    """Return the unit of a rate such as `cost_per_mile` or `CO2 (kg/100 km)`. Brackets go before the rest."""
    (inside, outside), own = _parts(name), _base(meaning)
    base = _find(f"(?:(1000?) )?({own})", inside) or _find(f"(?:(1000?) )?({own})", outside)
    if _find(f"\\S+ per (?:1000? )?(?:{own})", inside):
        outside = ""
    if meaning.startswith("co2"):
        mass = _find(f"({_KG})|{_G}", inside) or _find(f"({_KG})|{_G}", outside)
        amount, factor = ("kg", 1000.0) if mass and mass[1] else ("g", 1.0)
    else:
        # A lone letter is a coin only where it is the whole amount, as in `p/km`.
        cents = _find("cents?|cts?|pence|¢", f"{inside} {outside}") or re.match(r"[cp]( per |$)", inside)
        amount, factor = ("cents", 0.01) if cents else ("money", 1.0)
    if meaning.endswith("_hour"):
        return Rate(f"{amount} per hour", factor)
    length, km = ("mile", KM_IN_MILE) if base and re.fullmatch(_MI, base[2]) else ("km", 1.0)
    if base and base[1]:
        length, km = f"{base[1]} {length}", km * int(base[1])
    return Rate(f"{amount} per {length}", factor / km)


def _base(meaning: str) -> str:
    return _HOUR if meaning.endswith("_hour") else f"{_KM}|{_MI}"


def _parts(name: str) -> tuple[str, str]:
    """Return the words inside a name's brackets, and those outside. A slash becomes `per`."""
    name = re.sub(r"(?i)/|per(?=km|mile|hour|hr|100)", " per ", re.sub(r"(?i)\bw/o?(?!\w)", " ", name))
    return " ".join(words_of(bracketed(name))), " ".join(words_of(unbracketed(name)))


def _find(pattern: str, words: str) -> re.Match[str] | None:
    return re.search(rf"(?<!\S)(?:{pattern})(?!\S)", words)
