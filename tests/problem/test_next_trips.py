"""Trips that one bus must run in turn, in the checker, the simulator and the driven day."""

from dataclasses import replace

import numpy as np
import pytest

import rlmsa
from rlmsa.agents.agent import as_agent
from rlmsa.agents.following import driven_rewards, planned_rewards
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.problem.chains import Chain
from rlmsa.problem.legs import from_chains
from tests.instances import at, random_timetable, same_problem, timetable, with_next_trips

TRIPS = ["a 1 A B 06:00 06:30", "x 2 B A 06:40 06:50", "b 1 B A 07:00 07:30"]


def test_the_checker_wants_both_trips_in_turn_or_neither():
    table = timetable(TRIPS, {"AB": 2}, next_trips={"a": "b"})

    def kinds(*blocks):
        chains = [Chain(table.origin[block[0]], block) for block in blocks]
        return [violation.kind for violation in rlmsa.check(from_chains(table, chains)).violations]

    assert kinds([0, 2], [1]) == kinds([1]) == []
    assert kinds([0, 1, 2]) == kinds([0], [2]) == kinds([0]) == kinds([2]) == ["broken-link"]
    assert (rlmsa.solve(table).buses, rlmsa.solve(replace(table, next_trips={})).buses) == (2, 1)


@pytest.mark.parametrize(
    ("links", "message"),
    [
        ({"b": "a"}, "no deadhead|ready at 07:35"),
        ({"x": "b"}, "no deadhead is allowed from A to B"),
        ({"a": "z"}, "z is not in the timetable"),
    ],
)
def test_a_next_trip_that_cannot_be_run_is_refused(links, message):
    with pytest.raises(rlmsa.InputError, match=message):
        timetable(TRIPS, next_trips=links)


def test_a_late_bus_takes_its_next_trip_with_it_until_that_is_lost():
    plan = rlmsa.solve(timetable(TRIPS, next_trips={"a": "b"}))

    def driven(extra):
        day = rlmsa.simulate(plan, {"a": extra}, "fifo", spares=3).schedule
        return {leg.trip_id: (bus, leg.departure) for bus, legs in day.blocks for leg in legs}

    assert driven(35)["b"] == ("1", at("07:10")) and "b" not in driven(45)


@pytest.mark.parametrize("name", DISPATCHERS)
def test_every_dispatcher_keeps_them_together(name):
    for seed in range(6):
        table = with_next_trips(random_timetable(seed, 30, limited=False), seed)
        extra = {trip: (seed * number) % 25 for number, trip in enumerate(table.trip_ids)}
        day = rlmsa.simulate(table, extra, name)
        assert table.next_trips and rlmsa.check(day.schedule, day.driven).valid


@pytest.mark.parametrize("seed", range(4))
def test_the_simulator_pays_what_the_checker_measures(seed, tmp_path):
    table = with_next_trips(random_timetable(seed, 30), seed)
    table = replace(table, costs=replace(table.costs, line_change=0.3))
    plan, agent = rlmsa.solve(table), as_agent({"reward": "cost"})
    assert planned_rewards(agent, [plan]) == pytest.approx([-plan.cost])
    operation, extra = rlmsa.Operation(plan), np.arange(len(table)) * 37 % 600
    day = rlmsa.Day(operation, extra).drive(rlmsa.dispatcher("fifo", operation)).schedule
    assert driven_rewards(agent, [operation], [day], [extra]) == pytest.approx([-day.cost])
    rlmsa.write(table, tmp_path / "saved")
    assert same_problem(rlmsa.read(tmp_path / "saved"), table)
