import datetime
import json

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rlmsa
from rlmsa.formats.atomic import replacing
from rlmsa.formats.tables.cells import CellError, as_clock
from rlmsa.formats.tables.units import as_duration
from tests.instances import at, random_timetable, same_problem, timetable

CLEAN = """trip_id,line,from,to,departure,arrival,min_rest
007,5,Gare Nürnberg,Côte,07:05,07:50,2.5
b,5,Côte,Gare Nürnberg,13:05,25:10,
"""


def read(tmp_path, data, name="trips.csv", **options):
    (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return rlmsa.read(tmp_path / name, **options)


def test_the_clean_file(tmp_path):
    table = read(tmp_path, CLEAN)
    assert table.trips == (
        ("007", "5", "Gare Nürnberg", "Côte", at("07:05"), at("07:50"), 150),
        ("b", "5", "Côte", "Gare Nürnberg", at("13:05"), at("25:10"), 300),
    )
    assert "No deadhead times were given" in table.notes[0]


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(codec)
            for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",,\n,,,\n")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        CLEAN.replace(",", ";").replace("2.5", "2,5"),
        CLEAN.replace("2.5", '"2,5"'),
        "sep=,\nWinter timetable; draft\n\n" + CLEAN,
        CLEAN.replace("trip_id,line,from", "Trip ID,LINE, From "),
        CLEAN.replace("07:05", "7:05 AM").replace("13:05", "1:05 p.m.").replace("07:50", "7:50:00"),
        CLEAN.replace("07:05", "0.295138889").replace("25:10", "1900-01-01 01:10:00"),
        CLEAN.replace("b,5,Côte", "b,5,CÔTE"),
        CLEAN.replace("Gare N", "Gare\xa0N"),
        CLEAN.replace("b,5,Côte", "b,5,Co\u0302te\u00a0"),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, saved):
    assert same_problem(read(tmp_path, saved), read(tmp_path, CLEAN))


def test_a_guessed_code_page_is_named_and_can_be_given(tmp_path):
    data = CLEAN.replace("Côte", "Вокзал").replace("ü", "u").encode("cp1251")
    assert "is not UTF-8" in read(tmp_path, data).notes[0]
    assert "Вокзал" in read(tmp_path, data, encoding="cp1251").points


def test_a_workbook_with_real_times_a_title_and_a_deadhead_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Fahrten")
    for row in (
        ["Winter"],
        [],
        ["Trip ID", "Line", "From", "To", "Departure", "Arrival", "Min rest"],
        ["007", 5, "Gare Nürnberg", "Côte", datetime.time(7, 5), 470 / 1440, 2.5],
        ["b", 5, "Côte", "Gare Nürnberg", "1:05 PM", datetime.timedelta(hours=25, minutes=10)],
    ):
        sheet.append(row)
    deadheads = book.create_sheet("deadheads")
    deadheads.append(["from", "to", "minutes"])
    deadheads.append(["côte", "Gare Nürnberg", 12])
    book.save(tmp_path / "plan.xlsx")
    table = rlmsa.read(tmp_path / "plan.xlsx")
    assert table.trips == read(tmp_path, CLEAN).trips
    assert table.deadhead_seconds.tolist() == [[0, 720], [-1, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "07:50",
            "07:00",
            "trips.csv, row 2: arrival 07:00 is before departure 07:05. After midnight",
        ),
        ("13:05", "13.05", "row 3: departure '13.05' is not a clear time"),
        ("13:05", "13:75", "row 3: departure '13:75' is not a possible time"),
        ("13:05", "2026-01-15 13:05", "row 3: departure .* has a date"),
        ("b,5", "007,5", "row 3: trip 007 is also in row 2"),
        ("b,5,Côte", "b,5,", "row 3: from is empty"),
        ("2.5", "2,5", "row 2: has more cells than the header"),
        ("2.5", "-1", "row 2: min_rest -1 is negative"),
        ("2.5", "nan", "row 2: min_rest 'nan' is not a number"),
        ("007,", '"007,', "row 2: a quotation mark is never closed"),
        ("arrival", "until", "no column arrival"),
        ("min_rest", "to", "row 1: there are two to columns"),
        (CLEAN, "", "is empty"),
    ],
)
def test_bad_input_names_the_row_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(rlmsa.InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1"])
def test_a_cell_with_no_value_is_not_taken_for_an_empty_one(tmp_path, cell):
    book = openpyxl.Workbook()
    for line in CLEAN.replace("2.5", cell).splitlines():
        book.active.append(line.split(","))
    book.save(tmp_path / "trips.xlsx")
    with pytest.raises(rlmsa.InputError, match="row 2: min_rest holds a spreadsheet error"):
        rlmsa.read(tmp_path / "trips.xlsx")


def test_noon_midnight_and_ambiguous_numbers():
    assert [as_clock(text) for text in ("12:10 AM", "12:10 PM", "7 pm")] == [
        600,
        at("12:10"),
        at("19:00"),
    ]
    for parse, text in (
        (as_duration, "1,234"),
        (as_duration, "1:30"),
        (as_clock, "0.25"),
        (as_clock, "705"),
    ):
        with pytest.raises(CellError):
            parse(text)


@given(seed=st.integers(0, 10**6))
def test_timetables_and_blocks_survive_a_round_trip(tmp_path_factory, seed):
    folder, table = tmp_path_factory.mktemp("trip"), random_timetable(seed, 12)
    schedule = rlmsa.solve(table)
    rlmsa.write(table, folder / "timetable")
    rlmsa.write(schedule, folder / "blocks.csv")
    again = rlmsa.read(folder / "timetable")
    assert same_problem(again, table)
    assert rlmsa.read_blocks(again, folder / "blocks.csv").blocks == schedule.blocks


def test_names_stay_text_in_a_spreadsheet_and_come_back_whole(tmp_path):
    ids = ["=1+1", "'=x", "-3", "@a", "1e5", "007", "'plain", 'say"x",y']
    table = timetable([f"{trip} +1 =A B 0{n}:00 0{n}:30" for n, trip in enumerate(ids)])
    rlmsa.write(table, tmp_path / "out")
    text = (tmp_path / "out" / "trips.csv").read_text()
    assert not any(
        cell.startswith(tuple("=+-@")) for line in text.splitlines() for cell in line.split(",")
    )
    assert rlmsa.read(tmp_path / "out").trips == table.trips


def test_names_that_differ_only_in_case_stay_apart_if_a_deadhead_joins_them(tmp_path):
    table = timetable(["t 1 a A 06:00 06:30"], {"aA": 4})
    rlmsa.write(table, tmp_path / "out")
    assert same_problem(rlmsa.read(tmp_path / "out"), table)


def test_a_newer_format_is_refused(tmp_path):
    rlmsa.write(random_timetable(0), tmp_path / "t")
    (tmp_path / "t" / "timetable.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(rlmsa.InputError, match="format version 99"):
        rlmsa.read(tmp_path / "t")


def test_a_failed_write_leaves_the_old_folder_whole(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "old").write_text("old")
    with (
        pytest.raises(rlmsa.InputError, match="No space left"),
        replacing(tmp_path / "out") as draft,
    ):
        draft.mkdir()
        raise OSError(28, "full")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["old", "out"]
