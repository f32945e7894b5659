"""The units of prices and of carbon intensities."""

import re
import unicodedata
from typing import NamedTuple

_CURRENCIES = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "元": "CNY", "rmb": "CNY", "zł": "PLN"}
_CODES = "eur usd gbp chf sek nok dkk pln czk huf ron bgn try cny jpy inr krw aud nzd cad brl mxn zar sgd"
_CURRENCIES |= {code: code.upper() for code in _CODES.split()} | {"$": "$", "¥": "¥", "kr": "kr"}
_HUNDREDTHS = {"ct": "ct", "cts": "ct", "c": "ct", "¢": "ct", "cent": "ct", "cents": "ct", "eurocent": "ct"}
_HUNDREDTHS |= {"c€": "ct", "€ct": "ct", "p": "p", "pence": "p", "rp": "Rp", "öre": "öre", "øre": "øre"}
_KILOGRAMS = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}
_AMOUNT = "|".join(map(re.escape, sorted([*_CURRENCIES, *_HUNDREDTHS, *_KILOGRAMS], key=len, reverse=True)))
_RATE = re.compile(
    rf"(?:(?<![a-z€])|(?=[$£¥]))({_AMOUNT})\.?(?:[ _]?co2[ _-]?(?:eq?)?\.?)?"
    r"( ?/ ?|[ _](?:per|pro|je)[ _]|_)(kwh|mwh|千瓦时|兆瓦时)(?:el?)?(?![a-z])"
)
_OTHER_CURRENCY = re.compile(r"(?<![A-Za-z])[A-Z]{3}/([kM])Wh")


class Rate(NamedTuple):
    """One of this unit is `per_mwh` of its currency, or so many kg, for each MWh."""

    name: str
    per_mwh: float
    carbon: bool


def find_rate(text: str) -> Rate | None:
    """The unit that a heading names, such as EUR/MWh, ct/kWh or gCO2eq/kWh."""
    found = _RATE.findall(unicodedata.normalize("NFKC", text[:300]).lower())
    # In p_kwh or t_mwh the letter is the name of a quantity.
    units = {
        (amount, energy) for amount, link, energy in found if link != "_" or amount not in ("p", "t", "c")
    }
    if not units and (other := _OTHER_CURRENCY.search(text[:300])):
        return Rate(other[0], 1e3 if other[1] == "k" else 1.0, carbon=False)
    if len(units) != 1:
        return None
    amount, energy = units.pop()
    per, factor = ("kWh", 1e3) if energy in ("kwh", "千瓦时") else ("MWh", 1.0)
    if amount in _KILOGRAMS:
        return Rate(f"{amount}/{per}", factor * _KILOGRAMS[amount], carbon=True)
    if amount in _HUNDREDTHS:
        return Rate(f"{_HUNDREDTHS[amount]}/{per}", factor / 100, carbon=False)
    return Rate(f"{_CURRENCIES[amount]}/{per}", factor, carbon=False)
