import json
import subprocess
import sys
import zipfile
import zlib
from collections import Counter

import gtfs_guru
import inflate64
import pytest

import rlmsa
from rlmsa.experiments.real_data import FEEDS
from rlmsa.formats.gtfs import archive, members, stop_times
from tests.feeds import FEED, FREQUENCIES, append, make_feed, swap
from tests.instances import at, same_problem


def said(table, words):
    return any(words in note for note in table.notes)


def test_the_plain_feed(tmp_path):
    table = rlmsa.read(make_feed(tmp_path))
    # The agency turns 007 into 7 in two minutes, so that is its rest.
    assert table.trips == (
        ("007", "1", "Centre", "North", at("07:00"), at("07:30"), 120),
        ("7", "1", "North", "Centre", at("07:32"), at("08:00"), 300),
        ("peak", "2", "Centre", "North", at("09:00"), at("09:30"), 300),
        ("late", "2", "Centre", "North", at("23:50"), at("24:20"), 300),
    )
    # 10.008 km times 1.3 at 30 km/h is 26.02 minutes.
    assert table.deadhead_seconds.tolist() == [[0, 27 * 60], [27 * 60, 0]]
    # Monday the 5th is a holiday.
    assert said(table, "Tuesday 2026-01-06, chosen") and said(table, "not a bus: 1 trip")
    assert rlmsa.read(make_feed(tmp_path), min_rest=5).rest_seconds.tolist() == [300] * 4


@pytest.mark.parametrize(
    "bent",
    [
        {"prefix": "export/gtfs/"},
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"trips": swap("route_id,service_id", " route_id , service_id")},
        {"trips": swap("\n", "\r\n\r\n")},
        {"trips": swap(",week,", ', "week", ')},
        {"trips": append("r1,week,7,x")},
        {"stops": swap("Halfway", 'The 5" Gun')},
        {"stop_times": swap("24:20:00", "00:20:00")},
        {"stop_times": swap("07:32:00,07:32:00", ",07:32:00")},
        {"calendar": None, "calendar_dates": "service_id,date,exception_type\nweek,20260106,1\n"},
        {"calendar_dates": None},
        {"frequencies": ""},
    ],
)
def test_a_feed_reads_the_same_however_it_was_published(tmp_path, bent):
    plain = rlmsa.read(make_feed(tmp_path))
    assert same_problem(rlmsa.read(make_feed(tmp_path, **bent)), plain)


def test_a_folder_reads_like_its_zip(tmp_path):
    zipfile.ZipFile(make_feed(tmp_path)).extractall(tmp_path / "folder" / "inner")
    assert same_problem(rlmsa.read(tmp_path / "folder"), rlmsa.read(tmp_path / "feed.zip"))


def test_dates_filters_and_frequencies(tmp_path):
    feed = make_feed(tmp_path, frequencies=FREQUENCIES)
    assert rlmsa.read(feed, date="2026-01-05").trip_ids == ("sunday",)
    # A frequency's end time is not itself a departure.
    assert rlmsa.read(feed, routes=["2"]).trip_ids == (
        "peak@09:00:00",
        "peak@09:20:00",
        "peak@09:40:00",
        "late",
    )
    assert len(rlmsa.read(feed, agencies=["City Bus"], routes=["r1"])) == 2
    with pytest.raises(
        rlmsa.InputError, match=r"no bus runs on 2026-01-10.*2026-01-05 to 2026-02-27"
    ):
        rlmsa.read(feed, date="2026-01-10")
    with pytest.raises(rlmsa.InputError, match="no bus trips"):
        rlmsa.read(feed, agencies=["rail"])


def test_merging_estimates_and_the_planners_own_deadheads(tmp_path):
    feed = make_feed(tmp_path)
    # The centre's stands are 445 m apart, and stay together because they share a station.
    assert rlmsa.read(feed, merge_metres=50).points == ("Centre", "North", "North Gate")
    assert rlmsa.read(feed, detour=1, speed_kmh=60).deadhead_seconds[0, 1] == 11 * 60
    (tmp_path / "own.csv").write_text("from,to,minutes\nn2,centre,12\n")
    assert rlmsa.read(feed, deadheads=tmp_path / "own.csv").deadhead_seconds.tolist() == [
        [0, 1620],
        [720, 0],
    ]


