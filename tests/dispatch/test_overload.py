"""`reoptimize` on days whose trips all take far longer than planned."""

from dataclasses import replace

import numpy as np
import pytest

import rlmsa
from rlmsa import Day, Operation
from rlmsa.dispatch.rosters import overload
from rlmsa.dispatch.rosters.dispatcher import RosterDispatcher
from rlmsa.experiments.real_data import read_real
from tests.instances import at
from tests.solvers.test_replanning import priced

PLAN = rlmsa.solve(rlmsa.generate(2, trips=160, control_points=4))


def slower(plan, share):
    table = plan.timetable
    extra = np.rint(share * (table.arrival - table.departure)).astype(int)
    return Day(Operation(plan), extra)


def by_both(plan, share):
    """The day under `reoptimize`, and under its roster alone."""
    both = rlmsa.dispatcher("reoptimize", Operation(plan)), RosterDispatcher(Operation(plan))
    return [slower(plan, share).drive(one).schedule for one in both]


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(overload, "_FEWEST_TRIPS", 0)


def test_the_roster_drives_a_small_timetables_worst_days():
    ours, roster = by_both(PLAN, 0.25)
    assert ours.blocks == roster.blocks


@pytest.mark.parametrize(("share", "price"), [(0.05, 0), (0.25, 0.5)])
def test_the_roster_drives_a_usual_day_and_any_with_a_price_on_changes(as_if_large, share, price):
    ours, roster = by_both(replace(PLAN, timetable=priced(PLAN.timetable, price)), share)
    assert ours.blocks == roster.blocks


def test_the_flow_is_cheaper_on_a_large_citys_worst_days(real_data):
    ours, roster = by_both(rlmsa.solve(read_real(real_data, "tampa-hart")), 0.15)
    assert ours.cost < roster.cost
    assert (
        ours.late_minutes < roster.late_minutes and ours.deadhead_minutes < roster.deadhead_minutes
    )


@pytest.mark.parametrize("mishap", ["restart", "missed orders", "ahead"])
def test_a_mishap_on_an_overloaded_day_costs_next_to_nothing(as_if_large, mishap):
    usual, roster = by_both(PLAN, 0.25)
    assert usual.blocks != roster.blocks
    day = slower(PLAN, 0.25)
    dispatcher = rlmsa.dispatcher("reoptimize", day.operation)
    while not day.over:
        situation = day.situation()
        orders = dispatcher.decide(situation)
        if orders and situation.now >= at("12:00"):
            if mishap == "restart":
                dispatcher = rlmsa.dispatcher("reoptimize", day.operation)
            elif mishap == "ahead":
                dispatcher.decide(situation._replace(now=situation.now + at("12:00")))
            orders = [] if mishap == "missed orders" else dispatcher.decide(situation)
            mishap = None
        day.step(orders)
    assert day.schedule().cost <= 1.1 * usual.cost
