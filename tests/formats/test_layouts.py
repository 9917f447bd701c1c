"""Spreadsheets as planners keep them."""

import json

import openpyxl
import pytest

import rlmsa
from rlmsa.problem.clock import short_clock
from tests.instances import same_problem, timetable

HEADER = "line,from,to,departure,arrival\n"
TWO = ["Quay Mill 07:05 07:35", "Mill Quay 12:45 13:15"]


def read(folder, text, name="trips.csv", others=(), **options):
    for file, content in {name: text, **dict(others)}.items():
        (folder / file).write_text(content)
    return rlmsa.read(folder if others else folder / name, **options)


def workbook(folder, sheets, **options):
    book = openpyxl.Workbook()
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for line in text.splitlines():
            sheet.append(
                [int(cell) if cell.isdigit() else cell or None for cell in line.split(",")]
            )
    book.save(folder / "plan.xlsx")
    return rlmsa.read(folder / "plan.xlsx", **options)


def runs(table):
    return [
        f"{t.origin} {t.destination} {short_clock(t.departure)} {short_clock(t.arrival)}"
        for t in table.trips
    ]


def said(table, words):
    return any(words in note for note in table.notes)


def listing(*times, line="1"):
    return "".join(f"{line},A,B,{pair.replace('-', ',')}\n" for pair in times)


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        (
            "Route,Origin,Destination,Dep.,Arr.\n4,Quay,Mill,7:05,7:35\n4,Mill,Quay,12:45,13:15",
            "'Dep.' as departure",
        ),
        ("Start,From,End,To\n7:05,Quay,7:35,Mill\n12:45,Mill,13:15,Quay", "'Start' as departure"),
        (
            "Start,End,Start time,End time\nQuay,Mill,7:05,7:35\nMill,Quay,12:45,13:15",
            "'End' as to",
        ),
        (
            "Departure,Arrival,Departure time,Arrival time\n"
            "Quay,Mill,7:05,7:35\nMill,Quay,12:45,13:15",
            "'Arrival' as to",
        ),
        (
            "Linie;Von;Nach;Abfahrt;Ankunft\n4;Quay;Mill;7:05;7:35\n4;Mill;Quay;12:45;13:15",
            "'Von' as from",
        ),
        (f"{HEADER}4,Quay,Mill,705,0735\n4,Mill,Quay,1245,1315", "705 is 07:05"),
        (f"{HEADER}4,Quay,Mill,070500,073500\n4,Mill,Quay,124500,131500", "070500 is 07:05"),
        (f"{HEADER}4,Quay,Mill,705a,7:35a\n4,Mill,Quay,1245P,1.15 pm", "made up for 2 trips"),
        ("Quay,Park,Mill\n7:05,--,7:35\n\nMill,Park,Quay\n12:45,13:00,13:15", "printed timetable"),
        (
            "Line 4\nTrip,Quay dep,Mill arr\nx,7:05,7:35\nTrip,Mill,Quay\ny,12:45,13:15",
            "named 'Line 4'",
        ),
        ("Quay,Mill,,Mill,Quay\n705,735,,1245,1315", "of 2 trips"),
        (
            "Dock,Quay,Mill,Quay,Notes\n,7:05,7:35,,school\nthen\n,,12:45,13:15,\nsee over",
            "rows are not used: 3, 5",
        ),
        ("Stop,Trip 1,Trip 2\nQuay,7:05,\nPark,|,\nMill,7:35,12:45\nQuay,,13:15", "of 2 trips"),
        ("Trip,101,102\nQuay,7:05,\nMill,7:35,12:45\nQuay,,13:15", "of 2 trips"),
        ("Outbound\nQuay,7:05\nMill,7:35\nInbound\nMill,12:45\nQuay,13:15", "of 2 trips"),
    ],
)
def test_the_same_two_trips_in_every_layout(tmp_path, text, stated):
    for table in (
        read(tmp_path, text),
        workbook(
            tmp_path,
            {
                "4": text.replace(";", ",")
                .replace("070500", "0705")
                .replace("073500", "0735")
                .replace("4500", "45")
                .replace("1500", "15")
            },
        ),
    ):
        assert runs(table) == TWO
    assert said(read(tmp_path, text), stated)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + listing("420-450", "465-495"), "row 3: departure '465' is not hours and minutes"),
        (HEADER + listing("7-8"), "row 2: '7' could be an hour"),
        (HEADER + listing("25200-27000"), "not hours and minutes"),
        (
            HEADER + listing("11:30-11:55", "12:30-12:55", "1:30-1:55"),
            "row 4: .* may be in the afternoon",
        ),
        (HEADER + listing("12:50-1:20"), "row 2: arrival 01:20 is before"),
        (
            HEADER
            + listing("03:00-03:30", "23:30-23:55", "00:30-00:55", "02:00-02:30", "03:30-04:00"),
            "row 4: .* Pass --day-starts",
        ),
        ("Quay,Park,Mill\n7:05,7:45,7:35", "row 2: the times 07:05, 07:45, 07:35 are not in order"),
        ("Quay,Mill\n7:05,7:35\n8:05,", "row 3: has a time at Quay alone"),
        ("Quay,Mill\n7:05,7:35\n8:05 S,8:35", "row 3: departure '8:05 S' is not a clear time"),
        ("Quay,Mill\n7:05,7:35,7:50", "row 2: has a value under no stop"),
        ("trip,departure,arrival\nx,7:05,7:35", "no column from, to"),
        ("Whence,Whither,Off,In\nQuay,Mill,7:05,7:35\nMill,Quay,8:05,8:35", "no column from, to"),
        (
            "trip,from,to,dep,arr,next_trip\nx,A,B,7:05,7:35,y\ny,B,A,7:30,8:00,",
            "row 2: next_trip cannot be run",
        ),
    ],
)
def test_what_is_ambiguous_stops_with_its_cause(tmp_path, text, message):
    with pytest.raises(rlmsa.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("rows", "options", "last"),
    [
        (listing("23:40-00:15"), {}, "23:40 24:15"),
        (listing("1140p-1215x"), {}, "23:40 24:15"),
        (listing("2330-2350", "10-40"), {}, "24:10 24:40"),
        (listing("22:30-23:00", "00:10-00:40", "01:10-01:40"), {}, "25:10 25:40"),
        # The other direction starts again in the morning, earlier than the first did.
        (
            listing(
                "05:00-05:30",
                "23:30-23:55",
                "01:30-02:00",
                "04:20-04:50",
                "12:00-12:30",
                "20:00-20:30",
            ),
            {},
            "25:30 26:00",
        ),
        (listing("23:00-23:30") + listing("00:20-00:50", line="N1"), {}, "24:20 24:50"),
        (listing("06:00-06:30", "23:30-23:55", "05:00-05:30"), {}, "23:30 23:55"),
        (listing("00:10-00:40", "23:30-23:55", "00:20-00:50"), {}, "23:30 23:55"),
        (listing("00:10-00:40", "23:30-23:55"), {"day_starts": "03:00"}, "24:10 24:40"),
        (listing("23:30-23:55", "00:10-00:40"), {"day_starts": "00:00"}, "23:30 23:55"),
    ],
)
def test_past_midnight(tmp_path, rows, options, last):
    assert runs(read(tmp_path, HEADER + rows, **options))[-1] == f"A B {last}"


