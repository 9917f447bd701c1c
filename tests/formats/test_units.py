"""Units, and titles that may mean two things."""

import openpyxl
import pytest

import rlmsa
from rlmsa import InputError
from rlmsa.formats.sources import load_timetables
from rlmsa.formats.tables.units import as_duration
from tests.batteries import shuttle
from tests.formats.test_layouts import said

MILE = 1.609344
TRIP = "from,to,dep,arr,{}\nA,B,7:00,7:30,{}\n"


def read(folder, **tables):
    """The shuttle, with these tables in the place of its own."""
    rlmsa.write(shuttle(), folder / "day")
    (folder / "day/timetable.json").unlink()
    for name, text in tables.items():
        (folder / "day" / f"{name}.csv").write_text(text)
    return rlmsa.read(folder / "day")


@pytest.mark.parametrize(
    ("title", "cell", "km"),
    [
        ("Distance", "12", 12),
        ("Distance (miles)", "12", 12 * MILE),
        ("Distance in miles", "12", 12 * MILE),
        ("distance_m", "12500", 12.5),
        ("LengthFt", "10000", 3.048),
        ("Miles", '"12,5"', 12.5 * MILE),
        ("km", "12 mi", 12 * MILE),
        ("Distance [mi]", "12 km", 12),
        ("Distance,Unit", "12,miles", 12 * MILE),
        ("Distance unit,Distance", "m,900", 0.9),
        ("Distance,Unit", "12,4011", 12),
    ],
)
def test_a_distance(tmp_path, title, cell, km):
    assert read(tmp_path, trips=TRIP.format(title, cell)).km == pytest.approx([km])


@pytest.mark.parametrize(
    "text",
    [
        "from,to,duration (s)\nB,A,1200",
        "from,to,seconds\nB,A,1200",
        "from,to,Time (h:mm)\nB,A,0:20",
        "from,to,Time (mm:ss)\nB,A,20:00",
        "from,to,time\n-,,(sec)\nB,A,1200",
        "```csv\nfrom,to,time\nB,A,20\n```",
        "from,to,time,units\nB,A,0.33333,hours",
        "from,to,time\nB,A,0h20",
        "from,to,Deadhead (km),Deadhead (min)\nB,A,7,20",
        "Seconds,A,B\nA,0,\nB,1200,0",
        "Peak hours\n,A,B\nA,0,\nB,20,0",
    ],
)
def test_a_deadhead_of_twenty_minutes(tmp_path, text):
    (tmp_path / "trips.csv").write_text(TRIP.format("line", "1"))
    (tmp_path / "deadheads.csv").write_text(text)
    assert rlmsa.read(tmp_path).deadhead_seconds[1, 0] == 1200


@pytest.mark.parametrize(
    "text",
    [
        "Bus type,Battery,Consumption,Reserve,Quantity\ne,400,1.25,20%,3",
        "Model,Usable battery (Wh),Energy use (kWh/100 km),Min SoC (%),No. of buses\n"
        "e,400000,125,20,3",
        "Type,Capacity (kWh),kWh per mile,reserve_pct,Capacity,Count\ne,400,2.01168,20,70,3",
        "vehicle_type,battery,Efficiency (km/kWh),reserve,buses,Seats\ne,0.4 MWh,0.8,80 kWh,3,40",
        "vehicle_type,battery,Wh/km,reserve,buses,note: range\ne,400,1250,0.2,3,250",
    ],
)
def test_the_same_bus(tmp_path, text):
    (bus,) = read(tmp_path, vehicles=text).vehicles
    found = bus.buses, bus.battery_kwh, bus.kwh_per_km, bus.reserve_kwh
    assert found == pytest.approx((3, 400, 1.25, 80))


