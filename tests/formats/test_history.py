import gzip

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.tables import long_tables
from rlmsa.problem.clock import clock
from tests.instances import timetable

TABLE = timetable(["a 1 A B 06:00 06:30", "b 1 B A 23:50 24:20", "never 2 A B 08:00 08:30"])
PLAIN = """date,trip_id,actual_departure,actual_arrival
2026-01-05,a,06:01:00,06:33:30
2026-01-05,b,23:55,00:20
2026-01-05,a,06:01:00,06:50:00
2026-01-06,a,06:00:00,
2026-01-06,ghost,06:00:00,06:30:00
2026-01-06,b,24:20,23:50
2026-01-07,a,soon,06:30
20260108,b,23:50,24:31
"""
TIDES = """service_date,trip_id_performed,trip_id_scheduled,actual_trip_start,actual_trip_end,schedule_relationship
2026-03-07,1,a,2026-03-07T11:00:00.250Z,2026-03-07T11:31:00.250Z,Scheduled
2026-03-07,2,b,2026-03-07T23:50:00-05:00,2026-03-08T01:22:00-04:00,Scheduled
2026-03-08,3,a,NA,NaN,Canceled
2026-03-08,4,b,2026-03-08T23:50:00,NA,Scheduled
2026-03-08,5,NA,2026-03-08T10:00:00,2026-03-08T10:30:00,Added
"""  # noqa: E501


@pytest.fixture(params=["whole", "in pieces", "compressed", "semicolons"])
def read(request, tmp_path, monkeypatch):
    def saved(text):
        path, data = tmp_path / "history.csv", text.encode()
        if request.param != "whole":
            monkeypatch.setattr(long_tables, "_SMALL_BYTES", 0)
            monkeypatch.setattr(long_tables, "_PIECE_BYTES", 130)
        if request.param == "compressed":
            path, data = tmp_path / "history.csv.gz", gzip.compress(data)
        if request.param == "semicolons":
            data = text.replace(",", ";").replace("\n", "\r\n").encode("utf-8-sig")
        path.write_bytes(data)
        return rlmsa.read_history(TABLE, path)

    return saved


def test_every_row_is_used_or_counted_and_named(read):
    history = read(PLAIN)
    assert history.dates == ("2026-01-05", "2026-01-08")
    assert [history.on(date).tolist() for date in history.dates] == [[150, 0, -300], [0, 0, 660]]
    causes = dict.fromkeys(["unmatched", "missing", "unreadable", "impossible", "duplicated"], 1)
    assert history.counts == {"rows": 8, "used": 3, "cancelled": 0, **causes}
    told = " ".join(history.notes)
    assert "not in the timetable (row 6, trip ghost)" in told and "1 trip (never)" in told


def test_tides_with_a_change_of_the_clocks(read):
    history = read(TIDES)
    assert np.array_equal(history.extra_seconds, [[60, np.nan, 120]], equal_nan=True)
    assert [history.counts[key] for key in ("cancelled", "missing", "unmatched")] == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(",a,", ",x,").replace(",b,", ",y,"), "only 0 of 8 rows.*check --date"),
        (PLAIN.replace("actual_arrival", "note"), "no column actual_arrival"),
        (PLAIN.splitlines()[0] + "\n", "has a header but no rows"),
    ],
)
def test_a_history_that_cannot_be_used_says_why(read, text, message):
    with pytest.raises(rlmsa.InputError, match=message):
        read(text)


HEADER = "date,trip_id,actual_departure,actual_arrival\n"
STOPS = "service_date,trip_id,stop_sequence,service_arrival_time,service_departure_time\n"


@pytest.mark.parametrize(
    "text",
    [
        *(
            f'{HEADER}"{date}",a,6:00,6:40\n'
            for date in (
                "12-JAN-26",
                "Monday January 12 2026",
                "12th Jan 2026",
                "46034",
                "20260112.0",
                "2026/1/12",
            )
        ),
        f"{HEADER}2026-01-12,a,21600,24000\n",
        f"{HEADER}2026-01-12,a,600,640\n",
        f"{HEADER}2026-01-12,a,060000,064000\n",
        f"{HEADER}2026-01-12,a,1768197600,1768200000\n",
        f"{HEADER}2026-01-12,a,1768197600000,1768200000000\n",
        f"{HEADER}2026-01-12,a,46034.25,46034.2777778\n",
        f"{HEADER}2026-01-12,a,12JAN2026:06:00:00,12JAN2026:06:40:00\n",
        f"{HEADER}2026-01-12,a,6:03,6:05\n2026-01-12,a,6:20,6:43\n",
        "Date,Trip,Departure,Arrival,Observed departure,Observed arrival\n"
        "2026-01-12,a,6:00,6:30,6:00,6:40\n",
        "date,trip_id,trip_id_performed,actual_start,actual_end,trip_type\n"
        "2026-01-12,a,p,5:40,5:58,Extra Pullout\n2026-01-12,NA,a,6:00,6:40,In service\n",
        "date,route,trip,scheduled departure,actual_departure,actual_arrival\n"
        "2026-01-12,01,x7,6:00,6:02,6:42\n",
        "date,route,scheduled departure,actual_departure,actual_arrival\n"
        "2026-01-12,1,6:00,6:02,6:42\n",
        "date,route_id,half_trip_id,time_point_order,scheduled,actual\n"
        "2026-01-12,1,77,2,1900-01-01 06:30:00,1900-01-01 06:41:00\n"
        "2026-01-12,1,77,1,1900-01-01 06:00:00,1900-01-01 06:01:00\n",
    ],
)
def test_ten_minutes_over_in_every_form(read, text):
    history = read(text)
    assert history.dates == ("2026-01-12",) and history.on("2026-01-12").tolist() == [600, 0, 0]


