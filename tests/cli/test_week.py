"""Several dates, options that are given twice, paid hours, and plans side by side."""

import csv
import json
import zipfile
from collections import Counter, defaultdict
from pathlib import Path

import gtfs_guru
import pytest

import rlmsa
from tests.feeds import FREQUENCIES, append, make_feed

DEPOT = "--depot", "Yard=57.0,24.01"
# On Friday a further trip runs before `peak`. Saturday is Sunday under other ids.
WEEK = {
    "calendar": append(
        "fri,0,0,0,0,1,0,0,20260105,20260227", "sat,0,0,0,0,0,1,0,20260105,20260227"
    ),
    "trips": append("r1,fri,extra,w", "r1,sat,saturday,z"),
    "stop_times": append(
        *(
            f"{trip},{time},{time},{stop},{turn}"
            for trip, times in (
                ("extra", ("06:55:00", "07:25:00")),
                ("saturday", ("10:00:00", "10:30:00")),
            )
            for turn, (time, stop) in enumerate(zip(times, ("01", "n1"), strict=True))
        )
    ),
    "frequencies": FREQUENCIES,
    "transfers": "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\nn1,n2,007,7,1\n",
}


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def summary(ran):
    assert ran.code == 0, ran.err
    return json.loads(ran.out)


def test_a_week_is_one_valid_feed_with_each_days_blocks(cli, tmp_path):
    feed = make_feed(tmp_path, **WEEK)
    week = summary(cli("schedule", feed, *DEPOT, "--week", "2026-01-12", "--out", "w", "--json"))
    assert [(day["folder"], len(day["dates"]), day["trips"]) for day in week["days"]] == [
        ("2026-01-12", 4, 6),
        ("2026-01-16", 1, 7),
        ("2026-01-17", 2, 1),
    ]
    assert week["trips"] == 33 and week["buses"] == max(day["buses"] for day in week["days"])
    assert not gtfs_guru.validate("w/gtfs.zip").errors()
    with zipfile.ZipFile("w/gtfs.zip") as written:
        trips, dates, transfers = (
            rows(written.read(f"{name}.txt").decode())
            for name in ("trips", "calendar_dates", "transfers")
        )
    assert [one["to_trip_id"] for one in transfers] == ["7", "7-20260116"]
    empty = rows(Path("w/tods/trips_supplement.txt").read_text())
    for day in week["days"]:
        planned = rows(Path("w", day["folder"], "blocks.csv").read_text())
        for date in day["dates"]:
            alone = summary(cli("schedule", feed, *DEPOT, "--date", date, "--json"))
            assert (alone["trips"], alone["cost"]) == (day["trips"], day["cost"])
            services = {one["service_id"] for one in dates if one["date"] == date.replace("-", "")}
            blocks, published = defaultdict(list), rlmsa.read("w/gtfs.zip", date=date)
            for one in (one for one in trips if one["service_id"] in services):
                blocks[one["block_id"]].append(
                    published.departure[published.trip_index[one["trip_id"]]]
                )
            assert {bus: sorted(own) for bus, own in blocks.items()} == {
                bus: [
                    3600 * int(one["departure"][:2]) + 60 * int(one["departure"][3:5])
                    for one in planned
                    if one["bus"] == bus and one["trip_id"]
                ]
                for bus in {one["bus"] for one in planned}
            }
            runs = Counter(one["block_id"] for one in empty if one["service_id"] in services)
            assert runs == Counter(one["bus"] for one in planned if not one["trip_id"])
    assert cli("schedule", feed, "--week", "2026-01-12", "--out", "w", "--overwrite").code == 0


def test_a_rule_may_be_for_a_line_that_only_some_days_have(cli, tmp_path):
    days = make_feed(tmp_path), "--date", "2026-01-15", "--date", "2026-01-18"
    week = summary(cli("schedule", *days, "--rest-line", "2=9", "--json"))
    assert [day["trips"] for day in week["days"]] == [4, 1]
    assert "unknown line" in cli("schedule", *days, "--rest-line", "3=9").err


