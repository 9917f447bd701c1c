"""Advice in a city where the right change can be seen by eye."""

from functools import partial

import pytest

import rlmsa
from rlmsa.formats.tables.cells import as_clock
from rlmsa.formats.timetables.fleet_tables import FleetOptions
from rlmsa.live.room import ClosedError
from rlmsa.live.view import state_of
from rlmsa.problem.errors import InputError
from tests.control_room import TRIPS, Desk, city, late_and_waiting, northward

SWAP = [
    "Bus 8 takes the 07:35 from North on line 1.",
    "Bus 7 takes the 07:50 from North on line 1.",
]


def advised(tmp_path, **options):
    desk = Desk(tmp_path, **options)
    desk.drive("06:49", "07:31", *late_and_waiting())
    return desk, *desk.open


def test_a_late_bus_swaps_with_one_that_waits(tmp_path):
    desk, advice = advised(tmp_path)
    assert (advice.kind, advice.steps) == ("swap", SWAP)
    assert (advice.given, advice.deadline) == (as_clock("07:30"), as_clock("07:35"))
    assert advice.reason.startswith("Bus 7 would be 1") and "late for the 07:35" in advice.reason
    assert desk.bus_of("x2") == "7"


@pytest.mark.parametrize("name", ["fifo", "policy"])
def test_any_dispatcher_can_advise(tmp_path, name):
    made = {}

    def make(operation):
        return made.get(operation) or made.setdefault(operation, rlmsa.dispatcher(name, operation))

    assert advised(tmp_path, dispatcher=make)[1].steps == SWAP


def test_the_dispatcher_plan_has_nothing_to_advise(tmp_path):
    assert advised(tmp_path, dispatcher=partial(rlmsa.dispatcher, "plan"))[1:] == ()


def test_a_dispatchers_impossible_order_is_shown_and_ends_nothing(tmp_path):
    class Wild:
        def decide(self, situation):
            return [rlmsa.Run(0, 99)] if situation.bus_trip.max() >= 0 else []

    (desk,) = advised(tmp_path, dispatcher=lambda operation: Wild())
    assert "no such trip" in desk.room.warnings["advice"]


def test_unanswered_advice_stays_as_it_is_and_then_expires(tmp_path):
    desk, advice = advised(tmp_path)
    shown = state_of(desk.room)["advice"]
    for time in ("07:32", "07:33", "07:34", "07:35"):
        desk.drive(time, time, *late_and_waiting())
        assert state_of(desk.room)["advice"] == shown
    desk.drive("07:36", "07:48", *late_and_waiting())
    assert [one.answer for one in desk.day.adviser.advice] == ["expired"]
    with pytest.raises(ClosedError, match="already expired"):
        desk.room.answer(advice.id, "accepted", desk.room.now)


def test_declined_advice_is_not_repeated(tmp_path):
    desk, advice = advised(tmp_path)
    desk.room.answer(advice.id, "declined", desk.room.now)
    desk.drive("07:32", "07:48", *late_and_waiting())
    assert desk.day.adviser.advice == [advice] and desk.bus_of("x2") == "7"


def test_accepted_advice_is_held_to_though_the_bus_catches_up_and_shows_its_old_trip(tmp_path):
    desk, advice = advised(tmp_path)
    desk.room.answer(advice.id, "accepted", desk.room.now)
    for time in ("07:33", "07:34"):
        desk.positions(time, ("7", "x2", 1), ("8", "y2", 1))
    assert (desk.bus_of("x2"), desk.bus_of("y2")) == ("8", "7")
    assert desk.day.adviser.advice == [advice]


def test_advice_that_the_street_has_overtaken_is_withdrawn(tmp_path):
    desk, advice = advised(tmp_path)
    desk.updates("07:32", {"trip": {"trip_id": "x2", "schedule_relationship": "CANCELED"}})
    assert advice.answer == "withdrawn"


