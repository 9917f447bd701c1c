"""Numbers with their units, from a cell, a column's title or an option."""

import datetime
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from rlmsa.formats.tables.cells import CellError, as_clock, as_number, as_text
from rlmsa.problem.clock import DAY, MINUTE

_MEASURE = re.compile(
    r"([-+\u2212]?[\d.,]+(?:[ '\u2019]\d{3}[\d.,]*)*(?:[eE][-+]?\d+)?)\s*((?:[^\W\d]|%).*)?"
)
_HOURS_AND_MINUTES = re.compile(r"(?i)(\d+) ?h(?:ours?|rs?)? ?([0-5]?\d) ?(?:m|mins?|minutes)?")
# What a title says of cells such as 1:30.
_CLOCK_FORMS = {"hmm": "{}:00", "hhmm": "{}:00", "mmss": "0:{}", "hmmss": "{}", "hhmmss": "{}"}
_KM_IN_A_MILE = 1.609344
# Nobody counts a few seconds, metres or watts to the thousandth.
_SMALL_UNIT = 0.1


class Quantity(NamedTuple):
    """`factors` take each unit to ours. Those in `inverse` are the other way up, as km a kWh is.
    One that `is_coarse` is never given to the thousandth."""

    examples: str
    factors: Mapping[str, float]
    inverse: frozenset[str] = frozenset()
    is_coarse: bool = False

    def knows(self, unit: str) -> bool:
        return _key(unit) in self.factors

    def is_ours(self, unit: str) -> bool:
        key = _key(unit)
        return self.factors.get(key) == 1 and key not in self.inverse and key not in _CLOCK_FORMS

    def require(self, unit: str) -> None:
        if unit and not self.knows(unit):
            raise CellError(f"has the unit {unit!r}, which is not understood. Use {self.examples}.")

    def read(self, cell: object) -> float:
        """In our unit, which is also that of a bare number."""
        digits, unit = split_unit(cell)
        if self.is_coarse and isinstance(cell, str) and re.fullmatch(r"[1-9]\.\d{3}", cell.strip()):
            raise CellError(f"{cell!r} could have a thousands point. Write it without.")
        if not unit:
            return as_number(cell)
        try:
            self.require(unit)
        except CellError as error:
            raise CellError(f"{as_text(cell)!r} {error}") from None
        number, factor = as_number(digits), self.factors[_key(unit)]
        if factor < _SMALL_UNIT and re.fullmatch(r"[1-9]\d?\.\d{3}", digits):
            raise CellError(f"{as_text(cell)!r} could have a thousands point. Write it without.")
        if _key(unit) in self.inverse and number:
            number = 1 / number
        # Without the noise of the product, 125 kWh/100 km is saved as 1.25.
        return number if self.is_ours(unit) else float(f"{number * factor:.12g}")


def split_unit(cell: object) -> tuple[str, str]:
    """The number and its unit. Any other cell comes back whole, with no unit."""
    text = unicodedata.normalize("NFKC", as_text(cell))
    match = None if _HOURS_AND_MINUTES.fullmatch(text) else _MEASURE.fullmatch(text)
    return (match[1], match[2] or "") if match and isinstance(cell, str) else (text, "")


def with_unit(cell: object, unit: str, quantity: Quantity) -> object:
    """A cell that says for itself what its title says for it. Its own unit comes first."""
    text, own = split_unit(cell)
    if own or not unit or quantity.is_ours(unit):
        return cell
    if _key(unit) in _CLOCK_FORMS:
        return _CLOCK_FORMS[_key(unit)].format(text) if text.count(":") == 1 else cell
    return f"{text} {unit}" if _MEASURE.fullmatch(text) else cell


def as_duration(value: object, *, signed: bool = False) -> int:
    """Seconds from a number of minutes, one with its unit, or a spreadsheet's h:mm:ss."""
    text = as_text(value)
    if isinstance(value, datetime.time | datetime.timedelta) or text.count(":") == 2:
        return as_clock(value)
    if ":" in text:
        raise CellError(f"{text!r} could be hours or minutes. Write a number of minutes.")
    both = _HOURS_AND_MINUTES.fullmatch(text)
    minutes = 60 * int(both[1]) + int(both[2]) if both else MINUTES.read(value)
    if minutes < 0 and not signed:
        raise CellError(f"{text} is negative.")
    if abs(minutes) > DAY / MINUTE and split_unit(value)[1]:
        raise CellError(f"{text} is more than a day.")
    if abs(minutes) > DAY / MINUTE:
        raise CellError(f"{text} minutes is more than a day. If they are seconds, write {text} s.")
    return round(minutes * MINUTE)


def _key(unit: str) -> str:
    return re.sub(r"per(?!cent)|[^a-z\d%]", "", unicodedata.normalize("NFKC", unit).lower())


def _spelt(factors: Mapping[str, float]) -> dict[str, float]:
    return {unit: factor for units, factor in factors.items() for unit in units.split()}


def _in_units_of(unit: str, quantity: Quantity) -> Quantity:
    ours = quantity.factors[unit]
    return quantity._replace(factors={key: one / ours for key, one in quantity.factors.items()})


MINUTES = Quantity(
    "minutes, seconds or hours",
    _spelt(
        {
            "m mn min mins minute minutes minuten minutos": 1,
            "s sec secs second seconds sekunden": 1 / 60,
            "h hr hrs hour hours std": 60,
        }
    )
    | dict.fromkeys(_CLOCK_FORMS, 1),
)
SECONDS = _in_units_of("s", MINUTES)
KM = Quantity(
    "km, metres, miles or feet",
    _spelt(
        {
            "km kms kilometre kilometres kilometer kilometers": 1,
            "m metre metres meter meters": 0.001,
            "mi mile miles": _KM_IN_A_MILE,
            "ft feet": 0.0003048,
        }
    ),
)
METRES = _in_units_of("m", KM)
KMH = Quantity("km/h or mph", _spelt({"kmh kph": 1, "mph mih": _KM_IN_A_MILE, "ms": 3.6}))
KWH = Quantity("kWh, Wh or MWh", {"kwh": 1, "wh": 0.001, "mwh": 1000}, is_coarse=True)
KW = Quantity("kW, W or MW", {"kw": 1, "w": 0.001, "mw": 1000}, is_coarse=True)
PERCENT = Quantity("percent", _spelt({"% percent pct": 1}))
# A percent is read as a share, of what only the caller knows.
KWH_OR_SHARE = Quantity("kWh or %", {**KWH.factors, **dict.fromkeys(PERCENT.factors, 0.01)})
_RANGES = _spelt({"kmkwh": 1, "mikwh milekwh mileskwh": 1 / _KM_IN_A_MILE})
KWH_PER_KM = Quantity(
    "kWh/km, kWh/mile, kWh/100 km or Wh/km",
    {
        f"{energy}{many}{length}": kwh / km / int(many or 1)
        for energy, kwh in KWH.factors.items()
        for many in ("", "100")
        for length, km in KM.factors.items()
        if km >= 1
    }
    | _RANGES,
    frozenset(_RANGES),
)
