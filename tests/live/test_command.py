"""The whole command: the demo against its own street, replays, and bad input."""

import csv
import json

import pytest

import rlmsa
from rlmsa.dispatch.simulation import drawn_days
from rlmsa.formats.delays import delay_model
from rlmsa.live.demo.town import DATE, write_town
from rlmsa.problem.edits import select
from tests.control_room import Desk, city, late_and_waiting


@pytest.fixture
def town(tmp_path):
    """The morning of a generated day."""
    whole = rlmsa.generate(3, trips=300)
    write_town(select(whole, (whole.departure < 9 * 3600).nonzero()[0]), tmp_path / "town.zip")
    return "town.zip", "--date", DATE, "--demo", "--delays", "severe", "--seed", 2, "--json"


def summary(ran):
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


@pytest.mark.slow
def test_with_no_advice_accepted_the_street_is_the_plans_day_and_is_tracked_truly(
    cli, town, tmp_path
):
    found = summary(cli("live", *town, "--accept", 0, "--out", "out"))
    cost = found["cost_of_the_day"]
    assert found["answers"]["declined"] and cost["as_driven"] == cost["with_no_advice"]
    timetable = rlmsa.read(tmp_path / "town.zip", date=DATE)
    (case,) = drawn_days(rlmsa.Operation(rlmsa.solve(timetable)), delay_model("severe"), 1, 2)
    (tracked,) = rlmsa.read_history(timetable, tmp_path / "out" / "history.csv").extra_seconds
    missed = sorted(abs(one) for one in tracked - case.extra_seconds if one == one)
    assert len(missed) > 0.8 * len(timetable)
    # Most are within a poll. The others rest on an old report, or on none at the last stop.
    assert missed[len(missed) // 2] <= 30 and missed[len(missed) * 9 // 10] < 90


@pytest.mark.slow
def test_accepted_advice_makes_the_day_cheaper(cli, town):
    found = summary(cli("live", *town, "--accept", 1))
    assert found["cost_of_the_day"]["as_driven"] < found["cost_of_the_day"]["with_no_advice"]
    assert found["changed_links"] >= found["advice"] > 0


@pytest.mark.slow
def test_an_electric_demo_with_a_depot_is_driven_to_its_end(cli, town):
    fleet = "--depot", "Yard=0.001,-30.001", "--battery", 90, "--charger", "Yard=150", "--spares", 1
    assert summary(cli("live", *town, *fleet, "--accept", 1))["trips_tracked"] > 50


def test_a_replay_judges_its_advice_and_names_a_broken_message(cli, tmp_path):
    desk = Desk(tmp_path)
    desk.drive("06:49", "07:48", *late_and_waiting())
    desk.drive("07:49", "07:52", lambda minute: ("7", "x2", 1 - (minute - 469) / 30))
    (tmp_path / "kept").mkdir()
    for time, data in [*desk.messages, (desk.unix("07:00:30"), b"<html>")]:
        (tmp_path / "kept" / f"{time}.pb").write_bytes(data)
    ran = cli("live", "feed.zip", "--replay", "kept", "--json", "--out", "out")
    found = summary(ran)
    assert (found["trips"], found["trips_tracked"], found["share_whose_trouble_came"]) == (4, 3, 1)
    assert f"{desk.unix('07:00:30')}.pb is a web page" in ran.err
    (row,) = csv.DictReader((tmp_path / "out" / "advice.csv").read_text().splitlines())
    assert (row["answer"], row["trouble_came"]) == ("expired", "yes")
    assert (
        summary(cli("live", "feed.zip", "--replay", "kept", "--json", "--out", "out"))["advice"]
        == 1
    )
    assert "is the state of a replay" in cli("live", "--demo", "--json", "--out", "out").err


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("feed.zip", "give one of --realtime"),
        ("--replay .", "give the GTFS feed"),
        ("feed.zip --realtime ftp://secret", "must start with http"),
        ("feed.zip --realtime http://127.0.0.1:1 --header key=secret", "not set"),
        ("feed.zip --realtime http://127.0.0.1:1 --header key:secret", "write the header's name"),
        ("feed.zip --realtime http://127.0.0.1:1 --accept 1", "only for --demo"),
        ("feed.zip --replay old --date 2026-01-06", "only for --demo"),
        ("feed.zip --replay old --json", "no bus runs on 2001-09-09"),
        ("feed.zip --replay nowhere", "no such folder or zip"),
        ("--demo --host 0.0.0.0", "Put a token"),
        ("--demo --accept 70", "from 0 to 1"),
        ("--demo --start-at noon", "not a clear time"),
        ("--demo --dispatcher best", "unknown dispatcher"),
        ("--demo --dispatcher fifo --policy old", "uses no policy"),
        ("--demo --blocks nowhere.csv", "nowhere.csv"),
        ("old --demo", "not a GTFS feed"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(cli, tmp_path, arguments, told):
    city(tmp_path)
    (tmp_path / "old").mkdir()
    (tmp_path / "old" / "1000000000.pb").touch()
    ran = cli("live", *arguments.split(), "--out", "out")
    assert ran.code == 2 and told in ran.err and "secret" not in ran.err
    assert not (tmp_path / "out").exists()


def test_washingtons_arrivals_are_forecast_better_than_by_the_timetable(cli, real_data):
    folder = real_data / "live" / "washington"
    found = summary(
        cli("live", folder / "gtfs.zip", "--replay", folder / "2026-02-16.zip", "--json")
    )
    assert found["forecast_error_minutes"] < 0.75 * found["timetable_error_minutes"]