@pytest.mark.parametrize("silent", [0, 1])
def test_no_advice_rests_on_a_silent_bus(tmp_path, silent):
    desk, buses = Desk(tmp_path, spares=0), late_and_waiting()
    desk.drive("06:49", "07:15", *buses)
    desk.drive("07:16", "07:55", buses[1 - silent])
    assert not desk.day.adviser.advice


def test_a_spare_is_called_out(tmp_path):
    trips = "x1 x N 07:00", "x2 x C 07:35", "z1 z C 09:00"
    desk = Desk(tmp_path, city(tmp_path, trips), spares=1)
    desk.drive("06:59", "07:33", northward("7", "x1", "07:00", 75))
    (advice,) = desk.open
    assert (
        advice.kind == "spare"
        and advice.reason == "Bus 7 would be 18 minutes late for the 07:35 from North on line 1."
    )
    assert advice.steps == [
        "Bus spare 1 takes the 07:35 from North on line 1.",
        "Bus 7 has no further trip.",
    ]


def test_a_free_bus_runs_empty_to_save_a_trip(tmp_path):
    desk = Desk(tmp_path, city(tmp_path, ["y1 y mid 06:20", "x1 x N 06:40", "x2 x C 07:35"]))

    def free(minute):
        return "8", "y1", northward("8", "y1", "06:20", 20)(minute)[2] * 2 / 3

    desk.drive("06:19", "07:25", free, northward("7", "x1", "06:40", 200))
    (advice,) = desk.open
    assert advice.kind == "empty run"
    assert advice.steps[0].startswith("Bus 8 runs empty from Middle, and takes the 07:35")


def test_a_restart_keeps_the_answer_and_the_day(tmp_path):
    desk, advice = advised(tmp_path)
    desk.room.answer(advice.id, "accepted", desk.room.now)
    again = Desk(tmp_path)
    assert again.bus_of("x2") == "8" and again.day.adviser.advice[0].answer == "accepted"
    assert again.day.tracker.runs.tobytes() == desk.day.tracker.runs.tobytes()
    assert ",accepted,07:31:00," in (tmp_path / "advice.csv").read_text()
    with pytest.raises(InputError, match="other trips, blocks or spares"):
        Desk(tmp_path, spares=2)
    again.store._db.execute("pragma user_version = 99")
    with pytest.raises(InputError, match="format version 99"):
        Desk(tmp_path)


def test_charge_goes_by_the_plan_until_it_is_posted(tmp_path):
    fleet = FleetOptions(battery=100, kwh_per_km=1, sites=("Yard=57.0,24.001",))
    desk, advice = advised(tmp_path, feed=city(tmp_path, TRIPS), fleet=fleet)
    assert advice.steps == SWAP

    def percents():
        return {bus["name"]: bus["charge_percent"] for bus in state_of(desk.room)["buses"]}

    # A trip is 11 km, of which bus 7 has driven about four fifths.
    assert percents() == {"7": 91, "8": 89} and "as the plan has it" in desk.room.charge_note()
    desk.room.post_charge("8", None, 40, desk.room.now)
    assert percents()["8"] == 40 and "1 of 2 buses" in desk.room.charge_note()
    with pytest.raises(ValueError, match="from 0 to 100 kWh"):
        desk.room.post_charge("8", 101, None, desk.room.now)


def test_a_bus_that_stays_at_another_terminal_is_not_taken_to_be_on_its_way(tmp_path):
    desk = Desk(tmp_path, city(tmp_path, ["x1 x N 06:00", "x2 x C 07:35", "y1 y mid 06:00"]))
    desk.drive("05:59", "06:35", northward("7", "x1", "06:00", 30))

    def point():
        bus = desk.day.seen.buses[desk.day.duties.bus_called("7")]
        return desk.day.planned.timetable.points[bus.point]

    desk.drive("07:20", "07:22", lambda minute: ("7", "x1", 2 / 3))
    assert point() == "North"
    desk.drive("07:30", "07:32", lambda minute: ("7", "x1", 2 / 3))
    assert point() == "Middle"
