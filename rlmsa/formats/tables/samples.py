"""Some of a column's values, from which to tell what it holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from rlmsa.formats.tables.cells import as_text, is_clock

# How far a column's values show it to be one of ours: not, as far as they go, or by themselves.
NO, MAYBE, SURELY = range(3)
MOST_ROWS = 1000
STRETCH = 20


@dataclass(frozen=True, eq=False)
class Sample:
    title: str
    cells: Sequence[object]

    @cached_property
    def texts(self) -> list[str]:
        return [*map(as_text, self.cells)]

    @cached_property
    def distinct(self) -> list[str]:
        return [*dict.fromkeys(filter(None, self.texts))]

    def share(self, fits: Callable[[str], object]) -> float:
        """Of the filled cells."""
        fitting = {*filter(fits, self.distinct)}
        return sum(text in fitting for text in self.texts) / max(sum(map(bool, self.texts)), 1)

    @cached_property
    def has_times(self) -> bool:
        """Or dates. Digits alone may be anything."""
        like = re.compile(r"^[\d\W]+$|\d:\d\d").search
        return self.share(lambda text: not text.isdigit() and (like(text) or is_clock(text))) > 0.5


# It gets a column, and all those of its table.
Sense = Callable[[Sample, Sequence[Sample]], int]


def samples_of(titles: Sequence[object], rows: Sequence[Sequence[object]]) -> list[Sample]:
    """Stretches from all over the table, with a value of each column that has any."""
    step = len(rows) // MOST_ROWS + 1
    some = [row for at, row in enumerate(rows) if at // STRETCH % step == 0 or at == len(rows) - 1]
    for at in range(len(titles)):
        if not any(as_text(row[at]) for row in some if at < len(row)):
            some += next(([row] for row in rows if at < len(row) and as_text(row[at])), [])
    return [
        Sample(as_text(title), [row[at] if at < len(row) else None for row in some])
        for at, title in enumerate(titles)
    ]
