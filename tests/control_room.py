"""A small city, and a control room that is told of its buses by hand.

North is 10 km from the Centre, and a trip takes 30 minutes either way. Block x reaches North at
07:30 and leaves at 07:35. Block y is there from 07:20, and leaves at 07:50.
"""

import datetime
from contextlib import closing
from dataclasses import replace

from google.transit import gtfs_realtime_pb2 as realtime

from rlmsa.formats.gtfs.reader import FeedOptions, read_feed
from rlmsa.formats.tables.cells import as_clock
from rlmsa.formats.timetables.fleet_tables import FleetOptions
from rlmsa.live.advice.adviser import AdviceRules
from rlmsa.live.planner import Planner
from rlmsa.live.room import Room
from rlmsa.live.store import Store
from rlmsa.live.tracking.planned_day import midnight_of
from rlmsa.problem.clock import clock
from rlmsa.problem.costs import Costs
from rlmsa.problem.rules import Rules
from tests.feeds import make_feed

DATE = datetime.date(2026, 1, 6)
TRIPS = "x1 x N 07:00", "x2 x C 07:35", "y1 y N 06:50", "y2 y C 07:50"
WAYS = {
    "N": ("C", "q", "mid", "N"),
    "C": ("N", "mid", "q", "C"),
    "mid": ("C", "q", "mid"),
    "loop": ("C", "mid", "q", "C"),
}
STOPS = """stop_id,stop_name,stop_lat,stop_lon
C,Centre,57.0,24.0
q,Quarter,57.03,24.0
mid,Middle,57.06,24.0
N,{north},57.09,24.0
"""
CALENDAR = """\
service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
week,1,1,1,1,1,1,1,20260101,20991231
"""


def city(folder, trips=TRIPS, north="North", **changes):
    """A trip is its id, its block or -, where it goes and when it leaves."""
    rows, calls = ["route_id,service_id,trip_id,block_id"], []
    for trip, block, way, leaves in map(str.split, trips):
        rows.append(f"r1,week,{trip},{block.strip('-')}")
        for at, stop in enumerate(WAYS[way]):
            time = clock(as_clock(leaves) + 600 * at)
            calls.append(f"{trip},{time},{time},{stop},{10 * at + 10}")
    header = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
    files = {
        "stops": STOPS.format(north=north),
        "trips": "\n".join(rows),
        "stop_times": "\n".join([header, *calls]),
        "calendar": CALENDAR,
        "calendar_dates": None,
    }
    return make_feed(folder, **files | changes)


def new_message(time=0):
    message = realtime.FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    message.header.timestamp = time
    return message


class Desk:
    """Times are clocks of `date`. A place is the share of the way from the Centre to North."""

    def __init__(
        self, folder, feed=None, start="06:00", date=DATE, dispatcher=None, fleet=None, **options
    ):
        feed = feed or city(folder)

        def read(day):
            timetable, _, source = read_feed(
                feed, FeedOptions(day), fleet or FleetOptions(), Rules(), None, None
            )
            return replace(timetable, costs=Costs(changed_link=0.5)), source

        self.folder, self.said, self.messages = folder, [], []
        planner = Planner(feed, read, folder / "history.csv", **options)
        self.midnight = midnight_of(date, planner.zone)
        planner.begin(self.unix(start))
        self.store = Store(folder / "state.sqlite", "a test")
        self.room = Room(
            planner, AdviceRules(dispatcher, 300), self.store, folder, self.said.append
        )
        self.room.start(max(self.unix(start), self.store.time))

    def close(self):
        with closing(self.store):
            return self.room.write()

    @property
    def day(self):
        return self.room.days[0]

    @property
    def open(self):
        return self.day.adviser.open

    def unix(self, time):
        return self.midnight + (as_clock(time) if isinstance(time, str) else time)

    def run(self, trip):
        return self.day.tracker.runs[self.day.planned.timetable.trip_index[trip]]

    def bus_of(self, trip):
        duties = self.day.duties
        return duties.name(duties.bus[self.day.planned.timetable.trip_index[trip]])

    def send(self, time, message):
        self.messages.append((self.unix(time), message.SerializeToString()))
        self.room.hear("feed", message.SerializeToString(), self.unix(time))
        self.room.move_on(self.unix(time))

    def positions(self, time, *buses):
        """Each is a vehicle, its trip or that trip's descriptor, and its place."""
        message = new_message(self.unix(time))
        for vehicle, trip, place in buses:
            message.entity.add(
                id=f"entity {len(message.entity)}",
                vehicle={
                    "trip": trip if isinstance(trip, dict) else {"trip_id": trip},
                    "vehicle": {"id": vehicle},
                    "position": {"latitude": 57 + 0.09 * place, "longitude": 24},
                },
            )
        self.send(time, message)

    def updates(self, time, *updates):
        message = new_message(self.unix(time))
        for update in updates:
            message.entity.add(id=f"entity {len(message.entity)}", trip_update=update)
        self.send(time, message)

    def drive(self, first, last, *buses):
        """A report each minute. Each bus is a function from the minute of the day to a report."""
        for time in range(as_clock(first), as_clock(last) + 1, 60):
            self.positions(time, *filter(None, (bus(time / 60) for bus in buses)))


def northward(vehicle, trip, leaves, minutes, then=None):
    """It shows its next trip, if it has one, from when it arrives."""

    def report(minute):
        share = min(max((minute - as_clock(leaves) / 60) / minutes, 0), 1)
        return vehicle, then if then and share == 1 else trip, share

    return report


def late_and_waiting(late="7", waiting="8"):
    """x1 takes 44 minutes, so its bus is ready at 07:49, which is just in time for y2."""
    return northward(late, "x1", "07:00", 44), northward(waiting, "y1", "06:50", 30, then="y2")
