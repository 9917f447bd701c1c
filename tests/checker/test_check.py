from dataclasses import replace

import numpy as np
import pytest

import rlmsa
from rlmsa import Block, Leg, Schedule
from rlmsa.problem.driven import Driven
from tests.instances import at, one_deadhead

T1 = Leg("trip", "t1", "1", "A", "B", at("06:00"), at("06:30"))
EMPTY = Leg("deadhead", "", "", "B", "C", at("06:35"), at("06:45"))
T2 = Leg("trip", "t2", "2", "C", "A", at("06:45"), at("07:15"))
T3 = Leg("trip", "t3", "1", "A", "B", at("07:20"), at("07:50"))


def verdict(*blocks, table=None, driven=None):
    named = tuple(Block(str(bus), legs) for bus, legs in enumerate(blocks))
    return rlmsa.check(Schedule(table or one_deadhead(), named), driven)


def kinds(result):
    return {violation.kind for violation in result.violations}


def test_a_block_with_no_second_to_spare_is_valid():
    result = verdict((T1, EMPTY, T2, T3))
    assert result.valid and result.complete
    assert (result.figures.buses, result.figures.deadhead_minutes, result.figures.cost) == (
        1,
        10,
        5,
    )


def test_the_rest_may_come_after_the_deadhead():
    assert verdict((T1, EMPTY._replace(departure=at("06:30"), arrival=at("06:40")), T2, T3)).valid


def test_an_uncovered_trip_is_a_count_and_not_a_violation():
    result = verdict((T1, EMPTY, T2))
    assert result.valid and result.uncovered_trips == ("t3",) and result.figures.cost == 15


@pytest.mark.parametrize(
    ("kind", "blocks"),
    [
        ("missing-deadhead", [(T1, T2)]),
        ("overlap", [(T1, EMPTY._replace(departure=at("06:29"), arrival=at("06:39")), T2)]),
        ("short-rest", [(T1, EMPTY._replace(departure=at("06:35") - 1), T2)]),
        ("short-deadhead", [(T1, EMPTY._replace(arrival=at("06:44")), T2)]),
        ("forbidden-deadhead", [(EMPTY._replace(origin="A"), T2)]),
        (
            "deadhead-chain",
            [(Leg("deadhead", "", "", "A", "B", at("06:00"), at("06:20")), EMPTY, T2)],
        ),
        ("idle-deadhead", [(T1, EMPTY)]),
        ("repeated-trip", [(T1,), (T1,)]),
        ("unknown-trip", [(T1._replace(trip_id="t9"),)]),
        ("wrong-route", [(T1._replace(destination="C"),)]),
        ("wrong-departure", [(T1._replace(departure=at("06:01"), arrival=at("06:31")),)]),
        ("wrong-duration", [(T1._replace(arrival=at("06:29")),)]),
        ("empty-block", [()]),
    ],
)
def test_each_violation_is_named(kind, blocks):
    assert kinds(verdict(*blocks)) == {kind}


def test_a_bus_must_start_where_the_fleet_has_one():
    table = replace(one_deadhead(), fleet=np.array([1, 0, 0]))
    assert verdict((T1, EMPTY, T2, T3), table=table).valid
    assert kinds(verdict((T1,), (T2, T3), table=table)) == {"fleet-exceeded"}


def test_a_driven_day_is_held_to_its_delays_and_the_longest_wait():
    slow = T2._replace(arrival=at("07:25"))
    late = T3._replace(departure=at("07:30"), arrival=at("08:00"))
    day = Driven({"t2": 600}, max_late_seconds=600)
    result = verdict((T1, EMPTY, slow, late), driven=day)
    assert result.valid and result.figures.late_minutes == 10 and result.figures.cost == 7
    assert kinds(verdict((T1, EMPTY, slow, late), driven=Driven({"t2": 600}, 599))) == {
        "wrong-departure"
    }
    assert kinds(verdict((T1, EMPTY, T2, T3), driven=day)) == {"wrong-duration"}
    assert kinds(verdict((T1,), driven=day._replace(fleet={"B": 1}))) == {"fleet-exceeded"}
