"""Units of power, energy, weather, price and CO2, from a header or an option."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from mecs_env.support import InputError

Quantity = Literal["power", "irradiance", "wind", "price", "temperature", "emissions"]

GAS_KWH_PER_M3 = 9.7  # net, as in the paper's park
_BTU = 1055.05585262 / 3.6e6
_TON = 12_000 * _BTU


def _spelt(table: dict[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in table.items() for name in names.split("|")}


_KW = _spelt({"w|watt|watts|瓦": 1e-3, "kw|千瓦": 1, "mw|兆瓦": 1e3, "gw": 1e6, "万kw|万千瓦": 1e4})
_KW |= _spelt({"rt|tr|usrt|ton|tons|冷吨": _TON, "mbh": 1e3 * _BTU, "btuh": _BTU, "mmbtuh": 1e6 * _BTU})
_KWH = _spelt({"wh|瓦时": 1e-3, "kwh|千瓦时|度": 1, "mwh|兆瓦时": 1e3, "gwh": 1e6, "万kwh|万千瓦时|万度": 1e4})
_KWH |= _spelt(
    {"j|joule|joules": 1 / 3.6e6, "kj": 1 / 3600, "mj|兆焦": 1 / 3.6, "gj|吉焦": 1e3 / 3.6, "rth|tonh": _TON}
)
_KWH |= _spelt({"btu": _BTU, "kbtu": 1e3 * _BTU, "mmbtu": 1e6 * _BTU, "therm|therms": 1e5 * _BTU})
_VOLUMES = ("m3", "nm3", "sm3", "立方米")
_CURRENCIES = {"€": "EUR", "eur": "EUR", "euro": "EUR", "$": "USD", "usd": "USD", "£": "GBP", "gbp": "GBP"}
_CURRENCIES |= {"元": "CNY", "¥": "CNY", "cny": "CNY", "rmb": "CNY", "yuan": "CNY", "chf": "CHF"}
_CURRENCIES |= {"kč": "CZK", "zł": "PLN", "ft": "HUF", "lei": "RON"}
_CURRENCIES |= {code: code.upper() for code in ["huf", "dkk", "sek", "nok", "pln", "czk", "jpy", "inr", "aud", "cad"]}
_CURRENCIES |= {code: code.upper() for code in ["ron", "bgn", "hrk", "rsd", "uah", "nzd", "brl", "mxn", "krw", "sgd"]}
_CENTS = {"ct": "EUR", "cent": "", "cents": "", "c": "", "¢": "USD", "p": "GBP", "pence": "GBP", "rp": "CHF"}
_HOURS = r"hours?|hrs?|h|\(h\)|stunden?|std\.?|heures?|horas?|or[ae]|uur|uren|timm(?:e|ar)|timer|tuntia?|godzin[ay]?"
_REWRITES = (
    (r"\^", ""),
    (r"[kq]u?ilo[ -]?(?:watt|vatio|wat)s?", "kw"),
    (r"mega[ -]?(?:watt|vatio|wat)s?", "mw"),
    (r"квт[ .·⋅*-]?(ч|год)", "kwh"),
    (r"квт", "kw"),
    (r"(?<![a-z])([kmg])[ ._-]+w(?=(?:atts?)?[ ._-]*(?:h|hours?|hrs?)?(?![a-z]))", r"\1w"),
    (r"(?<![a-z])([kmg])watts?(?![a-z-])(?! ?h)", r"\1w"),
    (r"(?<![a-z])([kmg]) (j|btu)(?![a-z])", r"\1\2"),
    (rf"(?<![a-z])([kmg]?w)(?:atts?)?[-_·⋅•\u00d7*. ]?(?:{_HOURS})(?![a-z])", r"\1h"),
    (r"瓦[·⋅•]?小?时", "瓦时"),
    (r"\b(?:mm|million) btu", "mmbtu"),
    (r"btu-hr?\b", "btu/h"),
    (r"dollars?", "usd"),
    (r"\brp\.", "rp"),
    (r"(?<![a-z])(c|cts?|cents?|centimes?|c[ée]ntimos?|centesimi)\.? ?(d'|de |di )?(€|euros?|eur)(?= ?/)", "ct"),
    (r"(euro ?cents?|€ ?c(?:ts?|ents?)?|ct\.|\bsnt)(?= ?/)", "ct"),
    (r"(分|øre|öre|\bcts|\bgr|centimes?|c[ée]ntimos?|centavos?)(?= ?/)", "cent"),
    (r"(?<=[ _])(per|pro|je)[ _]|每", "/"),
    (r"[ _]*/[ _]*", "/"),
    (r"refrigeration[ _-]tons?|tons?[ _]of[ _]refrigeration|tons?[ _]refrigeration", "rt"),
    (r"\b(ton|rt)[ ·_-]?(hours?|hrs?|h)\b", "rth"),
    (r"(?<![a-z])([kmg]wh?)_?(th|el|e|t)(?![a-z])", r"\1"),
    (r"(?<![a-z])(k?wh?|[km]?j)[_ ]?m-?2", r"\1/m2"),
    (r"(?<![a-z])(eur|usd|gbp|cny|ct)_([km]wh)", r"\1/\2"),
    (r"(?<![a-z])(m3|mmbtu|kbtu|btu|[mg]j)_(h|hr)(?![a-z])", r"\1/h"),
    (r"(?<![a-z])m_s(?![a-z])", "m/s"),
)


def _any_of(*names: str) -> str:
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


_UNIT = re.compile(
    rf"(?:(?P<money>(?<![a-z])(?:{_any_of(*_CURRENCIES, *_CENTS)})|[€$£])/|(?<![a-z0-9]))"
    rf"(?P<base>{_any_of(*_KW, *_KWH, *_VOLUMES, 'm/s', 'km/h')})(?![a-z0-9])(?:/(?P<per>\w+(?: ?min)?))?"
)
_MULTIPLES = (
    r"(\b10+|[\d'][,. ]?000|\b10e?\d|thousand|tausend|tsd|duizend|tusen|tuhat|\bt[yi]s|тыс|млн|\bml[nd]|mio"
    r"|millions?|\bmil(es?|a|le|liers?|lones|ioni|hões|hares|joen)?|migliaia|[万千百亿])s?\.?( (of|de|di))?[ x*]*$"
)
TEMPERATURE_WORDS = r"temp|dry.?bulb|温"
_DEGREES = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -273.15)}
_KG = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}
_PRICE_WORDS = r"price|preis|tariff?|价|pris\b|\bprix\b|precio|prezzo|preço|prijs|\bcena\b|hinta|\bár\b"


@dataclass(frozen=True)
class Unit:
    """`factor`, and then `offset`, give kW (kWh if `per_interval`), kW/m2 (kWh/m2), m/s, °C, or money or kg per kWh."""

    name: str
    quantity: Quantity
    factor: float
    per_interval: bool = False
    currency: str = ""
    is_gas_volume: bool = False
    offset: float = 0.0

    @property
    def meaning(self) -> tuple[Quantity, float, bool]:
        return self.quantity, self.factor, self.per_interval


def _normalise(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text


def _interpret(match: re.Match[str], gas_kwh_per_m3: float, is_price: bool) -> Unit | None:
    money, base, per, name = match["money"], match["base"], match["per"], match[0]
    if base in ("m/s", "km/h"):
        return None if money or per else Unit(name, "wind", 1.0 if base == "m/s" else 1 / 3.6)
    is_energy, is_volume = base not in _KW, base in _VOLUMES
    factor = gas_kwh_per_m3 if is_volume else _KWH[base] if is_energy else _KW[base]
    if money or is_price:
        currency = (_CURRENCIES | _CENTS).get(money, "")
        share = 0.01 if money in _CENTS else 1.0
        return Unit(name, "price", share / factor, False, currency, is_volume) if is_energy and not per else None
    if per in ("m2", "平方米"):
        return Unit(name, "irradiance", factor, is_energy)
    if is_energy and per in ("h", "hr", "hour", "小时"):
        return Unit(name, "power", factor, is_gas_volume=is_volume)
    if per is None or re.fullmatch(r"\d+ ?min|interval", per):
        return Unit(name, "power", factor, is_energy, is_gas_volume=is_volume)
    return None


def currency_code(text: str) -> str:
    """Empty for text that names no currency. Any three capitals pass for a code."""
    return _CURRENCIES.get(text.casefold(), text if re.fullmatch("[A-Z]{3}", text) else "")


def is_currency(text: str) -> bool:
    return text.casefold() in _CURRENCIES


def find_condition(header: str) -> Unit | None:
    """The unit of a temperature, or of the grid's CO2."""
    text = _normalise(header)
    if mass := re.search(r"(?<![a-z])(k?g|t|lbs?)[ _]?(?:co2[ _-]?(?:eq?)?)?/([km]wh)(?![a-z])", text):
        return Unit(mass[0], "emissions", _KG[mass[1]] / _KWH[mass[2]])
    marked = re.search(
        r"(?:[°o](?<![a-z]o)|deg(?:rees?)?|grad)[ ._]?([cf])(?![a-z])|(c)elsius|(f)ahrenheit|(k)elvin", text
    )
    bare = re.search(r"(?:[(\[_]|^ ?)([cfk])[)\]]?$", text)
    if found := marked or (bare if len(text.strip()) == 1 or re.search(TEMPERATURE_WORDS, text) else None):
        scale = next(filter(None, found.groups()))
        factor, offset = _DEGREES[scale]
        return Unit("°" * (scale != "k") + scale.upper(), "temperature", factor, offset=offset)
    return None


