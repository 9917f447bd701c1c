"""What the titles over a printed timetable's columns are: stops, labels, or parts of either."""

import re
from collections.abc import Iterable, Sequence
from itertools import accumulate, zip_longest

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.tables.cells import as_text
from rlmsa.formats.tables.choices import UNUSED
from rlmsa.formats.tables.headers import header_key, possible_columns

RECOVERY = "recovery"
LABELS = known_columns(
    (), ("trip_id", "line", "block", "day", "next_trip", "min_rest", "pull_out", "pull_in")
)
_REMARKS = re.compile(
    r"notes?|remarks?|comments?|direction|cycle(time)?|headway|(run(ning)?|trip|travel)time|no|nr"
)
_RECOVERIES = re.compile(r"(rec|recovery|layover|wendezeit|turn|turnaround)(time)?")
_ARRIVES_OR_LEAVES = re.compile(r"(?i)(arr(ive|ival)?|dep(art|arture)?|leave|lv|ar|an|ab)s?\W*")
_DIRECTION = re.compile(r"(?i)(in|out|north|south|east|west)bound\b.*|towards .*")
# Fewer cells above a header may be a title, and shorter ones are the stops' numbers or letters.
_FEWEST_NAMES = 3
_SHORTEST_NAME = 3

Line = tuple[int, Sequence[object]]


def label(title: object) -> str | None:
    """The column that a title names, if it is not a stop's. A remark's is the empty name."""
    if _REMARKS.fullmatch(key := header_key(title)):
        return ""
    if _RECOVERIES.fullmatch(key):
        return RECOVERY
    name = next(iter(possible_columns(title, LABELS)), None)
    return "" if name == UNUSED else name


def unstacked(above: Sequence[Line]) -> list[Line]:
    """The rows over a grid, with a header of two rows made one."""
    if len(above) < 2:
        return [*above]
    *titles, (_, top), (number, bottom) = above
    pairs = [(as_text(one), as_text(other)) for one, other in zip_longest(top, bottom)]
    uppers, lowers = zip(*pairs, strict=True)
    if _are_movements(lowers):
        cells = [
            stop if _ARRIVES_OR_LEAVES.fullmatch(lower) else lower or upper
            for stop, (upper, lower) in zip(_merged(uppers), pairs, strict=True)
        ]
    elif _are_movements(uppers):
        cells = [lower or upper for upper, lower in pairs]
        if titles and len(headings := [*map(as_text, titles[-1][1])]) > 1:
            # A column with no movement is what a third row says, such as Headway over Out and Back.
            groups = _merged(headings + [""] * len(cells))
            cells = [
                group if not upper and label(group) is not None else cell
                for cell, upper, group in zip(cells, uppers, groups, strict=False)
            ]
            titles = (
                titles[:-1] if any(label(one) is not None for one in headings if one) else titles
            )
    elif _are_halves(pairs):
        cells = [f"{upper} {lower}".strip() for upper, lower in pairs]
    else:
        return [*above]
    return [*titles, (number, cells)]


def _merged(texts: Sequence[str]) -> Iterable[str]:
    """A merged cell has its text in its first column only."""
    return accumulate(texts, lambda earlier, own: own or earlier)


def direction_starts(above: Sequence[Line]) -> list[int]:
    """The columns at which the row over the header starts each direction, if it names several."""
    texts = [as_text(cell) for _, cells in above[-2:-1] for cell in cells]
    starts = [at for at, text in enumerate(texts) if _DIRECTION.fullmatch(text)]
    return starts[1:]


def _are_movements(texts: Sequence[str]) -> bool:
    own = [text for text in texts if text and label(text) is None]
    return len(own) > 1 and all(map(_ARRIVES_OR_LEAVES.fullmatch, own))


def _are_halves(pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether each stop's name is broken over the two rows."""
    uppers = [upper for upper, lower in pairs if lower and label(lower) is None]
    return len(uppers) >= _FEWEST_NAMES and all(
        len(upper) >= _SHORTEST_NAME and not _DIRECTION.fullmatch(upper) for upper in uppers
    )
