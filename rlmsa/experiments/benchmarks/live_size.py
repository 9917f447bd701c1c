"""How long a poll takes to become advice in a large city, and the memory over a whole day."""

import json
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
import psutil

from rlmsa.dispatch.simulation import drawn_days
from rlmsa.formats.delays import delay_model
from rlmsa.formats.gtfs.reader import FeedOptions, read_feed
from rlmsa.formats.timetables.fleet_tables import FleetOptions
from rlmsa.generator.networks import generate
from rlmsa.live.advice.advice import ACCEPTED
from rlmsa.live.advice.adviser import AdviceRules
from rlmsa.live.demo import town
from rlmsa.live.demo.reports import Reporter
from rlmsa.live.demo.street import SimulatedStreet
from rlmsa.live.planner import Planner
from rlmsa.live.room import Room
from rlmsa.live.store import Store
from rlmsa.live.tracking.planned_day import midnight_of
from rlmsa.live.view import state_of
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.costs import USUAL_LINK_PRICE, Costs
from rlmsa.problem.rules import Rules
from rlmsa.report.terminal import markdown_table

_TRIPS = 12_800
_CONTROL_POINTS = 120
_POLL_SECONDS = 2 * MINUTE
_NOTICE_SECONDS = 5 * MINUTE
_ROW_SECONDS = 4 * HOUR
_HEADER = "hours", "buses reporting", "advice", "s for a poll: median", "most", "MB at the end"


def size() -> str:
    """The street runs in the same process, so its memory counts, but not its time."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        path = folder / "town.zip"
        town.write_town(generate(trips=_TRIPS, control_points=_CONTROL_POINTS), path)
        read = read_feed(path, FeedOptions(town.DATE), FleetOptions(), Rules(), None, None)
        timetable = replace(read[0], costs=Costs(changed_link=USUAL_LINK_PRICE))
        planner = Planner(path, lambda _: (timetable, read[2]), folder / "history.csv")
        planner.keep_to(town.DATE)
        with closing(Store(folder / "state.sqlite", "a benchmark")) as store:
            room = Room(planner, AdviceRules(None, _NOTICE_SECONDS), store, folder, print)
            return markdown_table(_HEADER, _rows(room))


def _rows(room: Room) -> list[tuple[object, ...]]:
    room.is_watched = True
    room.start(midnight := midnight_of(town.DATE, room.zone))
    day, rows = room.days[0], list[tuple[object, ...]]()
    operation = day.planned.operation
    street = SimulatedStreet(
        operation, drawn_days(operation, delay_model("mild"), 1, 1)[0].extra_seconds
    )
    reporter = Reporter(day.planned, street, 1)
    first, last = int(operation.timetable.departure[0]), int(operation.timetable.arrival.max())
    for start in range(first // HOUR * HOUR, last, _ROW_SECONDS):
        seconds, most, given = [], 0, len(day.adviser.advice)
        for now in range(start, min(start + _ROW_SECONDS, last), _POLL_SECONDS):
            street.run_to(now)
            messages, began = reporter.messages(now), perf_counter()
            for feed, data in zip(("positions", "updates"), messages, strict=True):
                room.hear(feed, data, midnight + now)
            room.move_on(midnight + now)
            json.dumps(state_of(room), default=float)
            seconds.append(perf_counter() - began)
            most = max(most, room.feeds["positions"].reports)
            for one in day.adviser.open:
                street.follow(room.answer(one.id, ACCEPTED, midnight + now, saves=False))
        rows.append(
            (
                f"{start // HOUR} to {now // HOUR + 1}",
                f"{most:,} of {len(operation.bus_names):,}",
                len(day.adviser.advice) - given,
                f"{np.median(seconds):.2f}",
                f"{max(seconds):.2f}",
                f"{psutil.Process().memory_info().rss / 1e6:,.0f}",
            )
        )
    return rows