def test_a_date_with_no_bus_is_named_in_a_week_and_refused_by_itself(cli, tmp_path):
    feed = make_feed(tmp_path)
    assert (
        "No bus runs on Saturday 2026-01-17." in cli("schedule", feed, "--week", "2026-01-12").out
    )
    assert (
        "no bus runs on 2026-01-17"
        in cli("schedule", feed, "--date", "2026-01-15", "--date", "2026-01-17").err
    )
    assert "no bus runs from 2030-01-07" in cli("schedule", feed, "--week", "2030-01-07").err


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (
            "schedule feed.zip --min-rest 3 --min-rest=4",
            "--min-rest takes one value, but has 3 and 4",
        ),
        ("schedule feed.zip --cost bus=3 --cost bus=4", "--cost gives bus as both 3 and 4"),
        ("simulate feed.zip --date 2026-01-15 --date 2026-01-18", "only schedule takes several"),
        ("live --demo --seed 1 --seed 2", "--seed takes one value"),
        ("compare a b --against a --against b", "--against takes one value"),
    ],
)
def test_no_option_replaces_itself(cli, tmp_path, command, said):
    make_feed(tmp_path)
    ran = cli(*command.split())
    assert ran.code == 2 and said in ran.err


def test_the_same_value_twice_is_no_fault(cli, tmp_path):
    twice = "--min-rest", 3, "--date", "2026-01-15", "--json"
    assert summary(cli("schedule", make_feed(tmp_path), *twice, *twice))["trips"] == 4


@pytest.fixture
def idle(tmp_path):
    """Two buses reach B and C at 07:30. One leaves C at 07:45, and the other B at 08:25."""
    (tmp_path / "day").mkdir()
    tables = {
        "trips": "trip_id,line,from,to,departure,arrival,block\n"
        "t1,1,A,B,07:00,07:30,x\nt2,1,C,A,07:45,08:15,x\nt3,1,A,C,07:00,07:30,y\n"
        "t4,1,B,A,08:25,08:55,z\n",
        "deadheads": "from,to,minutes\nB,C,5\nC,B,5\n"
        + "".join(f"D,{point},4\n{point},D,4\n" for point in "ABC"),
        "depots": "depot\nD\n",
    }
    for name, text in tables.items():
        (tmp_path / "day" / f"{name}.csv").write_text(text)
    return "day"


def test_hours_out_and_pull_outs_by_hand(cli, idle):
    """Four trips of 30 minutes. The cheapest plan stands 55 minutes at B and 15 at C."""
    cheapest = summary(cli("schedule", idle, "--json"))
    assert (cheapest["pull_outs"], round(60 * cheapest["hours_out"])) == (2, 120 + 70 + 16)
    paid = summary(
        cli("schedule", idle, "--objective", "hours", "--cost", "pull_out=0.2", "--json")
    )
    assert (paid["pull_outs"], round(60 * paid["hours_out"])) == (3, 120 + 15 + 24)
    assert paid["cost"] == pytest.approx(8 + 3 * 0.2 + 24 * 0.015 + 15 * 0.01)
    assert (paid["agency"]["pull_outs"], paid["agency"]["hours_out"]) == (3, paid["hours_out"])


def test_more_hours_than_the_agencys_are_said_with_the_cure(cli, idle):
    trips = Path(idle, "trips.csv")
    trips.write_text(trips.read_text().replace("08:55,z", "08:55,y"))
    Path(idle, "deadheads.csv").write_text(
        Path(idle, "deadheads.csv").read_text().replace("C,B,5", "C,B,9")
    )
    ran = cli("schedule", idle, "--currency", "EUR")
    assert ran.out.startswith(
        "Warning: These blocks need more than the agency's: 3.4 hours out against 2.6."
    )
    assert "pass --objective hours" in ran.out and "cost, EUR" in ran.out


def test_two_plans_stand_side_by_side(cli, idle, tmp_path):
    assert cli("schedule", idle, "--out", "cheap").code == 0
    assert (
        cli(
            "schedule", idle, "--objective", "hours", "--cost", "pull_out=0.2", "--out", "paid"
        ).code
        == 0
    )
    ran = cli("compare", "cheap", "paid", "--out", "both")
    assert "different weights" in ran.out and "paid less cheap" in ran.out
    found = {one["measure"]: one for one in rows(Path("both/comparison.csv").read_text())}
    assert [float(found["pull-outs"][name]) for name in ("cheap", "paid")] == [2, 3]
    assert "is not a result of schedule" in cli("compare", "cheap", idle).err
    assert "two or more" in cli("compare", "cheap").err


def test_a_week_and_a_released_result_can_be_compared(cli, tmp_path):
    assert cli("schedule", make_feed(tmp_path), "--week", "2026-01-12", "--out", "week").code == 0
    old = Path(__file__).parents[1] / "stored" / "version-1-schedule"
    assert cli("compare", "week", old, "--out", "both").code == 0
    found = {one["measure"]: one for one in rows(Path("both/comparison.csv").read_text())}
    assert float(found["trips"]["week"]) == 5 * 4 + 1
    assert float(found["cost"][old.name]) == json.loads((old / "summary.json").read_text())["cost"]
