"""`--previous`, `--links`, `changes.csv`, and a feed's saved timetable."""

import csv
import json
import zipfile
from pathlib import Path

import pytest

from tests.feeds import make_feed

TRIPS = """trip_id,line,from,to,departure,arrival,block,min_rest
a,1,Quay,Mill,6:00,6:30,North,5
b,1,Quay,Mill,6:10,6:40,South,5
c,1,Mill,Quay,6:50,7:20,North,5
d,1,Mill,Quay,7:10,7:40,South,5
e,2,Park,Park,6:00,7:00,Park,5
"""


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def blocks(folder):
    found = {}
    for row in rows(f"{folder}/blocks.csv"):
        found[row["bus"]] = found.get(row["bus"], "") + row["trip_id"]
    return found


@pytest.fixture
def planned(cli):
    Path("trips.csv").write_text(TRIPS)
    assert cli("schedule", "trips.csv", "--previous", "agency", "--out", "old").code == 0


def test_the_same_timetable_keeps_its_blocks_and_their_names(cli, planned):
    assert blocks("old") == {"North": "ac", "South": "bd", "Park": "e"}
    assert rows("old/changes.csv") == []


def test_a_retimed_trip_is_told_with_the_swap_that_it_forces(cli, planned):
    Path("trips.csv").write_text(TRIPS.replace("6:00,6:30", "6:20,6:50").replace("e,2", "f,3"))
    ran = cli("schedule", "trips.csv", "--previous", "old/blocks.csv", "--out", "new")
    assert blocks("new") == {"North": "ad", "South": "bc", "Park": "f"}
    changes = {(row["kind"], row["trip_id"]): row for row in rows("new/changes.csv")}
    assert set(changes) == {
        ("retimed trip", "a"),
        ("swap", "c"),
        ("swap", "d"),
        ("removed trip", "e"),
        ("new trip", "f"),
    }
    assert (
        changes["swap", "c"]["reason"]
        == "Bus North would be 5 minutes late for it, after its rest."
    )
    assert [changes["swap", "c"][key] for key in ("time", "bus", "block")] == [
        "06:50:00",
        "South",
        "North",
    ]
    summary = json.loads(Path("new/summary.json").read_text())
    assert (summary["changed_links"], summary["cost"], summary["bound"]) == (2, 13, 13)
    assert "0 of 3 previous blocks kept the same trips" in ran.out
    checked = cli("check", "trips.csv", "new/blocks.csv", "--previous", "old/blocks.csv")
    assert "2 changed links, cost 13.0" in checked.out


def told(folder):
    return [(row["bus"], row["change"]) for row in rows(f"{folder}/changes.csv")]


def test_a_bus_whose_block_is_cut_short_is_told_and_so_is_the_one_that_is_added(cli, planned):
    Path("trips.csv").write_text(
        TRIPS.replace("6:10,6:40", "6:10,7:15").replace("6:50,7:20", "7:05,7:35")
    )
    Path("links.csv").write_text("from_trip,to_trip,rule\na,d,never\n")
    cli(
        "schedule",
        "trips.csv",
        "--previous",
        "old/blocks.csv",
        "--links",
        "links.csv",
        "--out",
        "new",
    )
    assert ("South", "Bus South ends its day after the 06:10 from Quay on line 1.") in told("new")
    assert ("4", "Bus 4 is added, and starts at Mill.") in told("new")


@pytest.mark.parametrize("old", ["old/blocks.csv", "list.csv"])
def test_the_empty_run_in_place_of_a_removed_trip_is_told(cli, old):
    trips = ["a,1,Quay,Mill,7:00,7:30", "b,1,Mill,Quay,7:40,8:10", "c,1,Quay,Mill,8:20,8:50"]
    Path("runs.csv").write_text("from,to,minutes\nMill,Quay,10\n")
    Path("list.csv").write_text("bus,trip_id\n1,a\n1,b\n1,c\n")
    for name, own, options in (("old", trips, ()), ("new", trips[::2], ("--previous", old))):
        Path("trips.csv").write_text("\n".join(["trip_id,line,from,to,departure,arrival", *own]))
        cli("schedule", "trips.csv", "--deadheads", "runs.csv", *options, "--out", name)
    assert {row["kind"] for row in rows("new/changes.csv")} == {"removed trip", "empty run"}
    assert ("1", "Bus 1 runs empty from Mill to Quay.") in told("new")


@pytest.mark.parametrize("deleted", [0, 1, 2, 3])
def test_a_sheet_without_ids_is_matched_by_its_times_when_a_row_is_deleted(cli, deleted):
    trips = [f"1,Quay,Quay,{hour}:00,{hour}:30" for hour in (7, 8, 9, 10)]
    Path("trips.csv").write_text("\n".join(["line,from,to,departure,arrival", *trips]))
    cli("schedule", "trips.csv", "--out", "old")
    del trips[deleted]
    Path("trips.csv").write_text("\n".join(["line,from,to,departure,arrival", *trips]))
    cli("schedule", "trips.csv", "--previous", "old/blocks.csv", "--out", "new")
    assert told("new") == [("1", f"Bus 1 leaves out the {7 + deleted:02}:00 from Quay on line 1.")]


