"""Which of a table's columns is which, under our names or the usual others."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rlmsa.formats.tables.cells import as_text


class Columns(NamedTuple):
    """`other_names` has each column's, best first, with spaces between. Of the columns that one
    title may name, `suited` gives those that could hold a cell, or None if it tells nothing."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    other_names: Mapping[str, str]
    suited: Callable[[object, dict[str, int]], list[str] | None]


_LAST_RANK = 1_000


def header_key(cell: object) -> str:
    plain = unicodedata.normalize("NFKD", as_text(cell).lower())
    return re.sub(r"\((min\w*|h?h:?mm(:ss)?)\)|[\W_]", "", plain)


def possible_columns(cell: object, columns: Columns) -> dict[str, int]:
    """The columns that a title may name, each with its rank. Our own name has rank 0."""
    key, ranks = header_key(cell), {}
    for name in (*columns.required, *columns.optional):
        known = [name.replace("_", ""), *columns.other_names.get(name, "").split()]
        if key in known:
            ranks[name] = known.index(key)
    return ranks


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