def parse_unit(text: str, gas_kwh_per_m3: float) -> Unit:
    if condition := find_condition(text):
        return condition
    normal = _normalise(" " + text).strip()
    match = _UNIT.fullmatch(normal.removeprefix("/"))
    if not (unit := match and _interpret(match, gas_kwh_per_m3, is_price=normal.startswith("/"))):
        raise InputError(
            f"--unit: '{text}' is not a unit that is understood; use W, kW, MW, Wh, kWh, MWh, J, MJ, GJ, MMBtu, "
            "MMBtu/h, RT, m3, m3/h, W/m2, Wh/m2, m/s, C, F, kg/kWh, g/kWh, or a price such as EUR/MWh, ct/kWh or /kWh"
        )
    return unit


def _is_doubtful(match: re.Match[str]) -> bool:
    text, base = match.string, match["base"]
    before, after = text[: match.start()], text[match.end() :]
    if match["money"]:
        return False
    if re.search(_MULTIPLES, before):
        return True  # a multiple of the unit
    if re.match(r"[ ,(\[]*([x*\u00d7] *\d|thousand)", after) or re.search(
        r"(?<![a-z])(k?g|t|lbs?).?(co2.?(eq?)?)?/$", before
    ):
        return True  # likewise, or emissions per unit
    if re.search(r"[(\[] *[^\W\d]+\.?/$", before):
        return True  # an unknown currency
    if re.search(_PRICE_WORDS, text):
        # A short word before the stroke may be a currency, or a hundredth of one.
        return not before.endswith("/") or bool(re.search(r"[ _](?!kr|gas|el|net|day)[^\W\d_]{1,3}\.?/$", before))
    if base in ("ton", "tons"):  # also a mass, of steam or of coal
        return not re.search(r"cool|chill|refrig|kälte|冷", text)
    if base in ("w", "j", "tr", "rt", "度", "瓦") and not match["per"]:  # also initials, or part of a word
        return not (re.search(r"([(\[/_]|\bin|^) *$", before) and re.match(r" *([)\]]|$)", after))
    return False


def find_unit(header: str, gas_kwh_per_m3: float) -> Unit | None:
    """The unit that a header states, one in brackets first. Anything doubtful gives None, so that the user is asked."""
    text = _normalise(header)
    matches = [match for match in _UNIT.finditer(text) if not _is_doubtful(match)]
    matches = [match for match in matches if re.search(r"[(\[] *$", text[: match.start()])] or matches
    units = [_interpret(match, gas_kwh_per_m3, bool(re.search(_PRICE_WORDS, text))) for match in matches]
    meanings = {unit and unit.meaning for unit in units}
    return units[0] if len(meanings) == 1 else None
