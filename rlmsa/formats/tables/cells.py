"""What people and spreadsheets write in a cell, and how to keep text from becoming a formula."""

import datetime
import math
import re
import unicodedata

from rlmsa.problem.clock import DAY, HOUR, LATEST, MINUTE

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_CLOCK = re.compile(
    r"(?:(?P<date>1899-12-3[01]|1900-01-0[1-7])[ t]|(?P<days>\d) days?,? )?"
    r"(?P<hour>\d{1,3})[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[apx])\.?\s?m?\.?)?"
)
# With a letter after it, a time needs no colon. Schedulers write x for the hours after midnight.
_LETTERED = re.compile(r"^(\d{1,2}?)(?:[. ]?(\d\d))?\s*(?=[apx]\.?\s?m?\.?$)")
_SIGN = r"(?:[A-Z]{0,2}[$\xa2-\xa5\u20a0-\u20c0]|USD|EUR|GBP|CAD|AUD|CHF)"
_MONEY = re.compile(rf"(?:^|(?<=^-)){_SIGN} ?| ?{_SIGN}$")
# Thousands with one mark between them, and any fraction after another.
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[,. '\u2019])\d{3}(?:(?P=mark)\d{3})*"
    r"(?P<fraction>(?!(?P=mark))[.,]\d+)?"
)


class CellError(ValueError):
    """A value that cannot be read; the table adds the file, row and column."""


class Verbatim(str):
    """Text of rlmsa's own that needs no protection, such as a time before midnight."""


def protect(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. `as_text` undoes it."""
    return f"'{text}" if _FORMULA.match(text) and not isinstance(text, Verbatim) else text


def as_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    text = str(value).strip().strip("\u200b\ufeff\0").strip()
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ")
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def as_number(value: object) -> float:
    text = unicodedata.normalize("NFKC", as_text(value)).replace("\u2212", "-")
    digits = _MONEY.sub("", text)
    if isinstance(value, str) and re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", digits):
        raise CellError(f"{text!r} could have a decimal or a thousands comma. Write it without.")
    grouped = _GROUPED.fullmatch(digits)
    if grouped and (grouped["mark"] != "." or grouped["fraction"] or digits.count(".") > 1):
        digits = digits.replace(grouped["mark"], "")
    try:
        number = float(digits.replace(",", ".")) if "_" not in text else math.nan
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise CellError(f"{text!r} is not a number.")
    return number


def as_clock(value: object) -> int:
    """Seconds after midnight from 7:05, 07:05:00, 25:05, 7:05 AM, 705p or a spreadsheet's time."""
    if isinstance(value, datetime.timedelta):
        seconds = round(value.total_seconds())
    elif isinstance(value, float) and 0 <= value < 2:
        seconds = round(value * DAY)
    else:
        seconds = _parse_clock(unicodedata.normalize("NFKC", as_text(value)))
    if not 0 <= seconds <= LATEST:
        raise CellError(f"{value} is not within a week of the service day's start.")
    return seconds


def as_signed_clock(value: object) -> int:
    """Also one before midnight, such as -00:10:00."""
    text = as_text(value).replace("\u2212", "-")
    return (
        -as_clock(text[1:]) if isinstance(value, str) and text.startswith("-") else as_clock(value)
    )


def is_ticked(value: object) -> bool:
    return as_text(value).lower() not in ("", "-", "0", "n", "no", "f", "false", "nein", "non")


def is_clock(value: object) -> bool:
    try:
        as_clock(value)
    except CellError:
        return False
    return True


def _parse_clock(written: str) -> int:
    text = _LETTERED.sub(lambda time: f"{time[1]}:{time[2] or '00'}", written.lower())
    # A spreadsheet's time without its format is a fraction of a day. Two decimals are refused,
    # since 0.25 could as well be 00:25.
    if re.fullmatch(r"0[.,]\d{3,}|1[.,]\d{3,}|0[.,]5", text):
        return round(float(text.replace(",", ".")) * DAY)
    match = _CLOCK.fullmatch(text)
    if match is None:
        if re.match(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}\b", text):
            raise CellError(f"{written!r} has a date. Give every time one, or none.")
        raise CellError(f"{written!r} is not a clear time. Write it as 7:05, 19:05 or 7:05 PM.")
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 60 or (match["half"] and not 1 <= hour <= 12):
        raise CellError(f"{written!r} is not a possible time.")
    if match["half"]:
        hour = hour % 12 + {"a": 0, "p": 12, "x": 24}[match["half"]]
    days = int(match["days"] or 0)
    if match["date"] and match["date"].startswith("1900"):
        days = int(match["date"][-1])
    return days * DAY + hour * HOUR + minute * MINUTE + round(second)
