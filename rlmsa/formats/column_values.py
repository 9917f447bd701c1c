"""What a column's values show it to be, whatever its title."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby

from rlmsa.formats.activities import activity_of
from rlmsa.formats.days import DAYS_IN_TITLE, WEEKDAYS, weekdays_of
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
_MOST_DAYS = 8
_TWIN_SHARE = 0.03
_OF_DAYS = re.compile(r"svc|calend|day|dia$|jour(?!ney)|regime|period|season|^runs$|^sched(ule)?$")
# A trip may have a tick under each of its days, and a deadhead a time for each part of the day.
TICKED_DAYS = *WEEKDAYS, "weekdays"
PERIODS = tuple(f"period_{number}" for number in range(1, 10))
_LONGEST_TRIP = 8 * HOUR
_VALIDITY = re.compile(r"valid|effective|from|until|since|start|end|expir")


def is_date(text: str) -> bool:
    """With no time of day. Five digits are a spreadsheet's date, but more often an id."""
    split = split_date(text)
    return len(text) > 5 and split is not None and not split[1].strip("0:.Z+ ")


def _day(sample: Sample, samples: Sequence[Sample]) -> int:
    words = [text for text in sample.distinct if re.search(r"[^\W\d]{2}|^[01\-MTWFS]{7}$", text)]
    if sample.share(is_date) > 0.9:
        return MAYBE if _VALIDITY.search(header_key(sample.title)) else SURELY
    named = [
        text for text in words if weekdays_of(text) and text.lower() not in ("all", "do", "so")
    ]
    if named and sample.share(weekdays_of) > 0.5:
        return SURELY
    among_words = sample.share(lambda text: DAYS_IN_TITLE.search(re.sub(r"[\d_]", " ", text)))
    return MAYBE if named or among_words > 0.5 else NO


def _day_or_rival(sample: Sample, samples: Sequence[Sample]) -> int:
    """Under any labels, a few groups may be days if they have the very same trips, or if their
    title speaks of days and they run at the same hours."""
    level = _day(sample, samples)
    times = [one.texts for one in samples if one.has_times and one is not sample]
    if level or not times or not 1 < len(sample.distinct) <= _MOST_DAYS or sample.has_times:
        return level
    if _OF_DAYS.search(header_key(sample.title)):
        clocks = [
            (label, as_clock(time))
            for label, time in zip(sample.texts, times[0], strict=True)
            if is_clock(time)
        ]
        in_turn = [label for label, _ in sorted(clocks, key=lambda one: one[1])]
        if len([*groupby(in_turn)]) > 2 * len(sample.distinct) or len(clocks) < _MOST_DAYS:
            return MAYBE
    places = [one.texts for one in samples if one is not sample and _place(one, samples) == SURELY]
    trips = [*zip(*times, *places, strict=True)]
    twins = len({*zip(trips, sample.texts, strict=True)}) - len({*trips})
    return MAYBE if places and twins > max(1, _TWIN_SHARE * len(trips)) else NO


def _tick(sample: Sample, samples: Sequence[Sample]) -> int:
    return MAYBE if len(sample.distinct) <= 2 and max(map(len, sample.distinct)) <= 5 else NO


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
    if 0 < share < 1:
        return SURELY
    return NO if _day(sample, samples) else MAYBE


def _number(most: float, sample: Sample, samples: Sequence[Sample]) -> int:
    numbers = [re.match(r"-?\d+(?!\d*:)", as_text(text)) for text in sample.distinct]
    return MAYBE if all(one and abs(int(one[0])) <= most for one in numbers) else NO


SENSES: dict[str, Sense] = {
    **dict.fromkeys(("from", "to"), _place),
    **dict.fromkeys(("line", "trip_id", "block"), _name),
    "departure": partial(_end, 1),
    "arrival": partial(_end, -1),
    "day": _day_or_rival,
    **dict.fromkeys(TICKED_DAYS, _tick),
    **dict.fromkeys(PERIODS, partial(_number, DAY)),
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
