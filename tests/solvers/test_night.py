"""Charging at night: the plan, the checker, and what is written."""

import csv
import json
from dataclasses import replace

import pytest

import rlmsa
from rlmsa import Charger, Depot, Timetable, Trip, VehicleType
from rlmsa.checker.night import nights
from rlmsa.formats.tables.cells import as_clock
from tests.batteries import random_electric_day
from tests.instances import at


def long_days(chargers, buses=1, depots=("Near", "Far"), fleet=None):
    """Each bus has a trip of 100 kWh from 05:00 to 07:00, and another from 21:00 to 23:00.

    Near is 10 minutes away and Far 20, with no distance. So from Near, a bus has a night of 5 hours
    and 40 minutes, and may go home for the day.
    """
    times = ("05:00", "07:00"), ("21:00", "23:00")
    trips = [
        Trip(f"t{bus}-{turn}", "1", "A", "A", at(start), at(end))
        for bus in range(buses)
        for turn, (start, end) in enumerate(times)
    ]
    ways = {
        pair: 600 * (1 + n) for n, name in enumerate(depots) for pair in ((name, "A"), ("A", name))
    }
    table = Timetable.build(
        trips,
        ways,
        depots=[*map(Depot, depots)],
        vehicles=[VehicleType("e", fleet, battery_kwh=250, kwh_per_km=1)],
        km={trip.id: 100 for trip in trips},
        deadhead_km=dict.fromkeys(ways, 0),
        chargers=chargers,
        max_layover="none",
    )
    return replace(table, charge_at_night=True)


def assert_filled(schedule):
    """From the sessions' times alone, on a clock that goes round."""
    table = schedule.timetable
    kw, plugs = (
        {one.place: getattr(one, name) for one in table.chargers} for name in ("kw", "plugs")
    )
    stays = [leg[4:] for _, legs in schedule.blocks for leg in legs if leg.kind == "charge"]
    for night in nights(schedule):
        stays += [one[1:4] for one in night.sessions]
        for bus in night.sleepers:
            legs, own = (
                dict(schedule.blocks)[bus.bus],
                [s for s in night.sessions if s.bus == bus.bus],
            )
            assert all(
                legs[-1].arrival <= s.start < s.end <= legs[0].departure + 86400 for s in own
            )
            most = (
                sum((s.end - s.start) * min(kw[s.place], bus.kind.max_kw or 1e9) for s in own)
                / 3600
            )
            assert most + 0.06 >= sum(s.kwh for s in own) + 0.06 >= bus.spent
    for place, time, _ in stays:
        at_once = sum(there == place and (time - a) % 86400 < b - a for there, a, b in stays)
        assert at_once <= (plugs[place] or at_once)


@pytest.mark.parametrize("method", ["exact", "greedy", "alns", "policy"])
def test_no_bus_sleeps_where_there_is_no_charger(method):
    table = long_days([Charger("Far", 50)])
    plan = rlmsa.solve(table, method)
    assert [block.depot for block in plan.blocks] == ["Far"]
    assert plan.cost == 8 or method == "greedy"
    cheaper = rlmsa.solve(replace(table, charge_at_night=False))
    assert cheaper.cost == 6
    (fault,) = rlmsa.check(replace(cheaper, timetable=table)).violations
    assert str(fault) == (
        "not-full-at-night: bus 1: is at Near from 23:10 to 28:50, and leaves 200.0 kWh short"
    )


def test_a_bus_whose_night_is_too_short_charges_by_day():
    """At 20 kW the night gives 113 kWh of the 200, so it goes home in between."""
    plan = rlmsa.solve(long_days([Charger("Near", 20)], depots=["Near"]))
    assert (plan.buses, plan.cost, plan.bound) == (1, 8, 6) and not plan.optimal
    assert_filled(plan)


def test_buses_move_to_the_depot_that_has_plugs_to_spare():
    """One plug of 40 kW fills one bus in the night. Going home by day costs as much as Far."""
    plan = rlmsa.solve(long_days([Charger("Near", 40, 1), Charger("Far", 40)], buses=3))
    assert (plan.buses, plan.uncovered) == (3, 0) and plan.cost <= 6 + 8 + 8
    assert_filled(plan)


