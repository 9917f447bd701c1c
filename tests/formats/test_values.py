"""Columns that are known by their values, `--columns`, and `rlmsa inspect`."""

import json
import zipfile

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.tables.cells import CellError, as_number
from tests.feeds import FEED, append, make_feed
from tests.instances import timetable

DAY = timetable(["t1 4 Quay Mill 07:00 07:30", "t2 4 Mill Quay 23:50 24:20"], {})
TRIPS = "Quay,Mill,7:00,7:30", "Mill,Quay,7:40,8:10", "Quay,Mill,7:10,7:40"


@pytest.fixture
def saved(tmp_path):
    def save(*lines, name="table.csv"):
        (tmp_path / name).write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / name

    return save


def with_column(title, *values):
    return f"from,to,departure,arrival,{title}", *map(",".join, zip(TRIPS, values, strict=True))


@pytest.mark.parametrize(
    "lines",
    [
        with_column("Sched Type", "WKDY", "WKDY", "Sat"),
        with_column("route", "Mon-Fri", "Mon-Fri", "Sunday"),
        with_column("Gültig am", "12.01.2026", "12.01.2026", "17.01.2026"),
        with_column("day,Pattern", ",Weekday", ",Weekday", ",Saturday"),
        with_column("Mon,Sat", "1,0", "Y,N", ",x"),
        with_column("Wkdy,Sun/Hol", "x,", "x,", ",x"),
        with_column("Ref", "1111100", "1111100", "0000010"),
        with_column("Pattern", "MTWTF--", "Mon-Fri except Wed", "-----S-"),
    ],
)
def test_days_are_never_run_as_one(saved, lines):
    assert rlmsa.read(saved(*lines)).departure.tolist() == [7 * 3600, 7 * 3600 + 2400]


@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("Pick", ("FALL-Weekday-1", "FALL-Weekday-1", "FALL-Saturday-1")),
        ("Valid from", ("2026-01-01", "2026-01-01", "2026-06-01")),
    ],
)
def test_a_column_that_may_be_the_day_stops_the_command_until_it_is_settled(saved, title, values):
    path = saved(*with_column(title, *values))
    with pytest.raises(
        rlmsa.InputError, match=f"may be day. If it is, give --columns .?day={title}"
    ):
        rlmsa.read(path)
    assert len(rlmsa.read(path, columns={"day": title})) == 2
    assert len(rlmsa.read(path, columns=[f"unused={title}"])) == 3


def test_groups_with_the_very_same_trips_may_be_days(saved):
    rows = (f"{trip},{label}" for label in "XY" for trip in TRIPS)
    with pytest.raises(
        rlmsa.InputError, match="'Kennung' has values such as X, Y, and so may be day"
    ):
        rlmsa.read(saved("from,to,departure,arrival,Kennung", *rows))


def test_a_thousands_point_in_a_power_is_refused(saved):
    chargers = saved("place;kw", "Quay;1.200", name="c.csv")
    with pytest.raises(rlmsa.InputError, match="thousands point"):
        rlmsa.read(saved(*with_column("km", "1", "1", "1")), battery=300, chargers=chargers)


def test_values_that_change_nothing_are_passed_over(saved):
    lines = with_column(
        "Dir,Last modified,Pick",
        *(f"{way},2026-01-0{n},Weekday 1" for n, way in enumerate("WEW", 1)),
    )
    assert len(rlmsa.read(saved(*lines))) == 3


def test_the_earlier_of_two_times_is_the_departure(saved):
    table = rlmsa.read(saved("Y,X,StartsAt,Heading", "7:30,7:00,Quay,Mill", "8:10,7:40,Mill,Quay"))
    assert table.trips[0][2:6] == ("Quay", "Mill", 7 * 3600, 7 * 3600 + 1800)


def test_a_refusal_gives_the_option_that_then_works(cli, saved):
    saved("P1,P2,dep,arr", *TRIPS)
    ran = cli("schedule", "table.csv")
    assert ran.code == 2 and ran.err.endswith("This may do: --columns from=P1 --columns to=P2\n")
    options = ran.err.rpartition(": ")[2].split()
    assert json.loads(cli("schedule", "table.csv", *options, "--json").out)["buses"] == 2
    typo = cli("schedule", "table.csv", *options, "--columns", "day=Servce")
    assert typo.code == 2 and "has the title 'Servce'" in typo.err
    assert cli("schedule", "table.csv").code == 2


