"""What a report says of range: the trips that no battery can run, and what batteries cost."""

from collections.abc import Mapping

import numpy as np

from rlmsa.problem.errors import counted, some
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable


def lacking_kwh(timetable: Timetable) -> dict[str, float]:
    """For each trip that is too long for every type that may run it, the least that one lacks,
    from the nearest depot or charger and on to the nearest."""
    assert timetable.km is not None and timetable.deadhead_km is not None
    subfleets, index = timetable.subfleets, timetable.point_index
    km = np.where(timetable.deadhead_seconds < 0, np.inf, timetable.deadhead_km)
    kinds, lacks = {kind.name: kind for kind in timetable.vehicles}, np.full(len(timetable), np.inf)
    for home, name, allowed in zip(subfleets.home, subfleets.types, subfleets.allowed, strict=True):
        places = [home, *(index[one.place] for one in timetable.chargers if one.plugs != 0)]
        length = timetable.km
        if timetable.depots:
            length = (
                length
                + km[places].min(axis=0)[timetable.origin]
                + km[:, places].min(axis=1)[timetable.destination]
            )
        kind = kinds[name]
        own = length * (kind.kwh_per_km or 0) - kind.usable_kwh if kind.battery_kwh else -1
        lacks = np.minimum(lacks, np.where(allowed, own, np.inf))
    return {
        timetable.trip_ids[at]: float(lacks[at])
        for at in np.flatnonzero((lacks > 0) & (lacks < np.inf))
    }


def range_notes(schedule: Schedule, diesel: Schedule, lacking: Mapping[str, float]) -> list[str]:
    more, notes = schedule.buses - diesel.buses, []
    if lacking:
        named = some((f"{trip} lacks {kwh:,.1f} kWh" for trip, kwh in lacking.items()), 10)
        notes.append(
            f"No battery can run {counted(len(lacking), 'trip')}, with the way from and to the "
            f"nearest depot or charger: {named}. Give a larger battery, or a charger nearer."
        )
    minutes = schedule.deadhead_minutes - diesel.deadhead_minutes
    fewer = schedule.uncovered - diesel.uncovered
    unequal = (
        f" But it leaves out {counted(fewer, 'trip')} that the other runs." if fewer > 0 else ""
    )
    if diesel.timetable.electric:
        unequal += " Without range limits, a bus may still stand at a charger, as a diesel may not."
    return [
        *notes,
        f"With batteries the day takes {counted(schedule.buses, 'bus')}, and without range limits "
        f"{diesel.buses:,}: that is {more:+,} and {minutes:+,.0f} deadhead minutes.{unequal}",
    ]
