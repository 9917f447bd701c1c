"""The street's orders and hazards with batteries, on the shuttle: 40 kWh a trip, 2 kWh a minute."""

import gymnasium
import numpy as np
import pytest

import rlmsa
from rlmsa import Charge, Day, Deadhead, Operation, Run, Unplug
from rlmsa.dispatch.dispatchers import DISPATCHERS
from rlmsa.formats.delays import delay_model
from rlmsa.generator.consumption import varied
from rlmsa.problem.driven import Consumption
from tests.batteries import random_electric_day, shuttle
from tests.instances import at

WORKERS = [name for name in DISPATCHERS if name != "policy"]


def until(day, time):
    """Drives the plan, with no bus plugged in."""
    dispatcher = rlmsa.dispatcher("plan", day.operation)
    while (situation := day.situation()).now < at(time):
        day.step(one for one in dispatcher.decide(situation) if not isinstance(one, Charge))
    return day


def wait(day, time):
    while day.situation().now < at(time):
        day.step([])
    return day.situation()


def at_the_charger(**options):
    """Two buses have just come to the one plug, with 15 kWh each."""
    plan = rlmsa.solve(shuttle(kw=600, plugs=1, buses=2))
    return until(Day(Operation(plan), **options), "08:05")


def test_a_bus_charges_until_it_is_unplugged_or_full():
    """At 600 kW, a minute is 10 kWh."""
    day = at_the_charger()
    day.step([Charge(0)])
    situation = wait(day, "08:08")
    assert situation.bus_kwh.tolist() == pytest.approx([45, 15])
    assert situation.bus_plugged.tolist() == [1, 0]
    day.step([Unplug(0), Charge(1)])
    situation = wait(day, "08:20")
    assert situation.bus_kwh.tolist() == pytest.approx([45, 100])
    assert not situation.bus_plugged.any()


@pytest.mark.parametrize(
    ("orders", "cause"),
    [
        ([Charge(0), Charge(1)], "no plug is free"),
        ([Charge(0), Charge(0)], "already plugged in"),
        ([Unplug(0)], "not plugged in"),
        ([Run(0, 4)], "could not reach a charger"),
        ([Deadhead(0, 2), Charge(0)], "not free"),
    ],
)
def test_an_impossible_order_is_refused(orders, cause):
    day = at_the_charger()
    wait(day, "08:45")
    with pytest.raises(rlmsa.InputError, match=cause):
        day.step(orders)


def test_a_diesel_cannot_be_plugged_in():
    with pytest.raises(rlmsa.InputError, match="has no battery"):
        Day(Operation(rlmsa.solve(rlmsa.generate(trips=12)))).step([Charge(0)])


def test_an_outage_shows_when_it_begins_and_unplugs_the_bus():
    day = at_the_charger(charger_out="A,08:07-08:30")
    assert day.situation().point_plugs[0] == 1
    day.step([Charge(0)])
    situation = wait(day, "08:10")
    assert (situation.point_plugs[0], situation.bus_plugged[0]) == (0, 0)
    assert situation.bus_kwh[0] == pytest.approx(35)
    assert wait(day, "08:30").point_plugs[0] == 1


def test_consumption_shows_only_as_it_is_driven():
    day = Day(Operation(rlmsa.solve(shuttle(kw=0))), consumption=0.9)
    assert day.situation().bus_consumption[0] == 0
    situation = until(day, "06:30").situation()
    assert situation.bus_kwh[0] == pytest.approx(100 - 0.9 * (5 + 20))
    assert (situation.bus_consumption[0], situation.bus_kwh_ahead[0]) == pytest.approx((0.9, 20))


@pytest.mark.parametrize("name", WORKERS)
def test_a_bus_that_runs_flat_loses_its_trip_and_is_out(name):
    """It leaves B with 60 kWh, for a trip that turns out to take 64."""
    thirsty = Consumption({}, {"b0": 1.6})
    day = rlmsa.simulate(rlmsa.solve(shuttle()), None, name, consumption=thirsty)
    assert (day.driven.flat, day.driven.below_reserve) == (("1",), ("1",))
    assert day.schedule.uncovered == 3 and "b0" in day.driven.lost_to_charge
    hidden = day.driven._replace(flat=(), below_reserve=(), consumption=Consumption({}, {"a0": 3}))
    assert not rlmsa.check(day.schedule, hidden).valid


@pytest.mark.parametrize("name", WORKERS)
def test_a_bus_is_held_to_charge_after_an_outage(name):
    """It has 20 kWh and needs 80, so it is ready 30 minutes after the charger is back."""
    day = rlmsa.simulate(rlmsa.solve(shuttle()), None, name, charger_out="A,08:00-08:20").schedule
    assert day.uncovered == 0 and day.blocks[0].legs[-1].destination == "D"
    (third,) = (leg for leg in day.blocks[0].legs if leg.trip_id == "c0")
    assert at("08:50") <= third.departure <= at("08:53")


