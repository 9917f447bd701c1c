"""What scheduling systems write."""

import zipfile

import pytest

import rlmsa
from tests.batteries import shuttle
from tests.feeds import make_feed
from tests.fleets import random_fleet_day
from tests.formats.test_layouts import TWO, read, runs, said


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Dep,Running time\nQuay,Mill,7:05,30\nMill,Quay,12:45,0:30:00",
        "From,To,Dep,Duration (s)\nQuay,Mill,7:05,1800\nMill,Quay,12:45,1800",
        "From,To,Start,End\nQuay,Mill,2026-01-12T07:05+01:00,2026-01-12T07:35+01:00\n"
        "Mill,Quay,12 Jan 2026 12:45,13:15",
        "trip,From,To,Dep,Arr\na,Quay,Mill,1/12/26 7:05 AM,7:35\nb,Mill,Quay,1/12/26 12:45,13:15\n"
        "a,Quay,Mill,1/13/26 7:06,7:35",
        "Quay,Mill,Rec,Mill,Quay,R,Cycle time\n7:05,7:35,310,12:45,13:15,9,379",
        "Quay,Mill,,Quay\nDep,Arr,Dep,Arr\n7:05,7:35,,\n,,12:45,13:15",
        "Leave,Arrive,,Leave,Arrive\nQuay,Mill,,Mill,Quay\n7:05,7:35,,12:45,13:15",
        "Outbound,,Inbound\nQuay,Mill,Mill,Quay\n7:05,7:35,12:45,13:15",
        "Quay,7:05\nMill,7:35\nLayover,9\nMill,12:45\nQuay,13:15",
    ],
)
def test_the_same_two_trips(tmp_path, text):
    assert runs(read(tmp_path, text)) == TWO


def test_names_in_two_rows_a_stop_named_r_and_a_short_recovery(tmp_path):
    halves = read(tmp_path, "Main,Old,High\nStreet,Mill,Street\n7:00,7:10,7:20")
    assert runs(halves) == ["Main Street High Street 07:00 07:20"]
    assert runs(read(tmp_path, "P,Q,R\n7:00,7:10,7:20")) == ["P R 07:00 07:20"]
    tight = read(tmp_path, "Quay,Mill,R,Mill,Quay,R\n7:00,7:30,2,7:32,8:00,10")
    assert tight.rest_seconds.tolist() == [120, 300]


@pytest.mark.parametrize(
    "text",
    [
        "Block,Type,From,To,Start,End\n1,Pull-Out,Yard,Quay,6:45,7:00\n1,Express,Quay,Mill,7:00,7:30\n"
        "1,Meal break,Mill,Mill,7:30,7:30\n1,Pull in,Mill,Yard,7:30,7:50",
        "Route,From,To,Start,End\nPull out,Yard,Quay,6:45,7:00\n4,Quay,Mill,7:00,7:30\n"
        "Pull in,Mill,Yard,7:30,7:50",
        "Garage,Pull out,From,Dep,To,Arr,Pull in\nYard,645,Quay,700,Mill,730,20",
        "Pull out,Quay,Mill,Pull in\n6:45,7:00,7:30,7:50",
    ],
)
def test_depot_runs_are_not_trips(tmp_path, text):
    table = read(tmp_path, text)
    plan = rlmsa.solve(table)
    assert runs(table) == ["Quay Mill 07:00 07:30"] and said(table, "give the depots")
    assert (plan.buses, plan.deadhead_minutes) == (1, 35)


@pytest.mark.parametrize("seed", range(8))
def test_our_own_blocks_read_as_a_timetable_that_they_can_run(tmp_path, seed):
    plan = rlmsa.solve(random_fleet_day(seed) if seed else shuttle())
    rlmsa.write(plan, tmp_path / "blocks.csv")
    table = rlmsa.read(tmp_path / "blocks.csv", min_rest=0)
    driven = [leg.trip_id for block in plan.blocks for leg in block.legs if leg.trip_id]
    assert {trip[:6] for trip in table.trips} == {
        trip[:6] for trip in plan.timetable.trips if trip.id in driven
    }
    again = rlmsa.solve(table)
    assert not again.uncovered
    assert (
        4 * again.buses + again.deadhead_minutes / 10
        <= 4 * plan.buses + plan.deadhead_minutes / 10 + 1e-6
    )


def test_check_takes_a_feeds_own_blocks(cli, tmp_path):
    feed = make_feed(tmp_path)
    (tmp_path / "trips.txt").write_bytes(
        (zipfile.Path(feed) if feed.is_file() else feed).joinpath("trips.txt").read_bytes()
    )
    listed, own = (cli("check", feed, given) for given in ("trips.txt", "agency"))
    assert (listed.code, own.code) == (0, 0)
    assert "of other days" in listed.out and listed.out.endswith(own.out)
    for command in (
        "schedule --start",
        "schedule --keep-blocks",
        "simulate --dispatcher plan --blocks",
    ):
        name, *options = command.split()
        battery = ["--battery", 900] if "--keep-blocks" in options else []
        ran = cli(name, feed, *battery, *options, "trips.txt")
        assert ran.code == 0 and "of other days" in " ".join(ran.out.split()), command
    assert cli("simulate", feed, "--dispatcher", "plan", "--blocks", "agency").code == 0


def test_a_file_named_agency_is_a_file_for_every_command(cli, tmp_path):
    feed = make_feed(tmp_path)
    (tmp_path / "agency").write_text("bus,trip_id\n1,ghost\n")
    for command in (["check", feed], ["schedule", feed, "--battery", 900, "--keep-blocks"]):
        ran = cli(*command, "agency")
        assert ran.code == 2 and "agency, row 2: trip ghost" in ran.err


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("TransXChange", '<?xml version="1.0"?>\n<TransXChange xmlns="x"></TransXChange>'),
        ("NeTEx", '<?xml version="1.0"?>\n<netex:PublicationDelivery version="1.1"/>'),
        ("VDV 452", 'mod; DD.MM.YYYY; HH:MM:SS; free\nsrc; "x"\ntbl; REC_FRT\n'),
    ],
)
def test_other_formats_are_named(cli, tmp_path, name, text):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/one.dat").write_text(text)
    with zipfile.ZipFile("in.zip", "w") as packed:
        packed.writestr("lines/one.dat", text)
    for given in ("in", "in/one.dat", "in.zip"):
        ran = cli("schedule", given)
        assert ran.code == 2 and f"is {name}" in ran.err and "GTFS" in ran.err
