"""What `--charger-out` may name: a place and a time, as `Depot,07:00-09:00`."""

from collections.abc import Sequence

from rlmsa.formats.point_names import fold
from rlmsa.formats.tables.cells import CellError, as_clock
from rlmsa.problem.clock import LATEST, short_clock
from rlmsa.problem.driven import Outage
from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.problem.fleet import chargers_at
from rlmsa.problem.timetable import Timetable

Outages = str | Sequence[str | Sequence[object]] | None


def read_outages(given: Outages, timetables: Sequence[Timetable]) -> tuple[Outage, ...]:
    """From texts, or tuples of a place and two times in seconds. Some timetable has each place."""
    places = {fold(one.place): one.place for table in timetables for one in table.chargers}
    outages: list[Outage] = []
    for one in [given] if isinstance(given, str) else given or ():
        place, start, end = _parse(one) if isinstance(one, str) else _unpack(one)
        if not places:
            raise InputError(
                f"the charger at {place} cannot be out, since the day has no chargers."
            )
        if fold(place) not in places:
            raise unknown("charger", place, places.values())
        if end <= start:
            raise InputError(
                f"the charger at {place} is out until {short_clock(end)}, which is not after "
                f"{short_clock(start)}. After midnight, write 25:00 for 01:00."
            )
        found = (
            one for table in timetables for one in chargers_at(table.chargers, places[fold(place)])
        )
        outages += [Outage(name, start, end) for name in dict.fromkeys(one.place for one in found)]
    return tuple(dict.fromkeys(outages))


def outage_text(outage: Outage) -> str:
    return f"{outage.place},{short_clock(outage.start)}-{short_clock(outage.end)}"


def _parse(text: str) -> Outage:
    place, _, times = text.rpartition(",")
    start, _, end = times.replace("\u2013", "-").partition("-")
    try:
        if place.strip():
            return Outage(place.strip(), as_clock(start.strip()), as_clock(end.strip()))
    except CellError:
        pass
    raise InputError(
        f"the charger outage {text!r}: write a place and its time, as Main,07:00-09:00."
    )


def _unpack(given: Sequence[object]) -> Outage:
    if not (isinstance(given, Sequence) and len(given) == len(Outage._fields)):
        raise InputError(f"a charger outage is a place and two times, unlike {given!r}.")
    place, start, end = given
    for time in (start, end):
        require_whole("the time of a charger outage, in seconds,", time, 0, LATEST)
    return Outage(str(place), int(str(start)), int(str(end)))
