"""Which of a table's columns is which, under our names or the usual others."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.units import Quantity


class Columns(NamedTuple):
    """`other_names` has each column's, best first, with spaces between. Of the columns that one
    title may name, `suited` gives those that could hold a cell, or None if it tells nothing.

    `limits` has a pattern for the titles that look like each column on which a plan depends. A
    required column may be absent where one of its `stand_ins` is there.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    other_names: Mapping[str, str]
    suited: Callable[[object, dict[str, int]], list[str] | None]
    quantities: Mapping[str, Quantity]
    limits: Mapping[str, str]
    stand_ins: Mapping[str, tuple[str, ...]]

    def missing(self, names: Collection[str | None]) -> list[str]:
        return [
            column
            for column in self.required
            if not any(one in names for one in (column, *self.stand_ins.get(column, ())))
        ]


_LAST_RANK = 1_000
_BRACKETS = re.compile(r"(?s)(.*?)[(\[](?:in )?([^()\[\]]+)[)\]]")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|%|[^\W_]+")
# A title of one or two letters is too short to be taken for a unit alone.
_SHORTEST_UNIT = 3


def header_key(cell: object) -> str:
    plain = unicodedata.normalize("NFKD", as_text(cell).lower())
    return re.sub(r"\((min\w*|h?h:?mm(:ss)?)\)|[\W_]", "", plain)


def possible_columns(cell: object, columns: Columns) -> dict[str, int]:
    """The columns that a title may name, each with its rank. Our own name has rank 0."""
    key, ranks = header_key(cell), {}
    for name in (*columns.required, *columns.optional):
        known = _known(name, columns)
        if key in known:
            ranks[name] = known.index(key)
        elif name in columns.quantities and (found := _measured(cell, name, columns)):
            ranks[name] = found[0]
    return ranks


def unit_in(title: object, name: str, columns: Columns) -> str:
    """The unit that a title gives its column. One in brackets may be unknown."""
    if header_key(title) not in _known(name, columns):
        return (_measured(title, name, columns) or (0, ""))[1]
    return next(
        (unit for _, unit, _ in _endings(title) if columns.quantities[name].knows(unit)), ""
    )


def _known(name: str, columns: Columns) -> list[str]:
    return [name.replace("_", ""), *columns.other_names.get(name, "").split()]


def _endings(title: object) -> Iterator[tuple[str, str, bool]]:
    """Each way to part a title into a name and a unit, and whether that is in brackets."""
    text = as_text(title)
    if bracketed := _BRACKETS.fullmatch(text):
        yield header_key(bracketed[1]), bracketed[2].strip(), True
        return
    for word in _WORD.finditer(text):
        stem = re.sub(r"(?i)[ _]in[ _]$", "", text[: word.start()])
        yield header_key(stem), text[word.start() :], False


def _measured(title: object, name: str, columns: Columns) -> tuple[int, str] | None:
    """The rank and the unit, if the title is one of the column's names with a unit after it."""
    known, quantity = _known(name, columns), columns.quantities[name]
    for stem, unit, bracketed in _endings(title):
        is_unknown = bracketed and not any(one.knows(unit) for one in columns.quantities.values())
        if stem in known and (quantity.knows(unit) or is_unknown):
            return known.index(stem), unit
        # A column that we call km may be called miles.
        if not stem and len(unit) >= _SHORTEST_UNIT and all(map(quantity.knows, (unit, name))):
            return len(known), unit
    return None


def column_names(
    titles: Sequence[object], first_row: Sequence[object], columns: Columns
) -> list[str | None]:
    """A title such as Start or Service may name two columns, and the row under it tells which."""
    claims = []
    for place, title in enumerate(titles):
        ranks = possible_columns(title, columns)
        below = first_row[place] if place < len(first_row) else None
        if len(ranks) > 1 and (suited := columns.suited(below, ranks)) is not None:
            fits = {name: ranks[name] for name in suited}
            # Our own name still counts where the column is left with no other.
            ranks = {name: _LAST_RANK for name, rank in ranks.items() if rank == 0} | (
                fits or ranks
            )
        claims += [(rank, place, name) for name, rank in ranks.items()]
    names: list[str | None] = [None] * len(titles)
    holder: dict[str, str] = {}
    for _, place, name in sorted(claims):
        # The same title twice gets the name twice, for the caller to refuse.
        key = header_key(titles[place])
        if names[place] is None and holder.setdefault(name, key) == key:
            names[place] = name
    return names
