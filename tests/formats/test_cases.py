"""The files that planners have brought, which lie beside the real timetables."""

import json
import shutil

import pytest

import rlmsa


@pytest.mark.parametrize(
    ("case", "trips", "buses", "named"),
    [
        ("past-midnight-arrival", 2, 1, "arrive after midnight"),
        ("past-midnight-rows", 4, 1, "24:10"),
        ("no-trip-ids", 2, 1, "made up"),
        ("other-headers", 2, 1, "'Dep'"),
        ("times-without-colons", 2, 1, "07:05"),
        ("sheet-for-each-line/timetable.xlsx", 2, 1, "'Line 2'"),
        ("stops-as-columns", 4, 2, "printed"),
        ("deadhead-matrix", 2, 1, "Rows are from"),
        ("deadhead-file-in-the-singular", 2, 1, "1 pair"),
        ("terminal-spelt-two-ways", 2, 1, "'Main St'"),
        ("several-days-in-one-table", 2, 1, "is Weekday"),
        ("own-blocks-in-the-table", 2, 1, ""),
        ("one-trip-under-two-ids", 3, 2, "copy of t1"),
        ("overlapping-frequencies", 4, 1, "t1 at 10:00"),
        ("school-holidays", 15, 2, "2026-06-15"),
        ("stay-on-board", 2, 1, "In-seat"),
        ("block-longer-than-a-day", 2, 1, "Still out"),
        ("terminal-at-zero-zero", 2, 2, "Harbour"),
        ("unknown-stop", 2, 1, "0042"),
        ("agency-block-overlaps", 2, 2, "b7"),
        ("feed-inside-a-zip/feeds.zip", 2, 1, "bus.zip"),
        ("trolleybus-and-bus", 2, 2, "--pool"),
        ("two-operators", 2, 2, "--pool"),
    ],
)
def test_a_case_gives_its_outcome(real_data, cli, case, trips, buses, named):
    if not (path := real_data.parent / "cases" / case).exists():
        pytest.skip("the cases are not beside the real timetables")
    summary = json.loads(cli("schedule", path, "--json").out)
    assert (summary["trips"], summary["buses"]) == (trips, buses)
    assert named in " ".join(summary["assumptions"]) and (named or summary["agency"]["blocks"] == 2)
    if named == "--pool":
        assert json.loads(cli("schedule", path, "--json", "--pool").out)["buses"] == 1


@pytest.fixture
def case(real_data, tmp_path):
    def bring(name):
        if not (path := real_data.parent / "cases" / name).exists():
            pytest.skip("the cases are not beside the real timetables")
        shutil.copytree(path, tmp_path, dirs_exist_ok=True)

    return bring


