"""Units of power, energy, weather, price and CO2, from a header or an option.

A text is first rewritten into one spelling, so that "Kilowatt-Stunden" becomes "kwh". One pattern then finds the
units in it. A wrong unit would spoil every later figure, so a doubtful one is not taken, and the user is asked.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import Literal

from mecs_env.support import InputError
from mecs_planning.meters import words
from mecs_planning.meters.currencies import AMBIGUOUS_SIGNS, CENTS, CROWNS, CURRENCIES

Quantity = Literal["power", "irradiance", "wind", "price", "temperature", "emissions"]

WEATHER = frozenset({"irradiance", "wind", "temperature"})

_CONVERTED = {"power": "kW", "irradiance": "kW/m2", "wind": "m/s", "temperature": "°C", "emissions": "kg/kWh"}

GAS_KWH_PER_M3 = 9.7  # the lower heating value, as in the paper's park
_BTU = 1055.05585262 / 3.6e6  # kWh
_TON = 12_000 * _BTU  # kW in a ton of refrigeration


def _by_spelling(factors: dict[str, float]) -> dict[str, float]:
    """Give each of the spellings in a key such as `w|watt` an entry of its own."""
    return {name: factor for names, factor in factors.items() for name in names.split("|")}


_KW = _by_spelling(
    {
        "w|watt|watts|瓦": 1e-3,
        "kw|千瓦": 1,
        "mw|兆瓦": 1e3,
        "gw": 1e6,
        "万kw|万千瓦": 1e4,
        "rt|tr|usrt|ton|tons|冷吨": _TON,
        "btuh": _BTU,
        "mbh": 1e3 * _BTU,
        "mmbtuh": 1e6 * _BTU,
    }
)
_KWH = _by_spelling(
    {
        "wh|瓦时": 1e-3,
        "kwh|千瓦时|度": 1,
        "mwh|兆瓦时": 1e3,
        "gwh": 1e6,
        "万kwh|万千瓦时|万度": 1e4,
        "j|joule|joules": 1 / 3.6e6,
        "kj": 1 / 3600,
        "mj|兆焦": 1 / 3.6,
        "gj|吉焦": 1e3 / 3.6,
        "rth|tonh": _TON,
        "btu": _BTU,
        "kbtu": 1e3 * _BTU,
        "mmbtu": 1e6 * _BTU,
        "therm|therms": 1e5 * _BTU,
    }
)
_VOLUMES = ("m3", "nm3", "sm3", "立方米")
_METRES_A_SECOND = {"m/s": 1.0, "km/h": 1 / 3.6}
_KG = {"g": 1e-3, "kg": 1.0, "t": 1e3, "lb": 0.45359237, "lbs": 0.45359237}

_SQUARE_METRE = (
    r"(?<![a-z])(sq(uare|\.)?[ _-]?m(et(er|re)s?)?|met(er|re)s?[ _-]squared?|quadratmeter|qm|vierkante[ _-]meter"
    r"|m[eè]tr(e|o)s?[ _-](carr[ée]|cuadrado|quadra[dt]o)s?)(?![a-z])"
)
# Applied in turn to a text in lower case. Each comment gives an example of what is rewritten.
_REWRITES = (
    (r"\^|\*\*", ""),  # m^2 and m**2
    (r"\u2212", "-"),
    (r"-(per|pro)-", " per "),
    (_SQUARE_METRE, "m2"),
    (r"[ _-](por|par|al)[ _-](?=m2)", "/"),  # vatios por metro cuadrado
    (r"(?<![a-z])(vatios|watios)(?=/)", "w"),
    (r"(?<![a-z])met(er|re)s?[ _]per[ _]second|(?<![a-z])m[ _·.*]?s-1", "m/s"),
    (r"kilomet(er|re)s?[ _]per[ _]hour|(?<![a-z])km[ _·.*]?h-1", "km/h"),
    (r"(?<![\d.,])(0[.,]0{0,2}1)(?=[a-z°])", r"\1 "),  # 0.1m/s
    (r"[kq]u?ilo[ -]?(?:watt|vatio|wat)s?", "kw"),  # kilowatts
    (r"mega[ -]?(?:watt|vatio|wat)s?", "mw"),  # megavatios
    (r"квт[ .·⋅*-]?(ч|год)", "kwh"),  # Russian and Ukrainian
    (r"квт", "kw"),
    (r"(?<![a-z])([kmg])[ ._-]+w(?=(?:atts?)?[ ._-]*(?:h|hours?|hrs?)?(?![a-z]))", r"\1w"),  # k.w.h
    (r"(?<![a-z])([kmg])watts?(?![a-z-])(?! ?h)", r"\1w"),  # kwatt
    (r"(?<![a-z])([kmg]) (j|btu)(?![a-z])", r"\1\2"),  # k btu
    (rf"(?<![a-z])([kmg]?w)(?:atts?)?[-_·⋅•\u00d7*. ]?(?:{words.HOUR_OR_HOURS}|\(h\))(?![a-z])", r"\1h"),  # kw-std
    (r"瓦[·⋅•]?小?时", "瓦时"),  # Chinese watt-hours
    (r"\b(?:mm|million) btu", "mmbtu"),
    (r"btu-hr?\b", "btu/h"),
    (r"(?<=wh)/k?varh?\b", ""),  # kwh/kvar, over a column whose rows are either
    (r"dollars?", "usd"),
    (r"\b(rp|rs|kr|руб|грн)\.(?= ?/)", r"\1"),  # rp./kwh  # noqa: RUF001
    # Cents of a euro, such as "centimes d'euro/" and "€ct/", and then cents of any currency.
    (r"(?<![a-z])(c|cts?|cents?|centimes?|c[ée]ntimos?|centesimi)\.? ?(d'|de |di )?(€|euros?|eur)(?= ?/)", "ct"),
    (r"(euro ?cents?|€ ?c(?:ts?|ents?)?|ct\.|\bsnt)(?= ?/)", "ct"),
    (r"(分|øre|öre|\bcts|\bgr|centimes?|c[ée]ntimos?|centavos?)(?= ?/)", "cent"),
    (r"(?<=[ _])(per|pro|je)[ _]|每", "/"),  # eur per mwh
    (r"[ _]*/[ _]*", "/"),
    (r"refrigeration[ _-]tons?|tons?[ _]of[ _]refrigeration|tons?[ _]refrigeration", "rt"),
    (r"\b(ton|rt)[ ·_-]?(hours?|hrs?|h)\b", "rth"),  # ton-hours
    (r"(?<![a-z])([kmg]wh?)_?(th|el|e|t)(?![a-z])", r"\1"),  # mwh_th and kwel, which are thermal and electric
    (r"(?<![a-z])(k?wh?|[km]?j)(?:[_ ·.*]?m-?2|/\(m2\))", r"\1/m2"),  # w_m2
    (r"(?<![a-z])(eur|usd|gbp|cny|ct)_([km]wh)", r"\1/\2"),  # eur_mwh
    (r"(?<![a-z])(m3|mmbtu|kbtu|btu|[mg]j)_(h|hr)(?![a-z])", r"\1/h"),  # m3_h
    (r"(?<![a-z])m_s(?![a-z])", "m/s"),
)


def _any_of(*names: str) -> str:
    """A pattern for any of the names, which tries the longest first."""
    return "|".join(map(re.escape, sorted(names, key=len, reverse=True)))


_MONEY = _any_of(*CURRENCIES, *CENTS, *AMBIGUOUS_SIGNS, CROWNS)
_UNIT = re.compile(
    rf"(?:(?P<money>(?<![a-z])(?:{_MONEY})|[€$£¥])/|(?<![a-z0-9]))"  # the "eur/" of a price
    rf"(?P<base>{_any_of(*_KW, *_KWH, *_VOLUMES, *_METRES_A_SECOND)})(?![a-z0-9])"
    r"(?:/(?P<per>\w+(?: ?min)?))?"  # as in "/m2", "/h" or "/15 min"
)
_PRICE_WORDS = r"price|preis|价|単価|pris\b|\bprix\b|precio|prezzo|preço|prijs|\bcena\b|hinta|\bár\b|harga"
# Where words are joined, as in siteDrawKwh, usagekWh or TOTALKWH. A k that may end a word, as in peakWh, is no kilo.
_BETWEEN_JOINED_WORDS = (
    r"(?<=[a-z0-9])(?=[A-Z])(?!W)|(?<=[a-jl-z0-9])(?<!\b[mg])(?=W)"
    r"|(?i:(?<=[a-z])(?<!pea)(?<!tan)(?<!ban)(?<!wor)(?<!bloc)(?<!par)(?=kwh?$))"
)

# What makes a unit doubtful, if it stands just before or after it.
_MULTIPLE_BEFORE = (  # "1000 kWh", "Mio. kWh" or "milliers de kWh"
    r"(\b10+|[\d'][,. ]?000|\b10e?\d|thousand|tausend|tsd|duizend|tusen|tuhat|\bt[yi]s|тыс|млн|\bml[nd]|mio"
    r"|millions?|\bmil(es?|a|le|liers?|lones|ioni|hões|hares|joen)?|migliaia|[万千百亿])s?\.?( (of|de|di))?[ x*]*$"
)
_MULTIPLE_AFTER = r"[ ,(\[]*([x*\u00d7] *\d|thousand)"  # "kWh x 1000"
_FRACTION = r"(?<![\d.,])0[.,]0{0,2}1(?!\d) ?"  # weather services count in "0.1 m/s" or "0.01 MJ/m2"
_MASS_BEFORE = r"(?<![a-z])(k?g|t|lbs?).?(co2.?(eq?)?)?/$"  # "kg CO2/kWh"
_UNKNOWN_CURRENCY_BEFORE = r"[(\[] *[^\W\d]+\.?/$"  # "(ZAR/MWh)"
_SHORT_WORD_BEFORE = r"[ _](?!gas|el|net|day)[^\W\d_]{1,3}\.?/$"  # "price xy/kWh", where xy may be a hundredth
_ALSO_INITIALS = ("w", "j", "tr", "rt", "度", "瓦")  # as in "Block W", or part of a Chinese word
_COOLING_WORDS = r"cool|chill|refrig|kälte|冷"

_CO2_PER_ENERGY = r"(?<![a-z])(?P<mass>k?g|t|lbs?)[ _]?(?:co2[ _-]?(?:eq?)?)?/(?P<energy>[km]wh)(?![a-z])"
OUTDOOR_AIR = r"(?<![a-z])(os?a[ _-]?t|t[ _-]?(out|amb|air|ext|a)|out(door|side)[ _-]?air|ambient)(?![a-z])"
_TEMPERATURE_WORDS = rf"temp|dry.?bulb|温|{OUTDOOR_AIR}|(?<![a-z])(t|dbt?|[msdr]at|outdoor|outside)(?![a-z])"
# In both, the one group that matches is the scale's letter.
_DEGREES = r"(?:[°o](?<![a-z]o)|deg(?:rees?)?|grad)[ ._]?([cf])(?![a-z])|(c)elsius|(f)ahrenheit|(k)elvin"
_BARE_SCALE = r"(?:[(\[_] ?|^ ?|[ -](?=f))([cfk]) ?[)\]]?$"  # "temp (C)" or "temperature_k"


@dataclass(frozen=True)
class MeterUnit:
    """A unit, and how to convert from it: multiply by `factor`, and then add `offset`.

    That gives kW, kW/m2, m/s, °C, or money or kg for each kWh.

    Attributes:
        name: How messages spell it.
        per_interval: Whether a value is the energy of its interval, so that it converts to kWh or kWh/m2.
        currency: The code of a price's currency, if the unit tells it.
        sign: How a price's unit spells its money.
        is_gas_volume: Whether the factor rests on a heating value.
    """

    name: str
    quantity: Quantity
    factor: float
    per_interval: bool = False
    currency: str = ""
    sign: str = ""
    is_gas_volume: bool = False
    offset: float = 0.0

    def factor_at(self, step: int) -> float:
        """Return the conversion factor, including that from energy per `step` minutes to mean power."""
        return self.factor * 60 / step if self.per_interval else self.factor

    @property
    def converted(self) -> str:
        """The unit of a series after its conversion, in which an interval's energy has become its mean power."""
        return _CONVERTED.get(self.quantity, f"{self.currency}/kWh")

    @property
    def dimension(self) -> tuple[Quantity, bool]:
        """A key shared by units that differ only by a factor, such as kWh and MJ."""
        return self.quantity, self.per_interval

    @property
    def meaning(self) -> tuple[Quantity, float, bool]:
        """A key shared by all spellings of one unit."""
        return self.quantity, self.factor, self.per_interval


