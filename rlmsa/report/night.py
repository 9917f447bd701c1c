"""What a report says of the night at each depot, and `night.csv`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rlmsa.checker.night import Night
from rlmsa.formats.tables.cells import Verbatim
from rlmsa.formats.tables.table import write_table
from rlmsa.problem.clock import clock
from rlmsa.problem.errors import counted
from rlmsa.problem.fleet import chargers_at
from rlmsa.problem.timetable import Timetable
from rlmsa.report.page import Table

_HEADER = "bus", "depot", "charger", "start", "end", "kwh_added", "kwh"


def night_summary(timetable: Timetable, night: Night) -> dict[str, Any]:
    """`plugs` is None for any number."""
    counts = [one.plugs for one in chargers_at(timetable.chargers, night.depot)]
    return {
        "depot": night.depot,
        "buses": len(night.sleepers),
        "kwh": round(sum(one.spent for one in night.sleepers), 1),
        "plugs": None if None in counts else sum(filter(None, counts)),
        "buses_short": len(night.short),
        "short_kwh": round(night.short_kwh, 1),
        "sessions": len(night.sessions),
    }


def night_table(timetable: Timetable, nights: Sequence[Night]) -> Table:
    rows = [
        (
            own["depot"],
            *(f"{own[key]:,.0f}" for key in ("buses", "kwh")),
            "any" if own["plugs"] is None else str(own["plugs"]),
            f"{own['sessions']:,}",
            f"no: {_shortfall(night)}" if night.short else "yes",
        )
        for night in nights
        for own in [night_summary(timetable, night)]
    ]
    caption = (
        "Each bus runs the same block the next day. night.csv says when each is plugged in. Where "
        "plugs are fewer than buses, someone must move buses at night."
    )
    header = "depot", "buses", "kWh to put back", "plugs", "times plugged in", "all full in time"
    return Table(header, rows, caption)


def night_warnings(timetable: Timetable, nights: Sequence[Night]) -> list[str]:
    failures = [
        f"at {night.depot}, "
        + ("which has no charger, " if night_summary(timetable, night)["plugs"] == 0 else "")
        + _shortfall(night)
        for night in nights
        if night.short
    ]
    if not failures:
        return []
    return [
        f"This plan cannot be run again the next day, since the night fails: {'; '.join(failures)}"
        ". Add chargers, or pass --charge-at-night for a plan that fills every bus."
    ]


def write_night(nights: Sequence[Night], path: Path) -> None:
    rows = (
        (
            one.bus,
            night.depot,
            one.place,
            Verbatim(clock(one.start)),
            Verbatim(clock(one.end)),
            round(one.kwh, 3),
            round(one.level.kwh, 3),
        )
        for night in nights
        for one in sorted(night.sessions, key=lambda session: session.start)
    )
    write_table(path, _HEADER, rows)


def _shortfall(night: Night) -> str:
    return f"{counted(len(night.short), 'bus')} short by {night.short_kwh:,.0f} kWh in all"
