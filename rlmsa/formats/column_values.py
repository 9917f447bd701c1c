"""What a column's values show it to be, whatever its title."""

import re
from collections.abc import Callable, Sequence
from functools import partial

from rlmsa.formats.activities import activity_of
from rlmsa.formats.days import DAYS_IN_TITLE, weekdays_of
from rlmsa.formats.point_names import bare
from rlmsa.formats.tables.cells import as_clock, as_text, is_clock
from rlmsa.formats.tables.dates import split_date
from rlmsa.formats.tables.headers import header_key
from rlmsa.formats.tables.samples import MAYBE, NO, SURELY, Sample, Sense
from rlmsa.problem.clock import DAY, HOUR
from rlmsa.problem.schedule import EMPTY_RUNS
from rlmsa.problem.timetable import Timetable

# So few digits may be a count or a place in a sequence, and fit a list of ids by chance.
_SHORT_NUMBER = re.compile(r"\d{1,3}")
_FEWEST_SHORT_NUMBERS = 4
_MOST_KINDS = 20
_LONGEST_TRIP = 8 * HOUR
_VALIDITY = re.compile(r"valid|effective|from|until|since|start|end|expir")


def is_date(text: str) -> bool:
    """With no time of day. Five digits are a spreadsheet's date, but more often an id."""
    split = split_date(text)
    return len(text) > 5 and split is not None and not split[1].strip("0:.Z+ ")


def _day(sample: Sample, samples: Sequence[Sample]) -> int:
    words = [text for text in sample.distinct if re.search(r"[^\W\d]{2}", text)]
    if sample.share(is_date) > 0.9:
        return MAYBE if _VALIDITY.search(header_key(sample.title)) else SURELY
    named = [
        text for text in words if weekdays_of(text) and text.lower() not in ("all", "do", "so")
    ]
    if named and sample.share(weekdays_of) > 0.5:
        return SURELY
    among_words = sample.share(lambda text: DAYS_IN_TITLE.search(re.sub(r"[\d_]", " ", text)))
    return MAYBE if named or among_words > 0.5 else NO


def _name(sample: Sample, samples: Sequence[Sample]) -> int:
    """Under our own title, a trip or a line may be called Sunday."""
    is_day = _day(sample, samples) == SURELY and not sample.has_times
    return NO if is_day and sample.title not in ("trip_id", "line", "block") else MAYBE


def _place(sample: Sample, samples: Sequence[Sample]) -> int:
    """Buses leave from where they arrive, so another column has mostly the same names."""
    if sample.has_times:
        return NO
    shares_names = any(
        other.texts != sample.texts and sample.share({*other.distinct}.__contains__) >= 0.5
        for other in samples
    )
    has_words = sample.share(lambda text: re.search(r"[^\W\d]", text) and len(text) > 1) > 0.5
    return SURELY if shares_names and has_words and not _day(sample, samples) else MAYBE


def _end(sign: int, sample: Sample, samples: Sequence[Sample]) -> int:
    """A departure has another column of times a little after it, and an arrival one before."""
    if not sample.has_times:
        return MAYBE if sample.share(str.isdigit) > 0.5 else NO
    for other in (one for one in samples if one is not sample and one.has_times):
        pairs = zip(sample.texts, other.texts, strict=True)
        gaps = [
            sign * (as_clock(pair[1]) - as_clock(pair[0])) % DAY
            for pair in pairs
            if all(":" in text and is_clock(text) for text in pair)
        ]
        if sum(0 < gap <= _LONGEST_TRIP for gap in gaps) > 0.8 * len(sample.texts):
            return SURELY
    return MAYBE


def _activity(sample: Sample, samples: Sequence[Sample]) -> int:
    if len(sample.distinct) > _MOST_KINDS:
        return NO
    share = sample.share(lambda text: activity_of(text) in EMPTY_RUNS)
    return SURELY if 0 < share < 1 else NO


def _number(most: float, sample: Sample, samples: Sequence[Sample]) -> int:
    numbers = [re.match(r"-?\d+(?!\d*:)", as_text(text)) for text in sample.distinct]
    return MAYBE if all(one and abs(int(one[0])) <= most for one in numbers) else NO


SENSES: dict[str, Sense] = {
    **dict.fromkeys(("from", "to"), _place),
    **dict.fromkeys(("line", "trip_id", "block"), _name),
    "departure": partial(_end, 1),
    "arrival": partial(_end, -1),
    "day": _day,
    "activity": _activity,
    "lat": partial(_number, 90),
    "lon": partial(_number, 180),
}


def among(is_known: Callable[[str], bool], count: int) -> Sense:
    """For a column of the timetable's names, of which there are so many."""

    def sense(sample: Sample, samples: Sequence[Sample]) -> int:
        share, fitting = sample.share(is_known), [*filter(is_known, sample.distinct)]
        if all(map(_SHORT_NUMBER.fullmatch, fitting)):
            is_clear = share > 0.95 and len(fitting) >= max(count / 2, _FEWEST_SHORT_NUMBERS)
        else:
            is_clear = share >= (0.5 if all(map(str.isdigit, fitting)) else 0.2)
        return SURELY if is_clear else MAYBE if share >= 0.05 else NO

    return sense


def timetable_senses(timetable: Timetable) -> dict[str, Sense]:
    feed = timetable._feed
    lines = {*map(bare, (*timetable.lines, *feed.route_ids.values()))}
    stops = {*map(bare, (*timetable.points, *feed.terminals))}
    trips = among(timetable.trip_index.__contains__, len(timetable))
    return {
        **dict.fromkeys(("trip_id", "from_trip", "to_trip"), trips),
        "line": among(lambda text: bare(text) in lines, len({*timetable.lines})),
        "stop": among(lambda text: bare(text) in stops, len(timetable.points)),
    }
