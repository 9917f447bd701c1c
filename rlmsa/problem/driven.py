"""What befell a day as it was driven, beyond its timetable."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple


class Breakdown(NamedTuple):
    """The bus ends what it is driving at `time`, then is out for `seconds`, or None for the day."""

    bus: str
    time: int
    seconds: int | None = None


class Outage(NamedTuple):
    """No plug at this place works from `start` to `end`."""

    place: str
    start: int
    end: int


class Consumption(NamedTuple):
    """What is really used, over what was planned. A trip's factor is on top of its bus's."""

    buses: Mapping[str, float]
    trips: Mapping[str, float]

    def of(self, bus: str, trip_id: str = "") -> float:
        return self.buses.get(bus, 1.0) * self.trips.get(trip_id, 1.0)


class Mishaps(NamedTuple):
    """All that befalls a day but its delays. With no `consumption`, that is as planned."""

    breakdowns: Sequence[Breakdown] = ()
    consumption: Consumption | None = None
    outages: Sequence[Outage] = ()


class Driven(NamedTuple):
    """What a driven day is checked against: real running times, and the buses that there were.

    `lost_to_charge` only tells which of the uncovered trips a bus had too little charge for. The
    buses that went `below_reserve` and those that ran `flat` are listed by name.
    """

    extra_seconds: Mapping[str, int]
    max_late_seconds: int
    fleet: Mapping[str, int] | None = None
    breakdowns: Sequence[Breakdown] = ()
    lost_to_charge: Sequence[str] = ()
    below_reserve: Sequence[str] = ()
    flat: Sequence[str] = ()
    consumption: Consumption | None = None
    outages: Sequence[Outage] = ()

    @property
    def mishaps(self) -> Mishaps:
        return Mishaps(self.breakdowns, self.consumption, self.outages)

    def is_towed(self, bus: str) -> bool:
        """Whether the bus may have ended its day on a tow, which uses no charge."""
        return bus in self.flat or any(one.bus == bus for one in self.breakdowns)
