import csv
import json
from dataclasses import replace

import pytest

import rlmsa
from rlmsa import Charger
from rlmsa.checker.night import nights
from rlmsa.report.page import line_colours
from tests.batteries import shuttle


def test_a_buss_day_by_hand(cli, tmp_path):
    """It takes 2.5 minutes to top up at A before its first trip, and fills up there again."""
    rlmsa.write(shuttle(), "city")
    ran = cli("schedule", "city", "--out", "plan")
    (row,) = csv.DictReader((tmp_path / "plan/buses.csv").open())
    assert [row[key] for key in ("depot", "start", "end", "trips")] == [
        "D",
        "05:47:30",
        "11:00:00",
        "4",
    ]
    figures = "service_hours", "empty_hours", "service_km", "empty_km", "kwh", "lowest_kwh"
    assert [float(row[key]) for key in figures] == [4, 0.333, 160, 10, 170, 15]
    assert "Each bus" in (tmp_path / "plan/report.html").read_text()
    assert "No reserve is set" not in ran.out
    assert "No reserve is set" in cli("schedule", "city", "--battery", 86).out


@pytest.mark.parametrize(("reserve", "kwh"), [("20%", 24), ("20", 20), ("20 kWh", 20)])
def test_a_reserve_is_a_share_or_an_amount(cli, reserve, kwh):
    rlmsa.write(shuttle(), "city")
    ran = cli("schedule", "city", "--battery", 120, "--reserve", reserve, "--out", "plan", "--json")
    assert rlmsa.read("plan/timetable").vehicles[0].reserve_kwh == kwh
    assert json.loads(ran.out)["lowest_kwh"] >= kwh and "No reserve" not in ran.out


@pytest.mark.parametrize(
    ("kw", "plugs", "short"), [(10, 1, 0), (9, 1, 0.9), (5, None, 0), (4, 2, 19.7)]
)
def test_the_night_by_hand(kw, plugs, short):
    """Two buses come home with 85 kWh spent, and have 18 hours and 47.5 minutes."""
    plan = rlmsa.solve(shuttle(buses=2))
    table = replace(plan.timetable, chargers=(*plan.timetable.chargers, Charger("D", kw, plugs)))
    (night,) = nights(replace(plan, timetable=table))
    assert sum(one.spent for one in night.sleepers) == 170 and night.short_kwh == pytest.approx(
        short, abs=0.1
    )
    assert len(nights(plan)[0].short) == 2


def test_no_two_of_many_lines_have_one_colour():
    assert len(set(line_colours(120))) == 120


def test_a_saved_feed_takes_a_depot_and_a_battery_as_the_feed_does(cli, real_data):
    feed = real_data / "gtfs/nantucket.zip"
    assert cli("schedule", feed, "--speed", 20, "--detour", 1.5, "--out", "plan").code == 0
    fleet = {"depot": "Yard=41.27,-70.08", "battery": 250, "charger": "Yard=100"}
    saved, direct = (
        rlmsa.read("plan/timetable", **fleet),
        rlmsa.read(feed, speed_kmh=20, detour=1.5, **fleet),
    )
    assert saved.points == direct.points
    for name in ("km", "deadhead_km", "deadhead_seconds"):
        assert getattr(saved, name) == pytest.approx(getattr(direct, name))
