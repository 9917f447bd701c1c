"""Which bus is on which trip, and when it left and arrived, against days worked out by hand."""

import datetime

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.tables.cells import as_clock
from rlmsa.live.tracking.runs import CANCELLED, ENDED, RUNNING, UNSEEN, WAITING
from rlmsa.live.view import state_of
from rlmsa.problem.clock import short_clock
from tests.control_room import Desk, city, late_and_waiting, northward


def near(time):
    return pytest.approx(as_clock(time), abs=35)


def ends(run):
    return run["departure"], run["arrival"]


@pytest.mark.parametrize("vehicle", ["7", ""])
def test_positions_alone_give_both_ends_with_or_without_an_id(tmp_path, vehicle):
    desk = Desk(tmp_path)
    desk.drive("06:55", "07:45", northward(vehicle, "x1", "07:03", 36))
    assert ends(desk.run("x1")) == (near("07:03"), near("07:39"))
    assert desk.bus_of("x2") == (vehicle or "of block x")
    assert desk.run("y1")["stage"] == UNSEEN


def test_a_new_id_is_neither_a_departure_nor_an_arrival(tmp_path):
    desk, bus = Desk(tmp_path), northward("7", "x1", "07:00", 40)
    desk.drive("06:59", "07:35", bus)
    # It shows x2, whose time has come, on the very street that x2 runs down.
    desk.drive("07:36", "07:39", lambda minute: ("7", "x2", bus(minute)[2]))
    assert (desk.run("x1")["stage"], desk.run("x2")["stage"]) == (RUNNING, WAITING)
    desk.drive("07:40", "07:50", lambda minute: ("7", "x2", min(1, 1 - (minute - 466) / 30)))
    assert desk.run("x1")["arrival"] == near("07:40") and desk.run("x2")["departure"] == near(
        "07:46"
    )


def test_a_bus_that_parks_down_the_road_has_not_left(tmp_path):
    desk = Desk(tmp_path)
    for time, place in (
        ("06:48", 0),
        ("06:50", 0.04),
        ("06:57", 0.04),
        ("07:01", 0),
        ("07:02", 0),
        ("07:04", 0.05),
    ):
        desk.positions(time, ("7", "x1", place))
    assert desk.run("x1")["departure"] == near("07:02:30")


def test_a_loop_ends_where_it_began(tmp_path):
    desk = Desk(tmp_path, city(tmp_path, ["o o loop 07:00"]))
    out_and_back = [420, 430, 452], [0, 2 / 3, 0]
    desk.drive("06:55", "07:35", lambda minute: ("7", "o", np.interp(minute, *out_and_back)))
    assert ends(desk.run("o")) == (near("07:00"), near("07:32"))


def test_an_end_that_was_not_seen_stays_unknown(tmp_path):
    desk, bus = Desk(tmp_path), northward("7", "x1", "07:00", 30)
    desk.drive("07:10", "07:20", bus)
    desk.positions("07:45")
    assert desk.run("x1")["stage"] == ENDED and np.isnan(ends(desk.run("x1"))).all()
    assert desk.close()["trips_tracked"] == 1
    assert (tmp_path / "history.csv").read_text().count("\n") == 1


def test_an_older_report_changes_nothing(tmp_path):
    desk = Desk(tmp_path)
    desk.drive("06:59", "07:10", northward("7", "x1", "07:00", 30))
    before = desk.run("x1").tobytes()
    desk.room.hear("feed", desk.messages[2][1], desk.unix("07:11"))
    assert desk.run("x1").tobytes() == before


def test_of_two_vehicles_on_one_trip_the_first_keeps_it(tmp_path):
    desk = Desk(tmp_path)
    desk.drive(
        "06:58", "07:35", northward("7", "x1", "07:00", 30), northward("9", "x1", "07:04", 30)
    )
    assert desk.bus_of("x2") == "7" and desk.run("x1")["arrival"] == near("07:30")