@pytest.mark.parametrize(
    ("labels", "day", "expected"),
    [
        ("Weekday,Sunday,weekday", (), "02"),
        ("Weekday,Sunday,Weekday", "sun", "1"),
        ("Mon-Fri,Daily,Sat & Sun,Mon to Sat", (), "013"),
        ("Mon-Fri,Daily,Sa/Su,Mon to Sat", "Sunday", "12"),
        ("1-5,67,123456,Sundays and holidays", "Saturday", "12"),
        ("School,Holiday,School,", (), "023"),
        ("Mon-Fri,School,Sat", ["Weekday", "school"], "01"),
    ],
)
def test_one_day_is_scheduled(tmp_path, labels, day, expected):
    rows = [f"{n},A,B,0{n}:00,0{n}:30,{label}" for n, label in enumerate(labels.split(","))]
    table = read(
        tmp_path,
        "\n".join(["trip,from,to,dep,arr,Service", *rows]).replace("Service", "Days"),
        day=day,
    )
    assert "".join(table.trip_ids) == expected and said(table, "Left out, as on other days")
    with pytest.raises(rlmsa.InputError, match="unknown day 'Easter'"):
        rlmsa.read(tmp_path / "trips.csv", day="Easter")


def test_sheets_by_line_and_day_with_a_matrix_and_one_left_over(tmp_path):
    out, back = "trip,from,to,dep,arr\n1,Quay,Mill,705,735", "Trip,Mill,Quay\n1,12:45,13:15"
    sheets = {"4 Mon-Fri": out, "9 weekdays": back, "4 Sunday": out, "Contacts": "Depot,555"}
    table = workbook(
        tmp_path, sheets | {"Deadhead": "Minutes\n,QUAY,MILL,Note\nQuay,-,25,hill\nMill,20,0"}
    )
    assert runs(table) == TWO and table.lines == ("4", "9")
    assert table.trip_ids == ("4 Mon-Fri/1", "9 weekdays/1")
    assert table.deadhead_seconds.tolist() == [[0, 1200], [1500, 0]]
    assert said(table, "Not used: plan.xlsx, sheet Contacts.") and said(table, "1 trip (Sunday)")
    with pytest.raises(rlmsa.InputError, match="may be two versions"):
        workbook(tmp_path, dict.fromkeys(("Winter", "Summer"), HEADER + listing("7:00-7:30")))