_TEMPERATURE_SCALES = {
    "c": MeterUnit("°C", "temperature", 1.0),
    "f": MeterUnit("°F", "temperature", 5 / 9, offset=-160 / 9),
    "k": MeterUnit("K", "temperature", 1.0, offset=-273.15),
}


def find_unit(header: str, gas_kwh_per_m3: float = GAS_KWH_PER_M3) -> MeterUnit | None:
    """Return the unit of power, energy, sun, wind or price that a header states; of several, the one in brackets.

    Anything doubtful gives None, so that the user is asked.
    """
    text = _normalise(header)
    if not _UNIT.search(text):
        text = _normalise(_split_words(header))
    matches = [match for match in _UNIT.finditer(text) if not _is_doubtful(match)]
    in_brackets = [match for match in matches if re.search(r"[(\[] *$", text[: match.start()])]
    is_price = _names_a_price(text)
    units = [
        _in_fractions(_interpret(match, gas_kwh_per_m3, is_price), text[: match.start()])
        for match in in_brackets or matches
    ]
    meanings = {unit.meaning if unit else None for unit in units}
    return units[0] if len(meanings) == 1 else None


def find_temperature_or_co2(header: str) -> MeterUnit | None:
    """Return the unit of a temperature, or of the grid's CO2, that a header states."""
    text = _normalise(header if re.search(r"[ _(\[/]", header) else _split_words(header))
    if co2 := re.search(_CO2_PER_ENERGY, text):
        return MeterUnit(co2[0], "emissions", _KG[co2["mass"]] / _KWH[co2["energy"]])
    scale = re.search(_DEGREES, text)
    if not scale and (len(text.strip()) == 1 or re.search(_TEMPERATURE_WORDS, text)):
        scale = re.search(_BARE_SCALE, text)
    if not scale:
        return None
    before = re.sub(r"(deg(rees?)?|grad) *$", "", text[: scale.start()])
    return _in_fractions(_TEMPERATURE_SCALES[next(filter(None, scale.groups()))], before)


