"""In-seat transfers, by which a feed says that one bus runs two trips in turn."""

from collections import Counter
from dataclasses import replace

import polars as pl

from rlmsa.formats.gtfs.archive import Archive
from rlmsa.formats.tables.cells import as_text
from rlmsa.problem.errors import counted, some
from rlmsa.problem.rules import Rules
from rlmsa.problem.timetable import Timetable, faults_of_binding

IN_SEAT, NOT_IN_SEAT = "4", "5"


def in_seat_links(
    archive: Archive, runs: pl.DataFrame, timetable: Timetable, rules: Rules, notes: list[str]
) -> dict[str, str]:
    """The next trips that the day's transfers give. The others are named, with the reason."""
    ends, today = ("from_trip_id", "to_trip_id"), runs["trip_id"].implode()
    table = archive.table("transfers.txt", (), (*ends, "transfer_type"))
    table = table.filter(
        pl.col("transfer_type") == IN_SEAT, *(pl.col(end).is_in(today) for end in ends)
    )
    pairs = [
        *dict.fromkeys((as_text(one), as_text(other)) for one, other in table.select(ends).rows())
    ]
    leaving = Counter(before for before, _ in pairs)
    faults = {
        pair: "a frequency's runs cannot be told apart"
        for pair in pairs
        if not set(pair) <= timetable.trip_index.keys()
    }
    faults |= {pair: "one bus cannot go on as two trips" for pair in pairs if leaving[pair[0]] > 1}
    links = dict(pair for pair in pairs if pair not in faults)
    seconds = rules.allowed(timetable.deadhead_seconds)
    restless = replace(timetable, rest_seconds=0 * timetable.rest_seconds, deadhead_seconds=seconds)
    faults |= {
        (trip, links.pop(trip)): why for trip, why in faults_of_binding(restless, links).items()
    }
    if links:
        notes.append(
            f"In-seat transfers bind {counted(len(links), 'pair')} of trips to one bus, "
            "with no rest between."
        )
    if faults:
        listed = some(
            (f"{before} to {after} ({why})" for (before, after), why in faults.items()), 3
        )
        notes.append(f"Not kept, of the in-seat transfers: {listed}.")
    return links