def test_inspect_shows_each_column_and_writes_nothing(cli, saved, tmp_path):
    saved(*with_column("Sched Type,Driver", "WKDY,d1", "WKDY,d2", "Sat,d3"))
    rows = [" ".join(line.split()) for line in cli("inspect", "table.csv").out.splitlines()]
    assert {
        "table.csv, as a table of trips",
        "Sched Type day its values WKDY, Sat",
        "Driver not used d1, d2, d3",
    } <= {*rows}
    saved("Name,Spaces,y,x", "Main,40,52.1,0.3", name="sites.csv")
    assert "as a table of depots" in cli("inspect", "sites.csv").out
    saved("P1,P2,dep,arr", *TRIPS, name="trips.csv")
    broken = cli("inspect", "trips.csv")
    assert broken.code == 2 and "Quay, Mill" in broken.out and "--columns from=P1" in broken.err
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,168.5", 1168.5),
        ("1.168,5", 1168.5),
        ("1 168", 1168),
        ("1,168,000", 1168000),
        ("$4.5", 4.5),
        ("4,5 €", 4.5),
        ("-$3", -3),
        ("1.168", 1.168),
    ],
)
def test_numbers_with_thousands_and_currency(text, number):
    assert as_number(text) == number


@pytest.mark.parametrize("text", ["$1,168", "1,16,8", "4$5"])
def test_numbers_in_doubt(text):
    with pytest.raises(CellError):
        as_number(text)


NAN = np.nan


@pytest.mark.parametrize(
    ("lines", "extra"),
    [
        (
            (
                "date,trip_id,stop,at,Door",
                *(
                    f"2026-01-12,t1,{one}"
                    for one in ("Quay,6:45,IN", "Quay,7:00,OUT", "Mill,7:40,IN", "Mill,7:52,OUT")
                ),
            ),
            [600, NAN],
        ),
        (("A,B,C,D", "2026-01-12,t1,07:41,07:01"), [600, NAN]),
        (("id,Fahrt-Kennung,Tag,Ab,An", "1,t1,12.01.2026,07:01,07:41"), [600, NAN]),
        (
            (
                "trip_id,actual_departure,actual_arrival",
                "t1,2026-01-12 07:00,2026-01-12 07:40",
                "t2,2026-01-13 00:01,2026-01-13 00:36",
            ),
            [600, 300],
        ),
        (("trip_id,actual_departure,actual_arrival", "t1,1768201200,1768203600"), [600, NAN]),
        (
            (
                "date,trip_id,at,what",
                *(
                    f"2026-01-12,t1,{one}"
                    for one in ("6:45,ARR", "7:00,DEP", "7:40,ARR", "7:52,DEP")
                ),
            ),
            [600, NAN],
        ),
        (
            (
                "X,Y,trip_id,actual_time",
                "2026-01-12,2026-01-12,t2,23:50",
                "2026-01-13,2026-01-12,t2,00:30",
            ),
            [NAN, 600],
        ),
        (
            (
                "date,trip_id,where,actual_time",
                "2026-01-12,t1,Quay,7:00",
                "2026-01-12,t1,Church,7:20",
                "2026-01-12,t2,Mill,23:50",
                "2026-01-12,t2,Quay,0:30",
            ),
            [NAN, 600],
        ),
        (
            (
                "date,trip_id,scheduled_time,actual_time",
                "2026-01-12,t1,7:10,7:11",
                "2026-01-12,t1,7:30,7:31",
                "2026-01-12,t2,23:50,23:50",
                "2026-01-12,t2,24:20,0:30",
            ),
            [NAN, 600],
        ),
        (
            (
                "date,trip_id,First stop seen,Last stop seen,actual_departure,actual_arrival",
                "2026-01-12,t1,Quay,Church,7:00,7:20",
                "2026-01-12,t2,Mill,Quay,23:50,0:30",
            ),
            [NAN, 600],
        ),
        (
            (
                "date,trip_id,from_stop,to_stop,actual_departure,actual_arrival",
                "2026-01-12,t1,Quay,Mill,7:00,7:40",
                "2026-01-12,t2,Church,Quay,0:05,0:20",
            ),
            [600, NAN],
        ),
    ],
)
def test_a_history_under_any_titles(saved, lines, extra):
    history = rlmsa.read_history(DAY, saved(*lines))
    assert len(history.dates) == 1 and history.dates[0] in ("2026-01-12", "12.01.2026")
    assert np.array_equal(history.extra_seconds, [extra], equal_nan=True)


