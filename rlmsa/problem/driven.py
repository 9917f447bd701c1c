"""What befell a day as it was driven, beyond its timetable."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Breakdown(NamedTuple):
    """The bus ends what it is driving at `time`, then is out for `seconds`, or None for the day."""

    bus: str
    time: int
    seconds: int | None = None


class Driven(NamedTuple):
    """What a driven day is checked against: real running times, and the buses that there were.

    `lost_to_charge` only tells which of the uncovered trips a bus had too little charge for.
    """

    extra_seconds: Mapping[str, int]
    max_late_seconds: int
    fleet: Mapping[str, int] | None = None
    breakdowns: Sequence[Breakdown] = ()
    lost_to_charge: Sequence[str] = ()