def test_a_printed_pages_titles_give_the_line_and_the_day(tmp_path):
    page = (
        "City Buses\nLine 4\nWeekdays\nOutbound\nQuay,Mill\n7:05,7:35\n* Fridays only\n"
        "Inbound\nMill,Quay\n12:45,13:15\nSunday\nQuay,Mill\n9:00,9:30"
    )
    table = read(tmp_path, page)
    assert runs(table) == TWO and set(table.lines) == {"Line 4"} and said(table, "not used: 7.")


def test_a_folders_tables_are_used_or_named(tmp_path):
    others = {"Dead head.csv": "Origin;Destination;Mins\nB;A;9", "old trips.csv": HEADER}
    table = read(tmp_path, HEADER + listing("7:00-7:30"), others=others)
    assert table.deadhead_seconds[1, 0] == 540 and said(table, "Not used: old trips.csv.")


def test_spellings_are_joined_unless_deadheads_or_digits_tell_them_apart(tmp_path):
    def points(one, other, deadheads=""):
        text = f"{HEADER}1,Quay,{one},7:00,7:30\n1,{other},Quay,8:00,8:30"
        table = read(tmp_path, text, others={"deadheads.csv": f"from,to,minutes\n{deadheads}"})
        return len(table.points) - 1, said(table, "is taken to be"), said(table, "may be one")

    assert points("Elm St.", "elm  st") == points("North-gate", "Northgate") == (1, True, False)
    assert points("Elm St.", "Elm St", "Quay,Elm St.,5\nQuay,Elm St,5") == (1, True, False)
    assert points("Elm St.", "Elm St", "Elm St,Elm St.,2") == (2, False, False)
    assert points("Elm St.", "Elm St", "Quay,Elm St.,5\nQuay,Elm St,6")[:2] == (2, False)
    assert points("Stand 1-2", "Stand 12")[:2] == (2, False)
    assert points("Gate A", "Gate B") == (2, False, False)
    assert points("Elm Street", "Elm St") == points("Harbour", "Harbor") == (2, False, True)


@pytest.mark.parametrize(
    "override", ["from,to,minutes\nMILL,quay,12", ",QUAY,MILL\nQuay,0,\nMill,12,0"]
)
def test_an_override_in_another_spelling_replaces_the_time(tmp_path, override):
    (day := tmp_path / "day").mkdir()
    (day / "trips.csv").write_text(f"{HEADER}1,Quay,Mill,7:00,7:30")
    (day / "deadheads.csv").write_text("from,to,minutes\nMill,Quay,20")
    (tmp_path / "mine.csv").write_text(override)
    table = rlmsa.read(day, deadheads=tmp_path / "mine.csv")
    assert table.points == ("Mill", "Quay") and table.deadhead_seconds[0, 1] == 12 * 60


def test_a_saved_timetable_keeps_its_names(tmp_path):
    table = timetable(["a 1 St. St 06:00 06:30", "b 1 st ST 07:00 07:30"])
    rlmsa.write(table, tmp_path / "saved")
    assert len(table.points) == 4 and same_problem(rlmsa.read(tmp_path / "saved"), table)


def test_the_planners_blocks_twins_and_a_block_of_over_a_day(tmp_path, cli):
    (tmp_path / "trips.csv").write_text(
        "trip,line,from,to,dep,arr,Block\n"
        "a,1,A,B,04:00,04:30,x\nb,2,B,A,04:32,05:00,x\nc,1,A,B,04:00,04:30,y\nd,1,B,A,28:00,28:30,y"
    )
    summary = json.loads(cli("schedule", "trips.csv", "--json").out)
    assert (summary["buses"], summary["agency"]["buses"], summary["agency"]["line_changes"]) == (
        2,
        2,
        1,
    )
    notes = " ".join(summary["assumptions"])
    assert "(c of a)" in notes and "bus 2 (04:00 to 28:30)" in notes and "1 trip less rest" in notes