def test_each_kind_of_trip_left_out_or_repaired_is_counted(tmp_path, cli):
    header = "stop_sequence\n"
    feed = make_feed(
        tmp_path,
        routes=append("dial,city,D,,715"),
        trips=append(
            "dial,week,d,",
            "r1,week,still,",
            "r1,week,lost,",
            "r1,week,bare,",
            "gone,week,g,",
            "r1,week,flex,",
        ),
        stop_times=lambda text: (
            text.replace(header, "stop_sequence,location_id\n").replace("24:20", "00:20")
            + "still,9:00:00,9:00:00,01,1\nstill,9:00:00,9:00:00,n1,2\n"
            + "flex,,,,1,zone\nflex,,,,2,zone\n"
            + "lost,9:00:00,9:00:00,01,1\nlost,9:10:00,9:10:00,nowhere,2\n"
        ),
    )
    summary = json.loads(cli("schedule", feed, "--json").out)
    assert summary["trips"] == 4 and summary["repaired"] == {"clock wrapped at midnight": 1}
    assert summary["left_out"] == {
        "on a route that routes.txt lacks": 1,
        "not a bus": 1,
        "demand-responsive": 2,
        "no stop times": 1,
        "no duration": 1,
        "unknown stop": 1,
    }


@pytest.mark.parametrize(
    ("bent", "message"),
    [
        (
            {"stop_times": swap("7:00:00,01", "7h,01")},
            "stop_times.txt, row 2: departure_time '7h' is not a time",
        ),
        ({"stop_times": None}, "has no stop_times.txt"),
        ({"stops": None}, "stops.txt is missing"),
        ({"calendar": None, "calendar_dates": None}, "neither calendar.txt"),
        ({"calendar": swap("20260227\nsun", "27.02.2026\nsun")}, "calendar.txt, row 2: end_date"),
        (
            {"trips": append("r2,week,7,", "r1,week,late,")},
            "trips.txt, row 8: trip_id '7' is already",
        ),
        ({"routes": swap("route_type", "type")}, "routes.txt, row 1: no column route_type"),
        ({"frequencies": FREQUENCIES.replace("1200", "0")}, "row 2: headway_secs '0'"),
        (
            {"frequencies": FREQUENCIES.replace("10:00:00,1200", "99:00:00,1")},
            "the most that rlmsa takes",
        ),
    ],
)
def test_a_broken_feed_gets_one_message(tmp_path, bent, message):
    with pytest.raises(rlmsa.InputError, match=message):
        rlmsa.read(make_feed(tmp_path, **bent))