def test_one_date_in_three_spellings(read):
    history = read(
        f"{HEADER}1/12/2026,a,6:00,6:40\n01/12/26,b,23:50,0:21\n2026-01-12,never,8:00,8:32"
    )
    assert history.dates == ("1/12/2026",) and history.extra_seconds.tolist() == [[600, 120, 60]]


@pytest.mark.parametrize("seed", range(3))
def test_stops_in_any_order(read, seed):
    rng, rows = np.random.default_rng(seed), []
    extra = rng.integers(-300, 900, (3, len(TABLE)))
    for (day, trip), seconds in np.ndenumerate(extra):
        start = TABLE.departure[trip] + rng.integers(300)
        for stop, at in enumerate(np.linspace(start, start + 1800 + seconds, 7).astype(int)):
            came, left = at - 200 * (stop == 0), at + 20
            times = clock(came % 86400), clock((left - 20 * (stop == 0)) % 86400)
            rows.append(f"2026010{day + 5},{TABLE.trip_ids[trip]},{stop},{','.join(times)}\n")
    # One trip lacks the row of its last stop, and another the times of its first.
    del rows[-1]
    rows[0] = "20260105,a,0,,\n"
    history = read(STOPS + "".join(rng.permutation(rows)))
    expected = extra.astype(float)
    expected[0, 0] = expected[-1, -1] = np.nan
    assert np.array_equal(history.extra_seconds, expected, equal_nan=True)
    assert (history.counts["incomplete"], history.counts["rows"]) == (13, len(rows))


def test_stop_visits_find_their_trips_and_parts_beside_them(read, tmp_path):
    (tmp_path / "trips_performed.csv").write_text(
        "service_date,trip_id_performed,trip_id_scheduled,trip_type\n2026-01-12,p,a,Pullout\n"
        "2026-01-12,q,a,In service\n2026-01-12,r,a,In service\n"
    )
    visits = ("p,1,,5:40", "p,2,5:55,", "q,1,,6:00", "q,2,6:10,", "r,1,,6:20", "r,2,6:40,")
    header = "service_date,trip_id_performed,trip_stop_sequence,actual_arrival,actual_departure"
    history = read("\n2026-01-12,".join((header, *visits)))
    assert (
        history.on("2026-01-12").tolist() == [600, 0, 0] and history.counts["not_in_service"] == 2
    )


def test_frequencies_directions_other_days_and_a_change_of_the_clocks(tmp_path):
    table = timetable(
        ["n 2 A B 25:45 26:15", "f@07:00:00 1 A B 07:00 07:30", "back 1 B A 07:00 07:35"]
    )
    (path := tmp_path / "history.csv").write_text(
        "date,trip_id,route,from,schedule_trip_start,actual_departure,actual_arrival\n"
        "2026-03-07,f,,,7:00,7:00,7:31\n2026-03-07,,1,B,7:00,7:00,7:37\n2026-03-07,n,,,,1:45,3:18\n"
        "2026-03-08,,1,,7:00,7:00,7:31\n2026-03-09,back,1,B,7:00,7:00,7:35\n"
        "2026-03-09,saturdays,2,A,25:45,1:45,2:20\n"
    )
    history = rlmsa.read_history(table, path)
    found = dict(zip(table.trip_ids, history.on("2026-03-07").tolist(), strict=True))
    assert found == {"f@07:00:00": 60, "back": 120, "n": 180} and history.counts["unmatched"] == 2


def test_a_bare_departure_beside_an_unknown_observed_one_is_refused(read):
    with pytest.raises(rlmsa.InputError, match="may be actual_departure, as may 'Departure'"):
        read("Date,Trip,Departure,Arrival,Observed at departure\n2026-01-12,a,6:00,6:30,6:02\n")