@pytest.mark.parametrize(("date", "hour"), [("2026-01-12", "07"), ("2026-06-12", "06")])
def test_universal_time_and_a_route_id_find_the_trip(saved, tmp_path, date, hour):
    """Riga is two hours ahead in winter, and three in summer. It holds for a saved feed too."""
    rlmsa.write(rlmsa.read(make_feed(tmp_path), date="2026-01-12"), tmp_path / "day")
    path = saved(
        "route_id,scheduled_start,actual_start,actual_end",
        f"r2,{date}T{hour}:00:00Z,{date}T{hour}:00:00Z,{date}T{hour}:40:00Z",
    )
    table = rlmsa.read(tmp_path / "day")
    assert rlmsa.read_history(table, path).on(date)[table.trip_index["peak"]] == 600


@pytest.mark.parametrize("nights", [(12, 13), (13, 14)], ids=["service", "calendar"])
def test_a_trip_after_midnight_is_of_the_day_before_under_either_date(saved, nights):
    table = timetable(["t1 4 Quay Mill 07:00 07:30", "owl 4 Mill Quay 24:30 25:00"], {})
    path = saved(
        "date,trip_id,actual_departure,actual_arrival",
        "2026-01-12,t1,7:00,7:31",
        "2026-01-13,t1,7:00,7:32",
        f"2026-01-{nights[0]},owl,0:30,1:03",
        f"2026-01-{nights[1]},owl,0:30,1:04",
    )
    history = rlmsa.read_history(table, path)
    assert history.dates == ("2026-01-12", "2026-01-13")
    assert history.extra_seconds.tolist() == [[60, 180], [120, 240]]


def test_a_calendar_date_keeps_a_trip_over_midnight_whole(saved):
    path = saved(
        "Date,trip_id,stop,actual_time",
        "2026-01-12,t2,Mill,23:50",
        "2026-01-13,t2,Quay,0:21",
        "2026-01-14,t2,Mill,0:01",
        "2026-01-14,t2,Quay,0:33",
    )
    history = rlmsa.read_history(DAY, path, columns={"calendar_date": "Date"})
    assert history.dates == ("2026-01-12", "2026-01-13")
    assert history.extra_seconds[:, 1].tolist() == [60, 120]


def runs_between(titles, *ends):
    """t1 takes 40 minutes if it is whole. `ends` has each date's rows."""
    times = {"Quay": "7:00", "Quay Stand B": "7:00", "Bank": "7:10", "Inn": "7:25", "Mill": "7:40"}
    yield f"date,trip_id,{titles},actual_departure,actual_arrival"
    for day, own in enumerate(ends, 12):
        for first, last in own:
            stops = f"{'Quay,Mill,' * (titles.count(',') > 1)}{first},{last}"
            yield f"2026-01-{day},t1,{stops},{times[first]},{times[last]}"


@pytest.mark.parametrize(
    "titles",
    ["actual_origin,actual_destination", "origin,destination,first_stop,last_stop", "P1,P2"],
)
def test_a_run_that_was_seen_to_start_or_end_midway_is_left_out(saved, titles):
    ends = [("Quay", "Mill")] * 2 + [("Quay", "Inn"), ("Bank", "Mill"), ("Quay Stand B", "Mill")]
    ends += [("Quay", "Mill")] * 2
    history = rlmsa.read_history(DAY, saved(*runs_between(titles, *zip(ends))))
    assert history.extra_seconds[:, 0].tolist() == [600] * 5 and history.counts["incomplete"] == 2