def stops(desk, *times, by="stop_sequence"):
    keys = {"stop_sequence": (10, 20, 30, 40), "stop_id": ("C", "q", "mid", "N")}[by]
    return [
        {by: key, "arrival": {"time": desk.unix(time)}}
        for key, time in zip(keys, times, strict=True)
        if time
    ]


@pytest.mark.parametrize("by", ["stop_sequence", "stop_id"])
@pytest.mark.parametrize("trip", [{"trip_id": "x1"}, {"route_id": "r1", "start_time": "07:00:00"}])
def test_trip_updates_alone_give_both_ends(tmp_path, by, trip):
    desk = Desk(tmp_path)
    for now, times, stage in (
        ("07:02", ("07:04", "07:14", "07:24", "07:34"), WAITING),
        ("07:06", ("07:05", "07:15", "07:25", "07:35"), RUNNING),
        ("07:30", (None, None, None, "07:38"), RUNNING),
        ("07:39", (None, None, None, "07:38"), ENDED),
    ):
        desk.updates(now, {"trip": trip, "stop_time_update": stops(desk, *times, by=by)})
        assert desk.run("x1")["stage"] == stage
    assert ends(desk.run("x1")) == (as_clock("07:05"), as_clock("07:38"))


def test_a_delay_holds_to_the_end_unless_there_is_no_data(tmp_path):
    desk = Desk(tmp_path)
    late = {"stop_sequence": 20, "departure": {"delay": 600}}
    skipped, unknown = ({"stop_sequence": 30, "schedule_relationship": kind} for kind in (1, 2))
    desk.updates(
        "07:25",
        {"trip": {"trip_id": "x1"}, "stop_time_update": [late, skipped]},
        {"trip": {"trip_id": "y1"}, "stop_time_update": [late, unknown]},
    )
    late_buses = [(bus["name"], bus["late_minutes"]) for bus in state_of(desk.room)["buses"]]
    assert late_buses == [("of block x", 10), ("of block y", None)]
    assert desk.run("y1")["stage"] == WAITING


def test_a_vehicles_next_trip_is_not_believed_while_it_is_on_its_last(tmp_path):
    desk, bus = Desk(tmp_path), {"vehicle": {"id": "7"}}
    desk.updates(
        "07:37",
        {"trip": {"trip_id": "x2"}, "delay": 0, **bus},
        {"trip": {"trip_id": "x1"}, "delay": 600, **bus},
    )
    assert (desk.run("x1")["stage"], desk.run("x2")["stage"]) == (RUNNING, WAITING)


@pytest.mark.parametrize("start", ["07:20:00", "07:22:10", None])
def test_a_frequencys_run_is_found_by_its_start_or_its_position(tmp_path, start):
    frequencies = "trip_id,start_time,end_time,headway_secs\nf,07:00:00,08:00:00,1200\n"
    desk = Desk(tmp_path, city(tmp_path, ["f - N 05:00"], frequencies=frequencies))
    desk.drive("07:19", "07:52", northward("7", {"trip_id": "f", "start_time": start}, "07:22", 30))
    assert desk.day.tracker.runs["stage"].tolist() == [UNSEEN, ENDED, UNSEEN]
    assert desk.run("f@07:20:00")["departure"] == near("07:22")


def test_a_cancelled_trip_needs_no_bus_until_it_is_listed_again(tmp_path):
    desk = Desk(tmp_path)
    desk.updates("06:45", {"trip": {"trip_id": "x2", "schedule_relationship": "CANCELED"}})
    desk.drive("06:49", "07:34", *late_and_waiting())
    assert desk.run("x2")["stage"] == CANCELLED and not desk.day.adviser.advice
    desk.updates("07:35", {"trip": {"trip_id": "x2"}, "delay": 900})
    assert desk.run("x2")["stage"] == WAITING


def test_a_change_that_the_controller_made_is_followed(tmp_path):
    desk = Desk(tmp_path)
    desk.drive(
        "06:49", "07:40", late_and_waiting()[0], northward("8", "y1", "06:50", 30, then="x2")
    )
    assert (desk.bus_of("x2"), desk.bus_of("y2")) == ("8", "7") and not desk.day.adviser.advice