def parse_unit(text: str, gas_kwh_per_m3: float) -> MeterUnit:
    """Return the unit that a user gives by itself, or raise an InputError. `/kWh` is a price in any currency."""
    if fraction := re.match(_FRACTION, text):
        whole = parse_unit(text[fraction.end() :], gas_kwh_per_m3)
        return _in_fractions(whole, fraction[0]) or whole
    if unit := find_temperature_or_co2(text):
        return unit
    normal = _normalise(" " + text).strip()  # the space lets a leading "per" become a stroke
    match = _UNIT.fullmatch(normal.removeprefix("/"))
    unit = _interpret(match, gas_kwh_per_m3, is_price=normal.startswith("/")) if match else None
    if unit is None:
        raise InputError(
            f"--unit: '{text}' is not a unit that is understood; use W, kW, MW, Wh, kWh, MWh, J, MJ, GJ, MMBtu, "
            "MMBtu/h, RT, m3, m3/h, W/m2, Wh/m2, m/s, C, F, kg/kWh, g/kWh, or a price such as EUR/MWh, ct/kWh or /kWh"
        )
    return unit


def _in_fractions(unit: MeterUnit | None, before: str) -> MeterUnit | None:
    """A tenth or a hundredth of a unit, if the text `before` it ends in 0.1 or 0.01."""
    fraction = re.search(f"{_FRACTION}$", before)
    if not (unit and fraction):
        return unit
    size = float(fraction[0].replace(",", "."))
    return replace(unit, name=f"{size:g} {unit.name}", factor=size * unit.factor)