def test_a_run_that_lacks_a_segment_at_either_end_is_left_out(saved):
    whole = ("Quay", "Bank"), ("Bank", "Inn"), ("Inn", "Mill")
    lines = runs_between("from_stop,to_stop", whole, whole[:2], whole[1:], whole[:1], whole)
    history = rlmsa.read_history(DAY, saved(*lines))
    assert history.dates == ("2026-01-12", "2026-01-16")
    assert history.extra_seconds[:, 0].tolist() == [600, 600]


def test_a_headsign_loses_no_run_and_unknown_stops_are_said(saved):
    header = "date,trip_id,{},actual_departure,actual_arrival"
    rows = "2026-01-12,t1,Mill,7:00,7:40", "2026-01-12,t2,Town via Quay,23:50,0:30"
    assert rlmsa.read_history(DAY, saved(header.format("headsign"), *rows)).counts["used"] == 2
    history = rlmsa.read_history(
        DAY, saved(header.format("last_stop_id"), "2026-01-12,t1,9,7:00,7:40")
    )
    assert "cut short is taken for a whole one" in " ".join(history.notes)


def test_inspect_knows_a_history_that_could_also_be_a_timetable(cli, saved):
    rlmsa.write(DAY, "day")
    path = saved(*runs_between("first_stop,last_stop", [("Quay", "Mill")]))
    assert "as a table of history" in cli("inspect", path, "--timetable", "day").out


def test_days_under_the_title_for_kinds_of_row_are_not_run_as_one(saved):
    assert len(rlmsa.read(saved(*with_column("Type", "MF", "MF", "SA")))) == 2
    with pytest.raises(rlmsa.InputError, match="--columns day=Type"):
        rlmsa.read(saved(*with_column("Type", "Usual", "Usual", "Samedi")))


def test_blocks_and_delays_know_their_trips(saved):
    plan = rlmsa.read_blocks(DAY, saved("bus,Kurs", "9,t1", "9,t2"))
    assert plan.buses == 1 and not plan.uncovered
    path = saved("Kurs,Minuten", "t1,7")
    day = rlmsa.simulate(plan, path, "plan", columns={"extra_minutes": "Minuten"})
    assert day.driven.extra_seconds["t1"] == 420


@pytest.mark.parametrize(
    "marked",
    [
        ("type", "Ronde", "Uitruk", "Dienst", "Uitruk"),
        ("line", "", "", "4", ""),
        ("Whatever", "Vehicle check", "HLP", "Commercial", "HLP"),
        ("Revenue", "N", "N", "Y", "N"),
    ],
)
def test_an_exports_other_rows_in_any_wording(saved, marked):
    title, check, out, trip, back = marked
    rows = (
        f"{check},Garage,Garage,6:30,6:40",
        f"{out},Garage,Quay,6:40,7:00",
        *(f"{trip},{one}" for one in TRIPS[:2]),
        f"{back},Quay,Garage,8:15,8:35",
    )
    plan = rlmsa.solve(rlmsa.read(saved(f"{title},from,to,departure,arrival", *rows)))
    assert (len(plan.timetable), plan.blocks[0].depot, plan.deadhead_minutes) == (2, "Garage", 40)


def test_a_numbered_kind_that_may_be_empty_runs_stops_the_command(saved):
    def export(kind, arrives):
        rows = (
            "2,Garage,Quay,6:40,7:00",
            *(f"1,{one}" for one in TRIPS),
            f"{kind},Mill,Quay,8:00,{arrives}",
            "3,Quay,Garage,8:35,8:55",
        )
        return rlmsa.read(saved("type,from,to,departure,arrival", *rows))

    with pytest.raises(rlmsa.InputError, match="row 6: rows of kind 4 may be empty runs"):
        export(4, "8:15")
    assert len(export("Deadhead", "8:15")) == 3
    assert len(export("Trip", "8:15")) == len(export(4, "8:28")) == 4


def test_a_rarer_kind_of_trip_stays_a_trip(saved):
    rows = *(f"Local,{one}" for one in TRIPS), "Express,Quay,Airport,9:00,9:40"
    assert len(rlmsa.read(saved("type,from,to,departure,arrival", *rows))) == 4