def test_a_workbooks_percent_is_a_share(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Vehicle types"])
    book.active.append(["Vehicle type", "Battery", "Consumption", "Reserve"])
    book.active.append(["e", 400, 1.25, 0.2])
    book.active["D3"].number_format = "0%"
    book.save(tmp_path / "buses.xlsx")
    rlmsa.write(shuttle(), tmp_path / "day")
    table = rlmsa.read(tmp_path / "day", vehicles=tmp_path / "buses.xlsx")
    assert table.vehicles[0].reserve_kwh == 80 and said(table, "is taken to be 80 kWh")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("trips", TRIP.format("Distance (furlongs)", "3"), "row 1: .*unit 'furlongs'"),
        ("trips", TRIP.format("km,Zone", "3 leagues,x"), "row 2: km '3 leagues'.*over: Zone"),
        ("trips", TRIP.format("Distance,Unit", "3,rods"), "row 2: .*unit 'rods'"),
        ("trips", TRIP.format("Distance (m)", '"1,200"'), "thousands comma"),
        (
            "trips",
            "from,to,dep,Until\nA,B,7:00,7.30",
            "no column arrival.*do: --columns arrival=Until",
        ),
        ("deadheads", "from,to,duration\nB,A,1200", "row 2: .* 20 hours. Are these seconds"),
        ("deadheads", "from,to,durations\nB,A,20", "no column minutes"),
        ("deadheads", "from,to,seconds\nB,A,1.260", "thousands point"),
        ("vehicles", "Bus type,Capacity\ne,70", "'Capacity' may be buses"),
        ("vehicles", "Bus type,Count,Available\ne,9,7", "'Available' may be buses, as may"),
        ("vehicles", "Bus type,Range (km)\ne,200", "may be battery_kwh"),
        ("vehicles", "Bus type,Count,Capacity,Consumption\ne,2,300,1", "no column battery_kwh"),
        ("vehicles", "Bus type,Battery,Consumption\ne,80%,1", "unit '%'"),
        ("depots", "Number,Depot\n1,D", "'Number' may be buses"),
        ("chargers", "place,kw,Charging bays\nA,100,2", "may be plugs"),
    ],
)
def test_what_is_in_doubt_stops(tmp_path, name, text, message):
    with pytest.raises(InputError, match=f"{name}.csv.*{message}"):
        read(tmp_path, **{name: text})


def test_what_is_odd_is_questioned(tmp_path):
    runs = "from,to,minutes,km\nD,A,10,5\nA,D,10,5\nB,D,999,5\n"
    trips = TRIP.format("km,min_rest", "90,300")
    table = read(tmp_path, trips=trips, deadheads=runs, depots="name,Chargers\nD,4")
    assert table.depots[0].buses is None
    for words in ("16.6 hours", "over 130 km/h", "min_rest of 300", "looks like a charger"):
        assert said(table, words)


def test_options_take_units(cli):
    rlmsa.write(shuttle(), "day")
    flags = "--battery", "0.2MWh", "--kwh-per-km", "90kWh/100km", "--min-rest", "90s"
    more = "--max-layover", "1.5h", "--charger", "B=50000W,2", "--time-limit", "0min"
    assert cli("schedule", "day", *flags, *more, "--out", "plan").code == 0
    table = rlmsa.read("plan/timetable")
    assert (table.vehicles[0].battery_kwh, table.vehicles[0].kwh_per_km) == pytest.approx(
        (200, 0.9)
    )
    assert table.max_layover_seconds == 5400 and rlmsa.Charger("B", 50, 2) in table.chargers
    refused = cli("schedule", "day", "--battery", "200km")
    assert refused.code == 2 and "'km'" in refused.err
    assert as_duration("1 h 30 min") == as_duration("1.5h") == 5400


def test_a_sweeps_settings_take_units(tmp_path):
    (generated,) = load_timetables({"min_rest": "90s", "max_layover": "none"})
    assert set(generated.rest_seconds) == {90}
    (path := tmp_path / "trips.csv").write_text(
        "line,from,to,departure,arrival,km\n1,A,B,7:00,7:30,9\n"
    )
    settings = {"battery": "0.3MWh", "kwh_per_km": "125kWh/100km", "rest_by_line": {1: "0.5h"}}
    (day,) = load_timetables({"path": str(path), "reserve": "20%", **settings})
    (bus,) = day.vehicles
    assert (bus.battery_kwh, bus.kwh_per_km, bus.reserve_kwh) == (300, 1.25, 60)
    assert day.rest_seconds.tolist() == [1800]
    with pytest.raises(InputError, match=r"timetable\.battery '3 furlongs' has the unit"):
        load_timetables({"path": str(path), "battery": "3 furlongs"})


@pytest.mark.parametrize("under_header", [",-,,-", "---,---,---,---", "\u2013,,,"])
def test_a_row_of_dashes_is_no_trip(tmp_path, under_header):
    (path := tmp_path / "trips.csv").write_text(
        f"from,to,departure,arrival\n{under_header}\nA,B,7:00,7:30\n", encoding="utf-8"
    )
    assert rlmsa.read(path).departure.tolist() == [7 * 3600]


@pytest.mark.parametrize(
    ("rows", "message"),
    [("A,2\nB,1\nTotal,3\n", "row 4: 'Total' looks like a sum"), ("", "a header but no rows")],
)
def test_a_fleet_with_a_total_or_with_nothing_is_refused(tmp_path, rows, message):
    (tmp_path / "trips.csv").write_text("from,to,departure,arrival\nA,B,7:00,7:30\n")
    (tmp_path / "fleet.csv").write_text(f"control_point,buses\n{rows}")
    with pytest.raises(InputError, match=message):
        rlmsa.read(tmp_path)
