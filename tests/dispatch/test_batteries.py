import json
from pathlib import Path

import pytest

import rlmsa
from tests.batteries import random_electric_day, shuttle
from tests.instances import at


def drive(cli, late):
    rlmsa.write(shuttle(), "city")
    rows = f"date,trip_id,actual_departure,actual_arrival\n2026-01-05,b0,07:05,08:{5 + late:02d}\n"
    others = "a0,06:00,07:00", "c0,08:45,09:45", "d0,09:50,10:50"
    Path("history.csv").write_text(rows + "".join(f"2026-01-05,{row}\n" for row in others))
    options = "--history", "history.csv", "--dispatcher", "plan"
    ran = cli("simulate", "city", *options, "--out", "days", "--json")
    return json.loads(ran.out)


@pytest.mark.parametrize(
    ("late", "lowest", "lost"), [(0, 15, 0), (4, 7, 0), (10, 0, 0), (25, 0, 0), (26, 20, 2)]
)
def test_lateness_cuts_the_charge_short(cli, late, lowest, lost):
    """Each minute is 2 kWh. The bus needs 80 at A, and is held for that up to 15 minutes."""
    found = drive(cli, late)
    assert found["lowest_kwh"] == pytest.approx(lowest)
    assert (found["uncovered"], found["lost_to_charge"][:1] == ["c0"]) == (lost, lost > 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_a_driven_day_keeps_every_rule(seed):
    plan = rlmsa.solve(random_electric_day(seed, 20, odd=True), "greedy")
    calm = rlmsa.simulate(plan, "none", "plan").schedule
    assert calm.uncovered == plan.uncovered and calm.cost <= plan.cost + 1e-6
    for day in (
        rlmsa.simulate(plan, "severe", "plan", seed=own, breakdowns=0.2) for own in range(3)
    ):
        assert not rlmsa.check(day.schedule, day.driven).violations


@pytest.mark.parametrize("seed", range(20))
def test_without_delay_a_plan_is_driven_as_planned(seed):
    """Only the way home after the last departure may be timed otherwise."""
    plan = rlmsa.solve(random_electric_day(seed, 20, odd=True), "alns", iterations=10)
    driven = rlmsa.simulate(plan, "none", "plan").schedule
    assert driven.figures == plan.figures

    def times(schedule, kind):
        return {
            (block.bus, *leg)
            for block in schedule.blocks
            for at, leg in enumerate(block.legs)
            if leg.kind == kind and any(later.kind == "trip" for later in block.legs[at:])
        }

    assert times(driven, "trip") == times(plan, "trip")
    assert times(driven, "charge") <= times(plan, "charge")


def test_a_spare_takes_the_block_of_a_bus_that_breaks_down():
    plan = rlmsa.solve(shuttle())
    days = [
        rlmsa.simulate(plan, "none", "plan", spares=spares, breakdowns=[("1", at("08:10"))])
        for spares in (0, 1)
    ]
    assert [day.schedule.uncovered for day in days] == [2, 0]
