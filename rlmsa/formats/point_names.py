"""One control point under several spellings."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations

from rlmsa.formats.tables.table import Row
from rlmsa.formats.tables.units import as_duration
from rlmsa.problem.errors import some

_SHORT = {
    "street": "st",
    "saint": "st",
    "road": "rd",
    "avenue": "ave",
    "av": "ave",
    "square": "sq",
    "station": "stn",
    "sta": "stn",
    "centre": "ctr",
    "center": "ctr",
    "and": "",
}
_LEAST_LETTERS = 5


def fold(name: str) -> str:
    return " ".join(name.casefold().split())


def bare(name: str) -> str:
    """Without case, spaces and punctuation, except between digits: stand 1-2 is not stand 12."""
    marked = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", unicodedata.normalize("NFKC", name).casefold())
    return (
        "".join(letter for letter in marked if unicodedata.category(letter)[0] not in "PZ") or name
    )


class PointNames:
    """Gives `Main St.` and `main st` the first spelling, unless the deadheads tell them apart.

    Only one table can do that, since it is an override's job to give other times than the first.
    """

    def __init__(self, notes: list[str], *deadheads: Sequence[Row], joins: bool = True) -> None:
        self._notes, self._joins = notes, joins
        self._first: dict[str, str] = {}
        self._spelt: dict[str, str] = {}
        tables = [{(row.text("from"), row.text("to")): row for row in own} for own in deadheads]
        self._ways = {pair for ways in tables for pair in ways}
        self._bare = {name: bare(name) for name in {name for pair in self._ways for name in pair}}
        self._apart = set[str]()
        if joins and len({*self._bare.values()}) < len(self._bare):
            self._apart.update(*map(self._told_apart, tables))

    def __call__(self, name: str) -> str:
        if name not in self._spelt:
            alone = not self._joins or bare(name) in self._apart
            self._spelt[name] = name if alone else self._first.setdefault(bare(name), name)
            if self._spelt[name] != name:
                self._notes.append(f"Control point {name!r} is taken to be {self._spelt[name]!r}.")
        return self._spelt[name]

    def warn_of_near_misses(self, points: Iterable[str]) -> None:
        """Of names that a slip or an abbreviation sets apart, and no deadhead does."""
        alike: dict[str, list[str]] = defaultdict(list)
        for point in points:
            for key in _slips(point):
                alike[key].append(point)
        known = (
            {frozenset(map(self, pair)) for pair in self._ways}
            if any(own[1:] for own in alike.values())
            else set()
        )
        pairs = {
            pair
            for own in alike.values()
            for pair in combinations(own, 2)
            if frozenset(pair) not in known
        }
        if pairs:
            listed = some((f"{one!r} and {other!r}" for one, other in sorted(pairs)), 10)
            self._notes.append(
                f"These are kept as different control points, but may be one: {listed}."
            )

    def _told_apart(self, ways: Mapping[tuple[str, str], Row]) -> set[str]:
        """Spellings with a deadhead between them, or with different times to the same place."""
        apart: set[str] = set()
        first: dict[tuple[str, str], tuple[tuple[str, str], int]] = {}
        for pair, row in ways.items():
            keys = (self._bare[pair[0]], self._bare[pair[1]])
            seconds = row.read("minutes", as_duration)
            if keys[0] == keys[1] and pair[0] != pair[1] and seconds:
                apart.add(keys[0])
            earlier, earlier_seconds = first.setdefault(keys, (pair, seconds))
            if earlier_seconds != seconds:
                apart |= {
                    key for key, one, other in zip(keys, pair, earlier, strict=True) if one != other
                }
        return apart


def _slips(name: str) -> set[str]:
    """The name in short, and that less any one letter of a long word."""
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c)
    )
    words = [_SHORT.get(word, word) for word in re.findall(r"\w+", plain)] or [name]
    slips = {"".join(words)}
    for place, word in enumerate(words):
        for at in range(1, len(word)) if len(word) >= _LEAST_LETTERS and word.isalpha() else ():
            slips.add("".join((*words[:place], word[:at], word[at + 1 :], *words[place + 1 :])))
    return slips