def test_trips_whose_charge_cannot_be_put_back_are_named(cli, tmp_path):
    """A plug of 5 kW gives 120 kWh in a whole day, which is enough for one trip."""
    rlmsa.write(long_days([Charger("Near", 5, 1)], depots=["Near"]), tmp_path / "day")
    ran = cli("schedule", "day", "--method", "exact", "--out", "plan")
    assert "No way was found to put back the charge for 1 trip" in ran.out
    assert ran.out.startswith("Warning: With every bus to be filled at night, 1 trip cannot be run")
    summary = json.loads((tmp_path / "plan/summary.json").read_text())
    assert (summary["uncovered"], summary["bound"]) == (1, 6)


def test_planning_again_stands_beside_a_fresh_plan_that_keeps_the_night(cli, tmp_path):
    rlmsa.write(long_days([Charger("Near", 7)], depots=["Near"]), tmp_path / "day")
    (tmp_path / "own.csv").write_text("bus,trip_id\nb,t0-0\nb,t0-1\n")
    ran = cli("schedule", "day", "--previous", "own.csv", "--out", "plan")
    (fresh,) = (
        line.split() for line in ran.out.splitlines() if line.strip().startswith("a fresh plan")
    )
    assert fresh[3] == "2" and "\nb,trip," in (tmp_path / "plan/blocks.csv").read_text()


@pytest.mark.parametrize("seed", range(12))
def test_every_night_of_a_random_day_is_charged(seed):
    table = random_electric_day(seed, 14, odd=True)
    if table.depots:
        weak = Charger(table.depots[0].name, 4 + seed, 1 + seed % 2)
        others = (one for one in table.chargers if one.place != weak.place)
        table = replace(table, chargers=(weak, *others), charge_at_night=True)
        assert_filled(rlmsa.solve(table, "exact", time_limit=0.4))


def test_the_night_is_written_and_a_failing_one_comes_first(cli, tmp_path):
    table = replace(long_days([Charger("Far", 50)]), charge_at_night=False)
    rlmsa.write(table, tmp_path / "day")
    failing = cli("schedule", "day", "--out", "failing")
    assert failing.out.startswith("Warning: This plan cannot be run again the next day")
    assert "at Near, which has no charger, 1 bus short by 200 kWh" in failing.out
    assert 'class="warning"' in (tmp_path / "failing/report.html").read_text()
    assert cli("check", "day", "failing/blocks.csv", "--charge-at-night").code == 1

    summary = json.loads(cli("schedule", "day", "--charge-at-night", "--out", "plan", "--json").out)
    (charger,) = summary["chargers"]
    assert (charger["peak_kw"], charger["peak_kw_by_day"], summary["warnings"]) == (50, 0, [])
    (row,) = csv.DictReader((tmp_path / "plan/night.csv").read_text().splitlines())
    assert (row["depot"], row["start"], row["end"]) == ("Far", "23:20:00", "27:20:00")
    assert as_clock(row["end"]) - as_clock(row["start"]) == float(row["kwh_added"]) / 50 * 3600
    assert cli("check", "plan/timetable", "failing/blocks.csv").code == 1


def test_kept_blocks_are_split_for_the_night(cli, tmp_path):
    """At 7 kW a whole day gives 168 kWh, so two buses must share the work."""
    rlmsa.write(long_days([Charger("Near", 7)], depots=["Near"]), tmp_path / "day")
    (tmp_path / "own.csv").write_text("bus,trip_id\nb,t0-0\nb,t0-1\n")
    summary = json.loads(cli("schedule", "day", "--keep-blocks", "own.csv", "--json").out)
    (kept,) = summary["kept_blocks"]
    assert (summary["buses"], summary["uncovered"]) == (2, 0) and "at night" in kept["lacks"]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (long_days([Charger("A", 50)]), "no depot that holds electric"),
        (rlmsa.generate(trips=9), "needs a battery"),
    ],
)
def test_a_night_that_cannot_be_is_refused(cli, tmp_path, table, said):
    rlmsa.write(table, tmp_path / "day")
    ran = cli("schedule", "day", "--charge-at-night")
    assert ran.code == 2 and said in ran.err