def test_a_night_bus_is_followed_while_the_next_day_begins(tmp_path):
    feed = city(tmp_path, ["night n N 23:50", "early e N 00:05"])
    desk = Desk(tmp_path, feed, start="23:45")
    desk.drive(
        "23:48", "24:40", northward("7", "night", "23:51", 33), northward("8", "early", "24:06", 30)
    )
    desk.positions("26:00")
    assert [day.planned.date.day for day in desk.room.days] == [7]
    desk.close()
    rows = [row.split(",") for row in (tmp_path / "history.csv").read_text().splitlines()[1:]]
    assert [(row[0], row[1], as_clock(row[9])) for row in rows] == [
        ("2026-01-06", "night", near("24:24")),
        ("2026-01-07", "early", near("00:36")),
    ]


def test_a_day_on_which_the_clocks_change_counts_from_noon(tmp_path):
    desk = Desk(tmp_path, date=datetime.date(2026, 3, 29))
    assert f"{datetime.datetime.fromtimestamp(desk.unix('07:00'), desk.room.zone):%H:%M}" == "07:00"


def test_a_timetable_that_does_not_match_is_named_at_the_first_message(tmp_path):
    desk = Desk(tmp_path)
    desk.positions("07:00", ("7", "x1", 0), *((str(n), f"other {n}", 0) for n in range(3)))
    assert (
        "does not match feed: 3 of the 4 trips"
        in desk.said[0]
        == state_of(desk.room)["warnings"][0]
    )
    desk.positions("07:01", ("7", "x1", 0))
    assert not desk.room.warnings


def slow_start(vehicle, trip, leaves):
    """It is six minutes late halfway, and on time at the end."""
    start = as_clock(leaves) / 60
    return lambda minute: (
        (vehicle, trip, np.interp(minute - start, [0, 21, 30], [0, 0.5, 1]))
        if -2 <= minute - start <= 31
        else None
    )


def test_forecasts_learn_that_buses_win_time_back_and_tomorrow_starts_from_that(tmp_path):
    times = [short_clock(as_clock("07:00") + 2100 * number) for number in range(8)]
    feed = city(tmp_path, [f"t{at} b{at} N {time}" for at, time in enumerate(times)])
    buses = [slow_start(str(at), f"t{at}", time) for at, time in enumerate(times)]

    def errors(desk):
        runs = desk.day.tracker.runs
        return abs(runs["middle_forecast"] - runs["arrival"]) / 60

    desk = Desk(tmp_path, feed)
    desk.drive("06:58", "11:40", *buses)
    assert errors(desk)[0] == pytest.approx(6, abs=0.5) and errors(desk)[-1] < 1
    summary = desk.close()
    assert summary["carried_on_error_minutes"] == pytest.approx(6, abs=0.5)
    history = rlmsa.read_history(desk.day.planned.timetable, tmp_path / "history.csv")
    assert history.counts["used"] == 8 and abs(history.extra_seconds).max() < 60

    tomorrow = Desk(tmp_path, feed, date=datetime.date(2026, 1, 7))
    tomorrow.drive("06:58", "07:32", *buses)
    assert errors(tomorrow)[0] < 1.5


def test_a_history_of_whole_trips_is_spread_over_the_rest_of_each(tmp_path):
    rows = (f"2025-12-{day:02d},x1,07:00,07:40\n" for day in range(1, 29))
    (tmp_path / "past.csv").write_text(
        "date,trip_id,actual_departure,actual_arrival\n" + "".join(rows)
    )
    desk = Desk(tmp_path, history=tmp_path / "past.csv")
    desk.drive("06:59", "07:20", northward("7", "x1", "07:00", 40))
    assert desk.run("x1")["middle_forecast"] == pytest.approx(as_clock("07:40"), abs=45)