def _split_words(text: str) -> str:
    return re.sub(_BETWEEN_JOINED_WORDS, "_", text)


def _normalise(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold()
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text


def _names_a_price(text: str) -> bool:
    """Return whether a header names a price: `tariff per kWh` does, but `Tariff 1 (kWh)` is an energy register."""
    return bool(re.search(_PRICE_WORDS, text) or (re.search("tarif", text) and "/" in text))


def _interpret(match: re.Match[str], gas_kwh_per_m3: float, is_price: bool) -> MeterUnit | None:
    """The unit of a match of `_UNIT`, or None if its parts do not fit together, as in kWh/d or EUR/kW."""
    name, money, base, per = match[0], match["money"], match["base"], match["per"]
    if base in _METRES_A_SECOND:
        return None if money or per else MeterUnit(name, "wind", _METRES_A_SECOND[base])
    is_energy = base not in _KW
    is_volume = base in _VOLUMES
    factor = gas_kwh_per_m3 if is_volume else (_KWH | _KW)[base]
    if money or is_price:
        if not is_energy or per:
            return None
        whole_money = 0.01 if money in CENTS else 1.0
        currency = (CURRENCIES | CENTS).get(money, "")
        return MeterUnit(
            name, "price", whole_money / factor, currency=currency, sign=money or "", is_gas_volume=is_volume
        )
    if per in ("m2", "平方米"):
        return MeterUnit(name, "irradiance", factor, per_interval=is_energy)
    if per == "cm2" and is_energy:
        return MeterUnit(name, "irradiance", 1e4 * factor, per_interval=True)
    if is_energy and per in ("h", "hr", "hour", "小时"):
        return MeterUnit(name, "power", factor, is_gas_volume=is_volume)
    if per is None or re.fullmatch(r"\d+ ?min|interval", per):
        return MeterUnit(name, "power", factor, per_interval=is_energy, is_gas_volume=is_volume)
    return None


def _is_doubtful(match: re.Match[str]) -> bool:
    """Whether the text around a match of `_UNIT` may change its meaning."""
    text, base = match.string, match["base"]
    before, after = text[: match.start()], text[match.end() :]
    if match["money"]:
        return False
    if re.search(_MULTIPLE_BEFORE, before) or re.match(_MULTIPLE_AFTER, after):
        return True
    if re.search(_MASS_BEFORE, before) or re.search(_UNKNOWN_CURRENCY_BEFORE, before):
        return True
    if _names_a_price(text):
        return not before.endswith("/") or bool(re.search(_SHORT_WORD_BEFORE, before))
    if base in ("ton", "tons"):  # also a mass, of steam or of coal
        return not re.search(_COOLING_WORDS, text)
    if base in _ALSO_INITIALS and not match["per"]:
        stands_alone = re.search(r"([(\[/_]|\bin|^) *$", before) and re.match(r" *([)\]]|$)", after)
        return not stands_alone
    return False
