"""The kinds of day that a table's trips run on, and the one day that is scheduled."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from rlmsa.problem.errors import counted, some, unknown

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {
    "m": "1",
    "di": "2",
    "w mi": "3",
    "do": "4",
    "f": "5",
    "samstag samedi sam sabado s\xe1bado zaterdag": "6",
    "so sonntag dimanche dim domingo zondag": "7",
    "weekday weekdays wkdy wk workday workdays mf mtwtf semaine laborable lav werkdag": "12345",
    "weekend weekends": "67",
    "daily all everyday täglich": "1234567",
}
# Each name's days, by their numbers from 1 for Monday.
_NAMES = {
    f"{name}s"[:length]: str(day) for day, name in enumerate(WEEKDAYS, 1) for length in range(2, 11)
} | {name: days for names, days in _GROUPS.items() for name in names.split()}
_FILLERS = re.compile(r"\b(and|only|days|(public|bank) holidays?)\b")
_WORD = "(?:{})".format("|".join(name for name in _NAMES if len(name) > 2 and name != "all"))
# Days among other words, as in a sheet named "Line 5 Mon-Fri".
DAYS_IN_TITLE = re.compile(rf"(?i)\b({_WORD}(\s*([-\u2013,/&]|to|and)\s*{_WORD})*|m-f|mo-fr)\b")


def weekdays_of(label: str) -> frozenset[int] | None:
    """From Weekday, Mon-Sat, Sa/Su, 1-5 or 1111100, with Monday as 0. None for such as School."""
    if re.fullmatch(r"(?i)[m1\-_.0][t1\-_.0][w1\-_.0][t1\-_.0][f1\-_.0][s1\-_.0]{2}", label):
        return frozenset(day for day, mark in enumerate(label) if mark not in "-_.0") or None
    if len(parts := re.split(r"(?i)\b(?:except|excl\w*|but not)\b", label)) == 2:
        days_in, days_out = map(weekdays_of, parts)
        return days_in - days_out or None if days_in and days_out else None
    text = re.sub(r"\s*(-|\u2013|\bto\b|\bthrough\b)\s*", "-", _FILLERS.sub(" ", label.lower()))
    text = (
        re.sub(r"(?<=\w)\W+holidays?$", "", text) if text.startswith(("sun", "weekend")) else text
    )
    days: set[int] = set()
    for part in re.findall(r"[\w-]+", text.replace("every day", "daily").replace(".", "")):
        ends = [_numbered(_NAMES.get(end, end)) for end in part.split("-")]
        if len(ends) > 2 or not all(ends):
            return None
        between = range((ends[-1][0] - ends[0][0]) % 7)
        days |= {*ends[-1], *((ends[0][0] + step) % 7 for step in between)}
    return frozenset(days) or None


def _numbered(digits: str) -> list[int]:
    return [int(digit) - 1 for digit in digits] if re.fullmatch("1?2?3?4?5?6?7?", digits) else []


def choose_day(labels: Sequence[str], wanted: Sequence[str], notes: list[str]) -> list[bool]:
    """Which trips run on the day, given each one's label. A trip with none runs every day."""
    labels = [unicodedata.normalize("NFKC", label) for label in labels]
    spelling = {label.casefold(): label for label in reversed(labels) if label}
    counts = Counter(label.casefold() for label in labels if label)
    # Lone numbers may be any kinds of day. Beside 1-5 or 67 they are days of the week.
    numbers = all(len(label) == 1 for label in counts)
    weekdays = {label: None if numbers else weekdays_of(label) for label in counts}
    days = {
        name: {label for label in counts if day in (weekdays[label] or ())}
        for day, name in enumerate(WEEKDAYS)
    } | {label: {label} for label in counts if weekdays[label] is None}

    def busiest(names: Sequence[str]) -> set[str]:
        return max(
            (days[name] for name in names), key=lambda own: sum(map(counts.__getitem__, own))
        )

    chosen = set() if wanted else busiest(list(days))
    for name in wanted:
        named = [WEEKDAYS[day] for day in sorted(weekdays_of(name) or ())]
        if not (own := days.get(name.casefold()) or (named and busiest(named))):
            raise unknown("day", name, spelling.values())
        chosen |= own
    used, others = (
        [spelling[label] for label in counts if (label in chosen) == kept] for kept in (True, False)
    )
    note = f"The day scheduled is {' with '.join(used)}"
    if others:
        left = sum(count for label, count in counts.items() if label not in chosen)
        how = "" if wanted else ", which has the most trips; --day picks another, or several"
        note += f"{how}. Left out, as on other days: {counted(left, 'trip')} ({some(others, 8)})"
    if blank := len(labels) - counts.total():
        note += f". It includes {counted(blank, 'trip')} with no day"
    notes.append(f"{note}.")
    return [not label or label.casefold() in chosen for label in labels]
