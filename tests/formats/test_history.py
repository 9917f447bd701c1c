import gzip

import numpy as np
import pytest

import rlmsa
from rlmsa.formats.tables import long_tables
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
        (PLAIN.replace("actual_arrival", "when"), "no column actual_arrival"),
        (PLAIN.splitlines()[0] + "\n", "has a header but no rows"),
    ],
)
def test_a_history_that_cannot_be_used_says_why(read, text, message):
    with pytest.raises(rlmsa.InputError, match=message):
        read(text)
