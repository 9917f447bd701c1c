from dataclasses import replace

import pytest

import rlmsa
from rlmsa import Block, Depot, InputError, Leg, Schedule, VehicleType
from tests.fleets import crossing, two_peaks
from tests.instances import at


def block(table, *rows, bus="1"):
    """Rows are a trip's id, or 'kind from to departure arrival'."""
    legs = [
        Leg("trip", *table.trips[table.trip_index[row[0]]][:6])
        if len(row) == 1
        else Leg(row[0], "", "", row[1], row[2], at(row[3]), at(row[4]))
        for row in map(str.split, rows)
    ]
    return Block(bus, tuple(legs))


def faults(table, *blocks, **types):
    return [one.kind for one in rlmsa.check(Schedule(table, blocks, types)).violations]


OUT, HOME = "pull-out D A 05:50 06:00", "pull-in A D 07:10 07:20"
AGAIN, END = "pull-out D A 15:50 16:00", "pull-in B D 16:30 16:40"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ((OUT, "a", "b", HOME, AGAIN, "c", END), []),
        (("a", "b", HOME), ["missing-pull-out"]),
        ((OUT, "a", "b"), ["missing-pull-in"]),
        ((OUT, "a", "b", "c", END), ["long-layover"]),
        ((OUT, "a", "b", "pull-in A D 09:00 09:10", AGAIN, "c", END), ["long-layover"]),
        ((OUT, "a", "b", HOME, "pull-out D A 12:00 12:10", "c", END), ["long-layover"]),
        ((OUT, "a", "b", "pull-in A D 07:10 07:15"), ["short-deadhead"]),
        (
            (OUT, "a", "b", HOME, "deadhead D A 15:50 16:00", "c", END),
            ["deadhead-chain", "missing-pull-out"],
        ),
        (("pull-out B B 06:40 06:40", "b", HOME), ["unknown-depot", "wrong-depot"]),
        ((OUT, "pull-in A D 06:00 06:10"), ["deadhead-chain"]),
    ],
)
def test_each_rule_of_a_depot(rows, expected):
    table = two_peaks()
    assert faults(table, block(table, *rows)) == expected


def test_a_long_minimum_rest_is_no_long_layover_and_driving_is_no_rest():
    table = two_peaks(max_layover=5)
    morning = block(table, OUT, "a", "b", HOME)
    assert faults(table, morning) == ["long-layover"]
    assert faults(replace(table, rest_seconds=table.rest_seconds * 2), morning) == []
    quick = replace(table, deadhead_seconds=table.deadhead_seconds // 2)
    rows = OUT, "a", "pull-in B D 06:30 06:35", "pull-out D B 06:35 06:40", "b", HOME
    assert faults(quick, block(quick, *rows)) == ["short-rest"]


def test_a_bus_ends_where_it_began():
    table = crossing()
    assert faults(
        table, block(table, "pull-out D A 05:55 06:00", "a", "pull-in B E 06:30 06:35")
    ) == ["wrong-depot"]


@pytest.mark.parametrize(
    ("depots", "count", "types", "expected"),
    [
        ([Depot("D", 2)], 1, "xy", []),
        ([Depot("D", 1)], 1, "xy", ["depot-exceeded"]),
        ([Depot("D", 1, "x"), Depot("D", 1, "y")], 2, "xx", ["depot-exceeded"]),
        ([Depot("D", None, "x")], 1, "xy", ["wrong-depot"]),
        ([Depot("D")], 1, "xx", ["type-exceeded"]),
        ([Depot("D")], 1, "yx", ["wrong-type"]),
        ([Depot("D")], 1, "xz", ["unknown-type"]),
    ],
)
def test_each_rule_of_types_and_numbers(depots, count, types, expected):
    vehicles = [VehicleType("x", count), VehicleType("y")]
    table = crossing(depots=depots, vehicles=vehicles, vehicle_types={"a": "x"})
    one = block(table, "pull-out D A 05:55 06:00", "a", "pull-in B D 06:30 07:00", bus="p")
    other = block(table, "pull-out D B 05:30 06:00", "b", "pull-in A D 06:30 06:35", bus="q")
    assert faults(table, one, other, p=types[0], q=types[1]) == expected


def test_a_limit_on_layover_needs_a_depot():
    with pytest.raises(InputError, match="needs a depot"):
        two_peaks(depots=[], max_layover=30)


def test_depots_and_types_are_added_to_the_same_generated_trips():
    plain, equipped = rlmsa.generate(4), rlmsa.generate(4, depots=3, vehicle_types=2)
    assert equipped.trips == plain.trips and equipped.control_points == plain.points
    assert len(equipped.subfleets.home) == 6 and rlmsa.solve(equipped, time_limit=0).uncovered == 0