@pytest.mark.parametrize(
    "lines",
    [
        ("from,to,minutes,period", "Mill,Quay,10,early", "Mill,Quay,20,late"),
        ("from,to,Off-peak,Peak (min)", "Mill,Quay,10,20"),
        ("from,to,0600-0900,Eve", "Mill,Quay,10,20"),
        ("from,to,Base,Rush hour", "Mill,Quay,10,20"),
        ("from,to,Minutes 0600,Minutes 0700", "Mill,Quay,10,20"),
        ("from,to,Run time,Run time 7-9", "Mill,Quay,10,20"),
        ("from,to,off_peak_hours,peak_hours", "Mill,Quay,10,20"),
        ("from,to,Minutes,Peak minutes", "Mill,Quay,10,20"),
    ],
)
def test_of_deadheads_by_time_of_day_the_longest(saved, lines):
    table = rlmsa.read(
        saved("from,to,departure,arrival", *TRIPS), deadheads=saved(*lines, name="d.csv")
    )
    assert table.deadhead_seconds.max() == 1200 and "the longest is used" in " ".join(table.notes)


def feed_with(tmp_path, trips, stops=(), **changes):
    """A trip is its id, its two stops with their times, and its pickup and drop-off types."""
    calls = [
        f"{name},{time},{time},{stop},{turn},{kind},{kind}"
        for name, *ends, kind in trips
        for turn, (stop, time) in enumerate(ends)
    ]
    header = FEED["stop_times.txt"].splitlines()[0] + ",pickup_type,drop_off_type"
    listed = "".join(f"r1,week,{name}\n" for name, *_ in trips)
    return make_feed(
        tmp_path,
        trips=f"route_id,service_id,trip_id\n{listed}",
        stop_times="\n".join([header, *calls]),
        stops=append(*stops),
        **changes,
    )


def test_no_control_point_is_wider_than_the_merging_distance(tmp_path):
    """The stops are 200 m apart, so that at most two can be one."""
    stops = [f"s{n},Street {n},{57.2 + 0.0018 * n},24,0," for n in range(7)]
    trips = [(f"t{n}", ("n1", f"{n + 6}:00:00"), (f"s{n}", f"{n + 6}:30:00"), 0) for n in range(7)]
    table = rlmsa.read(feed_with(tmp_path, trips, stops))
    assert np.bincount(table.destination).max() == 2


def test_a_feeds_closed_runs_give_its_depot(tmp_path):
    trips = [
        ("out", ("g", "6:43:00"), ("01", "6:55:00"), 1),
        ("t", ("01", "7:00:00"), ("n1", "7:30:00"), 0),
        ("in", ("n1", "7:30:00"), ("g", "7:55:00"), 1),
    ]
    plan = rlmsa.solve(rlmsa.read(feed_with(tmp_path, trips, ["g,Works,56.95,24,0,"])))
    assert (len(plan.timetable), plan.blocks[0].depot, plan.deadhead_minutes) == (1, "Works", 37)


@pytest.mark.parametrize(
    ("last_row", "trips", "said"),
    [
        ("odd,9:4O:00,9:4O:00,n1,2,0,0", 10, "cannot be read"),
        ("odd,9:40:00,9:40:00,n1,x,0,0", 9, "no clear order"),
        ("odd,9:40:00,9:40:00,n1,1,0,0", 9, "no clear order"),
    ],
)
def test_one_odd_trip_does_not_stop_a_feed(tmp_path, last_row, trips, said):
    names = [*(f"t{n}" for n in range(9)), "odd"]
    feed = feed_with(tmp_path, [(name, ("01", "9:00:00"), ("n2", "9:30:00"), 0) for name in names])
    with zipfile.ZipFile(feed) as archive:
        files = {name[:-4]: archive.read(name).decode() for name in ("trips.txt", "stop_times.txt")}
    files["stop_times"] += f"\n{last_row}"
    table = rlmsa.read(make_feed(tmp_path, **files))
    assert len(table) == trips and any(said in note and "(odd)" in note for note in table.notes)