@pytest.mark.parametrize(
    ("name", "command", "outcome"),
    [
        ("reserve-in-percent", "day --vehicles vehicles.csv", {"buses": 2}),
        (
            "battery-columns-other-names",
            "day --vehicles vehicles.csv",
            {"buses": 2, "lowest_kwh": 14},
        ),
        ("distance-in-miles", "day --battery 40", {"buses": 2}),
        (
            "capacity-is-passengers",
            "trips.csv --vehicles vehicles.csv",
            {"buses": 1, "uncovered": 1},
        ),
        ("depot-number-is-an-id", "feed --depots depots.csv", "'Number'"),
        ("depots-without-capacity", "feed --depots depots.csv", {"buses": 2, "uncovered": 0}),
        ("deadhead-time-in-seconds", "day", "Are these seconds?"),
        ("pull-rows-as-trips", "trips.csv", {"trips": 2, "buses": 1, "deadhead_minutes": 50}),
        ("pull-out-column-as-stop", "trips.csv", {"trips": 2, "buses": 1, "deadhead_minutes": 30}),
        ("printed-with-recovery-columns", "trips.csv", {"trips": 4, "buses": 1}),
        ("running-time-for-arrival", "trips.csv", {"trips": 2, "buses": 1}),
        ("trips-with-date-and-time", "trips.csv", {"trips": 2, "buses": 1}),
        (
            "kept-blocks-outnumber-the-fleet",
            "day --keep-blocks agency",
            {"buses": 1, "uncovered": 0},
        ),
        ("electric-bus-housed-with-no-charger", "day --charge-at-night", {"deadhead_minutes": 12}),
        ("two-dates-given", "feed --date 2026-01-15 --date 2026-01-17", {"trips": 3}),
        ("day-column-named-service-name", "trips.csv", {"trips": 2, "buses": 1}),
        ("deadheads-by-time-of-day", "day", {"buses": 2}),
        ("depot-runs-published-as-trips", "feed", {"trips": 2, "buses": 1}),
        ("empty-runs-to-depot-marked-dead", "trips.csv", {"trips": 2, "deadhead_minutes": 40}),
        ("out-and-back-on-one-row", "trips.csv", {"trips": 4, "buses": 1}),
        ("terminals-chained-over-a-mile", "feed --min-rest 0", {"buses": 2}),
        ("depot-position-as-x-y", "feed --depots depots.csv", {"buses": 2}),
        ("export-with-empty-routes", "trips.csv", {"trips": 2, "buses": 1}),
    ],
)
def test_a_table_gives_its_outcome(cli, case, name, command, outcome):
    case(name)
    ran = cli("schedule", *command.split(), "--json")
    if isinstance(outcome, str):
        assert ran.code == 2 and outcome in ran.err
    else:
        assert {key: json.loads(ran.out)[key] for key in outcome} == outcome


def test_a_move_with_no_time_is_named_and_not_charged(cli, case):
    case("own-blocks-move-with-no-deadhead-time")
    summary = json.loads(cli("schedule", "trips.csv", "--json").out)
    assert summary["agency"]["deadhead_minutes"] == 0
    assert "Station Bay A to Station Bay B" in " ".join(summary["assumptions"])


@pytest.mark.parametrize(
    ("name", "timetable", "extra"),
    [
        ("service-date-beside-calendar-date", "trips.csv", [[0, 600]]),
        ("blank-optional-column", "trips.csv", [[600, 0], [600, 0]]),
        ("in-utc", "feed", [[0, 600]]),
        ("route-id-not-name", "feed", [[0, 600]]),
    ],
)
def test_a_history_gives_its_running_times(case, cli, name, timetable, extra):
    case(f"history-{name}")
    history = rlmsa.read_history(rlmsa.read(timetable), "history.csv")
    assert [history.on(date).tolist() for date in history.dates] == extra


def test_a_count_of_chargers_a_late_arrival_and_a_feeds_blocks(cli, case):
    case("charger-count-other-name")
    assert rlmsa.read("day", battery=100, chargers="chargers.csv").chargers[0].plugs == 1
    case("trips-with-date-and-time")
    assert rlmsa.read("trips.csv").arrival[-1] == 24 * 3600 + 20 * 60
    case("the-feeds-own-blocks")
    assert cli("check", "feed", "feed/trips.txt").code == 0


@pytest.mark.parametrize(
    "name",
    [
        *("row-per-stop", "row-per-segment", "planned-beside-observed", "one-date-two-spellings"),
        *("month-name-dates", "seconds-after-midnight"),
        *("tides-performed-id", "tides-pull-out", "tides-bus-swapped"),
        *("arrival-and-departure-rows", "start-and-end-time", "swiftly-export"),
    ],
)
def test_a_history_has_t1_ten_minutes_over(case, cli, name):
    case(f"history-{name}")
    history = rlmsa.read_history(rlmsa.read("trips.csv"), "history.csv")
    (date,) = history.dates
    assert history.on(date).tolist() == [600, 0]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("zero-minute-pull-out", "--dispatcher plan"),
        (
            "charge-ordered-while-leaving",
            "--blocks blocks.csv --consumption 1.6 --delays severe --time-limit 0",
        ),
    ],
)
def test_a_day_with_runs_that_take_no_time_is_driven(case, cli, name, options):
    case(name)
    ran = cli("simulate", "day", *options.split(), "--json")
    assert ran.code == 0 and (json.loads(ran.out)["late_trips"] == 0 or "severe" in options)