@pytest.mark.parametrize("name", WORKERS)
def test_nothing_sees_the_future(name):
    table, noon = rlmsa.generate(3, trips=60, control_points=3, electric="city"), at("12:00")
    operation, rng = Operation(rlmsa.solve(table, "greedy")), np.random.default_rng(1)
    extra, used = delay_model("severe")(table, rng), varied(operation, rng)
    later = table.departure >= noon
    thirstier = used.trips | dict.fromkeys(np.array(table.trip_ids)[later].tolist(), 1.4)
    days = (
        Day(operation, extra, consumption=used),
        Day(
            operation,
            extra + 600 * later,
            consumption=used._replace(trips=thirstier),
            charger_out=[(one.place, noon + 1, at("15:00")) for one in table.chargers],
        ),
    )
    mornings, ends = [], []
    for day in days:
        dispatcher, log = rlmsa.dispatcher(name, operation), []
        while not day.over:
            situation = day.situation()
            orders = dispatcher.decide(situation)
            if situation.now <= noon:
                log.append(([np.asarray(column).tolist() for column in situation], orders))
            day.step(orders)
        mornings.append(log)
        ends.append(day.schedule().blocks)
    assert mornings[0] == mornings[1] and ends[0] != ends[1]
    assert any(isinstance(one, Run) for _, orders in mornings[0] for one in orders)


def hazards(table, seed):
    outages = [f"{one.place},07:00-10:00" for one in table.chargers[: seed % 2]]
    consumption = ["varied", 1.5, 0.8][seed % 3]
    return {"consumption": consumption, "charger_out": outages, "breakdowns": 0.15}


@pytest.mark.parametrize("name", WORKERS)
@pytest.mark.parametrize("seed", [*range(12), 99])
def test_every_bus_gets_home_or_is_flat(seed, name):
    table = random_electric_day(seed, 20, odd=True)
    plan = rlmsa.solve(table, "greedy")
    day = rlmsa.simulate(plan, "severe", name, seed=seed, **hazards(table, seed))
    assert rlmsa.check(day.schedule, day.driven).valid
    assert all(
        legs[-1].destination == legs[0].origin for _, legs in day.schedule.blocks if table.depots
    )


@pytest.mark.parametrize("agent", ["paper", "lookahead", "scenarios"])
def test_the_environment_counts_what_the_checker_does(agent):
    for seed in range(8):
        table, rng = random_electric_day(seed, 20, odd=True), np.random.default_rng(seed)
        options = {"plan": rlmsa.solve(table, "greedy"), "agent": agent, **hazards(table, seed)}
        env = gymnasium.make("rlmsa/Online-v0", **options).unwrapped
        observation, done = env.reset(seed=seed)[0], False
        while not done:
            action = rng.choice(np.flatnonzero(observation["action_mask"]))
            observation, _, done, _, info = env.step(action)
        checked = rlmsa.check(env.schedule(), env.batch.simulator.driven(0))
        assert checked.valid and info["cost"] == pytest.approx(checked.figures.cost)


def test_reoptimize_beats_the_plain_rules_on_a_real_day(real_data):
    table = rlmsa.read(real_data / "operator-par", max_layover="none")
    plan = rlmsa.solve(table, "greedy")
    cost = {name: rlmsa.simulate(plan, "severe", name).schedule.cost for name in WORKERS[:3]}
    assert cost["reoptimize"] < 0.9 * min(cost["plan"], cost["fifo"])


def test_under_fifo_a_bus_that_had_to_charge_at_its_depot_comes_back():
    starts = [at("06:00") + 3600 * turn for turn in range(8)]
    table = rlmsa.Timetable.build(
        [
            rlmsa.Trip(f"t{turn}", "1", "A", "A", start, start + 1800)
            for turn, start in enumerate(starts)
        ],
        {("A", "D"): 300, ("D", "A"): 300},
        depots=[rlmsa.Depot("D")],
        vehicles=[rlmsa.VehicleType("bus", battery_kwh=100, kwh_per_km=1)],
        km={f"t{turn}": 12 for turn in range(8)},
        deadhead_km={("A", "D"): 1, ("D", "A"): 1},
        chargers=[rlmsa.Charger("D", 100)],
    )
    plan = rlmsa.solve(table)
    assert (plan.buses, plan.deadhead_minutes) == (1, 10)
    # At twice the consumption a battery lasts for three or four trips, and each charge loses one.
    assert 1 <= rlmsa.simulate(plan, "none", "fifo", consumption=2).schedule.uncovered <= 2