def test_old_blocks_need_not_be_valid_or_complete(cli, planned):
    Path("old.csv").write_text("bus,trip_id,depot\nX,a,Gone\nX,b,\nX,gone,\nY,b,\nY,d,\n")
    ran = cli(
        "schedule", "trips.csv", "--previous", "old.csv", "--cost", "changed_link=0", "--json"
    )
    summary = json.loads(ran.out)
    assert (summary["buses"], summary["cost"], summary["previous"]["blocks"]) == (3, 12, 2)
    assert any("lists these trips twice" in note for note in summary["assumptions"])


@pytest.mark.parametrize("rule", ["a,d,must", "a,c,Never"])
def test_a_rule_for_a_link_is_obeyed_and_checked(cli, planned, rule):
    Path("links.csv").write_text(f"from_trip,to_trip,rule\n{rule}\n")
    options = "--links", "links.csv"
    assert cli("schedule", "trips.csv", "--previous", "agency", *options, "--out", "new").code == 0
    assert blocks("new") == {"North": "ad", "South": "bc", "Park": "e"}
    assert cli("check", "trips.csv", "new/blocks.csv", *options).code == 0
    ran = cli("check", "trips.csv", "old/blocks.csv", *options)
    assert (ran.code, ran.out.split(":")[0]) == (
        1,
        "broken-link" if "must" in rule else "forbidden-link",
    )


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ("a,c,maybe", "row 2: the rule is 'maybe'"),
        ("a,z,must", "row 2: "),
        ("c,a,must", "row 2: trip a cannot follow c: its bus is ready at"),
        ("a,c,must\na,d,must", "row 3: trip a already has c"),
        ("a,d,must\nb,d,must", "row 3: trip d cannot follow b"),
        ("a,c,never\na,c,must", "row 2: one bus must run trip a and then c"),
    ],
)
def test_a_bad_rule_is_refused_with_its_row(cli, planned, rules, cause):
    Path("links.csv").write_text(f"from_trip,to_trip,rule\n{rules}\n")
    ran = cli("schedule", "trips.csv", "--links", "links.csv")
    assert ran.code == 2
    assert f"links.csv, {cause}" in ran.err


def test_blocks_to_start_from_may_have_trips_that_were_retimed_but_still_fit(cli, planned):
    Path("trips.csv").write_text(TRIPS.replace("6:00,6:30", "6:02,6:32"))
    assert cli("schedule", "trips.csv", "--start", "old/blocks.csv").code == 0
    Path("trips.csv").write_text(TRIPS.replace("6:00,6:30", "6:20,6:50"))
    assert "short-rest" in cli("schedule", "trips.csv", "--start", "old/blocks.csv").err


def test_a_feeds_saved_timetable_writes_its_feed_with_the_edits(cli, tmp_path):
    timed = lambda text: text.replace("007,,,mid", "007,07:10:00,07:10:00,mid")  # noqa: E731
    feed = make_feed(tmp_path, stop_times=timed)
    assert cli("schedule", feed, "--depot", "Main=57,24.1", "--out", "old").code == 0
    Path("old/timetable").rename("day")
    header, *trips = Path("day/trips.csv").read_text(encoding="utf-8-sig").splitlines()
    added = trips[0].replace("007,", "extra,").replace("07:00:00,07:30:00", "12:00:00,12:30:00")
    trips = [trips[0].replace("07:00:00,07:30:00", "06:00:00,07:00:00"), *trips[1:-1], added]
    Path("day/trips.csv").write_text("\n".join([header, *trips]))
    assert cli("schedule", "day", "--previous", "old/blocks.csv", "--out", "new").code == 0
    with zipfile.ZipFile("new/gtfs.zip") as written:
        written.extractall("gtfs")
    times = {}
    for row in rows("gtfs/stop_times.txt"):
        times.setdefault(row["trip_id"], []).append(row["departure_time"][:5])
    assert set(times) == {"007", "7", "peak", "extra"}
    assert (times["007"], times["extra"]) == (
        ["06:00", "06:20", "07:00"],
        ["12:00", "12:10", "12:30"],
    )
    buses = {row["trip_id"]: row["bus"] for row in rows("new/blocks.csv") if row["trip_id"]}
    assert {row["trip_id"]: row["block_id"] for row in rows("gtfs/trips.txt")} == buses
    assert "pull-out" in Path("new/tods/trips_supplement.txt").read_text()

    Path("day/trips.csv").write_text("\n".join([header, *trips[:-1], added.replace(",1,", ",9,")]))
    ran = cli("schedule", "day", "--out", "other")
    assert "their stops are not known: extra" in ran.out
    assert not Path("other/gtfs.zip").exists()


def test_a_driven_day_lists_its_changes_and_what_they_buy_at_other_prices(cli, planned):
    Path("delays.csv").write_text("trip_id,extra_minutes\na,27\n")
    options = "--blocks", "agency", "--delays", "delays.csv", "--reveal", "exact", "--out", "day"
    assert cli("simulate", "trips.csv", *options, "--cost", "changed_link=0.5").code == 0
    summary = json.loads(Path("day/summary.json").read_text())
    assert (summary["dispatcher"], summary["changed_links"]) == ("reoptimize", 2)
    # Twelve late minutes cost 2.4, which is more than two links at 0.5 and less than two at 2.
    points = {
        one["price"]: (one["changed_links"], one["cost_without_changes"])
        for one in summary["link_prices"]
    }
    assert points == {None: (0, 14.4), 2: (0, 14.4), 0.5: (2, 12), 0: (2, 12)}
    assert [row["trip_id"] for row in rows("day/changes.csv")] == ["c", "d"]
    assert rows("day/days.csv")[0]["changed_links"] == "2"