def test_a_feed_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "MOST_UNPACKED_BYTES", len("".join(FEED.values())) - 1)
    with pytest.raises(rlmsa.InputError, match="unpacks to"):
        rlmsa.read(make_feed(tmp_path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_feed_reads_and_writes_the_same_in_small_pieces(tmp_path, cli, monkeypatch, encoding):
    def signed(text):
        return text.replace("sequence\n", "sequence,stop_headsign\n").replace(
            "mid,2", 'mid,2,"Zoë\nNorth"'
        )

    feed = make_feed(tmp_path, encoding=encoding, stop_times=signed, frequencies=FREQUENCIES)
    cli("schedule", feed, "--out", "whole")
    monkeypatch.setattr(members, "PIECE_BYTES", 7 if encoding == "utf-16" else 61)
    assert cli("schedule", feed, "--out", "pieces").code == 0
    whole, pieces = (
        sorted(zipfile.ZipFile(tmp_path / name / "gtfs.zip").read("stop_times.txt").splitlines())
        for name in ("whole", "pieces")
    )
    assert whole == pieces and len(whole) == 15
    with pytest.raises(rlmsa.InputError, match="row 10: arrival_time '9h'"):
        rlmsa.read(make_feed(tmp_path, stop_times=swap("peak,09:30:00", "peak,9h")))


def test_a_day_with_too_many_stop_times_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(stop_times, "MOST_CALLS", 8)
    with pytest.raises(rlmsa.InputError, match="over 8 rows"):
        rlmsa.read(make_feed(tmp_path))


def test_deflate64(tmp_path):
    def pack(damage=0):
        with zipfile.ZipFile(tmp_path / "large.zip", "w") as out:
            for name, text in FEED.items():
                deflater = inflate64.Deflater()
                out.writestr(name, deflater.deflate(text.encode()) + deflater.flush())
                # The directory at the zip's end is written last, from these.
                item = out.getinfo(name)
                item.compress_type, item.file_size = 9, len(text)
                item.CRC = zlib.crc32(text.encode()) ^ damage
        return tmp_path / "large.zip"

    assert same_problem(rlmsa.read(pack()), rlmsa.read(make_feed(tmp_path)))
    with pytest.raises(rlmsa.InputError, match="checksum is wrong"):
        rlmsa.read(pack(damage=1))


def test_of_the_feeds_inside_a_zip_the_one_with_buses_is_read(tmp_path):
    def pack(**routes):
        with zipfile.ZipFile(tmp_path / "all.zip", "w") as out:
            for name, change in routes.items():
                out.write(make_feed(tmp_path, routes=change), f"{name}/feed.zip")
        return tmp_path / "all.zip"

    table = rlmsa.read(pack(rail="route_id,route_type\nr1,2\n", bus=str))
    assert len(table) == 4 and said(table, "having no buses: rail/feed.zip")
    with pytest.raises(
        rlmsa.InputError, match=r"several feeds with buses \(a/feed.zip, b/feed.zip"
    ):
        rlmsa.read(pack(a=str, b=str))


def test_two_runs_under_one_id_are_refused_and_a_repeated_row_is_not(tmp_path):
    again = append("7,08:00:00,08:00:00,1,9", "007,07:20:00,07:20:00,n2,2")
    table = rlmsa.read(make_feed(tmp_path, stop_times=again))
    assert same_problem(table, rlmsa.read(make_feed(tmp_path))) and said(table, "repeats 1 row")
    with pytest.raises(rlmsa.InputError, match="row 15: trip peak has stop_sequence 1 twice"):
        rlmsa.read(make_feed(tmp_path, stop_times=append("peak,15:00:00,15:00:00,01,1")))


def test_a_departure_that_two_frequencies_give_runs_once(tmp_path):
    table = rlmsa.read(make_feed(tmp_path, frequencies=FREQUENCIES + "peak,09:40:00,10:10:00,1200"))
    assert table.lines.count("2") == 1 + 4 and said(table, "runs once: peak at 09:40")


def test_the_default_date_is_a_school_day_and_not_a_one_off(tmp_path):
    feed = make_feed(
        tmp_path,
        calendar=append("school,1,1,1,1,1,0,0,20260216,20260220"),
        calendar_dates=append("fair,20260107,1", "school,20260216,2"),
        trips=append("r1,school,s,", "r1,fair,f1,", "r1,fair,f2,"),
    )
    assert said(rlmsa.read(feed), "Tuesday 2026-02-17")


def test_an_in_seat_transfer_binds_its_trips_whatever_the_rest(tmp_path):
    transfers = "from_trip_id,to_trip_id,transfer_type\n007,7,4\nlate,peak,4\n7,sunday,4\n"
    table = rlmsa.read(make_feed(tmp_path, transfers=transfers), min_rest=10)
    assert table.next_trips == {"007": "7"} and table.rest_seconds.tolist() == [0, 600, 600, 600]
    assert said(
        table, "Not kept, of the in-seat transfers: late to peak (its bus is ready at 24:47"
    )


def test_stops_with_no_position_or_no_row_and_impossible_blocks_are_named(tmp_path):
    feed = make_feed(
        tmp_path,
        stops=append("pier,Pier,0,0,0,"),
        trips=append("r1,week,p,y", "r1,week,q,"),
        stop_times=append(
            "p,9:10:00,9:10:00,01,1",
            "p,9:20:00,9:20:00,pier,2",
            "q,9:10:00,9:10:00,01,1",
            "q,9:20:00,9:20:00,001,2",
        ),
    )
    table = rlmsa.read(feed)
    assert (
        table.deadhead_seconds[2].tolist() == table.deadhead_seconds[:, 2].tolist() == [-1, -1, 0]
    )
    assert said(table, "from them: Pier") and said(table, "stop ids: '001'")
    assert said(table, "whose trips overlap: y (peak then p)")


def errors(feed):
    return Counter(notice.code for notice in gtfs_guru.validate(str(feed)).errors())


def assert_reads_back(cli, feed, out, *options):
    first = json.loads(cli("schedule", feed, "--out", out, "--json", *options).out)
    again = json.loads(cli("schedule", out / "gtfs.zip", "--json").out)
    assert all(first[key] == again[key] for key in ("trips", "buses", "deadhead_minutes", "date"))
    assert again["agency"]["cost"] == first["cost"]
    assert cli("check", feed, out / "blocks.csv", *options).code == 0
    assert cli("check", out / "gtfs.zip", out / "blocks.csv").code == 0
    assert not errors(out / "gtfs.zip") - errors(feed)
    return first


def test_the_feed_that_is_written_is_valid_and_reads_back(tmp_path, cli):
    transfers = (
        "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
        "n1,n2,007,7,4\nn1,01,late,007,4\nn1,01,007,sunday,5\nn1,01,007,late,5\n"
    )
    # The original's dwell at North overlaps the next trip, which a validator must be able to see.
    feed = make_feed(tmp_path, frequencies=FREQUENCIES, transfers=transfers)
    assert "block_trips_with_overlapping_stop_times" in errors(feed)
    notes = " ".join(assert_reads_back(cli, feed, tmp_path / "out")["assumptions"])
    assert "1 transfer of type 4" in notes and "1 transfer of type 5" in notes
    assert not errors(tmp_path / "out" / "gtfs.zip")
    written = zipfile.ZipFile(tmp_path / "out" / "gtfs.zip")
    assert written.read("transfers.txt").decode().splitlines()[1:] == ["n1,n2,007,7,4"]
    assert "peak@09:20:00,09:50:00,09:50:00,n1,2" in written.read("stop_times.txt").decode()


def test_the_written_feed_keeps_what_its_other_files_refer_to(tmp_path, cli):
    feed = make_feed(
        tmp_path,
        frequencies=FREQUENCIES,
        timeframes="timeframe_group_id,service_id\nworking,week\n",
        booking_rules="booking_rule_id,booking_type,prior_notice_last_day,prior_notice_last_time,prior_notice_service_id\nb,2,1,17:00:00,sun\n",
        attributions="attribution_id,trip_id,organization_name,is_operator\na,peak,Hire,1\nb,sunday,Hire,1\n",
        feed_info="feed_publisher_name,feed_publisher_url,feed_lang,feed_end_date\nCity,https://example.org,en,20260227\n",
        licence="Free to use.",
    )
    assert_reads_back(cli, feed, tmp_path / "out")
    written = zipfile.ZipFile(tmp_path / "out" / "gtfs.zip")

    def text(stem):
        return written.read(f"{stem}.txt").decode()

    assert text("calendar") == FEED["calendar.txt"] and text("licence") == "Free to use."
    assert text("calendar_dates") == FEED["calendar_dates.txt"] + "week-20260106,20260106,1\n"
    assert text("trips").count(",week-20260106,") == 6 and text("feed_info").endswith("20260106\n")
    assert text("attributions").split()[1:] == [
        "a,peak@09:00:00,Hire,1",
        ",peak@09:20:00,Hire,1",
        ",peak@09:40:00,Hire,1",
    ]


def test_the_deadheads_are_valid_tods(tmp_path, cli):
    cli("schedule", make_feed(tmp_path), "--out", "out")
    calls = (tmp_path / "out" / "tods" / "stop_times_supplement.txt").read_text().splitlines()
    assert calls[1:] == ["deadhead-1,09:35:00,09:35:00,n1,1", "deadhead-1,10:02:00,10:02:00,01,2"]
    command = [
        sys.executable,
        "-c",
        "from tods_validate.cli import main; main()",
        "out/tods",
        "--gtfs",
        "out/gtfs.zip",
    ]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize(
    ("name", "trips"),
    [
        ("nantucket", 113),
        ("redding", 202),
        ("muroran", 288),
        ("usf-bullrunner", 607),
        ("cairns", 636),
        ("kingston", 1506),
        ("tampa-hart", 3163),
    ],
)
def test_real_feeds(real_data, cli, tmp_path, name, trips):
    summary = assert_reads_back(
        cli, real_data / "gtfs" / f"{name}.zip", tmp_path / "out", "--date", FEEDS[name]
    )
    assert summary["trips"] == trips
    if name == "kingston":
        assert summary["buses"] == summary["agency"]["most_at_once"] == 61


@pytest.mark.parametrize(("name", "trips"), [("riga", 7547), ("mexico-city", 30800 - 865)])
def test_large_real_feeds_are_read_whole(real_data, name, trips):
    assert len(rlmsa.read(real_data / "gtfs" / f"{name}.zip", date=FEEDS[name])) == trips
