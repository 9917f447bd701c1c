"""Messages and recordings, as agencies serve them."""

import gzip
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlmsa.live.feeds import messages
from rlmsa.live.feeds.messages import BadMessageError, read_message
from rlmsa.live.feeds.recordings import Recording
from rlmsa.live.health import FeedHealth
from rlmsa.problem.errors import InputError
from tests.control_room import new_message

NOW = 1_800_000_000


def one_bus(**fields):
    message = new_message(NOW - 5)
    message.entity.add(id="1", vehicle={"vehicle": {"id": "7"}, **fields})
    return message.SerializeToString()


def test_what_is_absent_is_not_zero():
    (bus,) = read_message(one_bus(), NOW).positions
    assert (bus.trip, bus.place, bus.sequence, bus.time) == (None, None, None, NOW - 5)
    (bus,) = read_message(one_bus(current_stop_sequence=0), NOW).positions
    assert bus.sequence == 0


@pytest.mark.parametrize(
    ("stamp", "read"), [(NOW - 9, NOW - 9), (1000 * (NOW - 9), NOW - 9), (NOW + 3600, NOW)]
)
def test_a_stamp_may_be_in_milliseconds_but_is_never_in_the_future(stamp, read):
    assert read_message(one_bus(timestamp=stamp), NOW).positions[0].time == read


@pytest.mark.parametrize("place", [(0, 0), (91, 0), (float("nan"), 3)])
def test_an_impossible_position_is_none(place):
    data = one_bus(position=dict(zip(("latitude", "longitude"), place, strict=True)))
    assert read_message(data, NOW).positions[0].place is None


def test_a_fault_is_named(monkeypatch):
    differential = new_message()
    differential.header.incrementality = 1
    monkeypatch.setattr(messages, "MOST_BYTES", 1000)
    for data, fault in {
        b"": "no bytes",
        b"\n<html>Sign in</html>": "web page",
        b'{"header": {}}': "JSON",
        one_bus()[:-2]: "cut short",
        differential.SerializeToString(): "DIFFERENTIAL",
        gzip.compress(bytes(100_000)): "larger than",
    }.items():
        with pytest.raises(BadMessageError, match=fault):
            read_message(data, NOW)
    assert read_message(gzip.compress(one_bus()), NOW).positions


@given(st.integers(0, 60), st.binary(max_size=4))
def test_damaged_bytes_are_read_or_refused(at, junk):
    data = one_bus(trip={"trip_id": "tür", "start_date": "20260106", "start_time": "25:00:00"})
    try:
        message = read_message(data[:at] + junk + data[at + len(junk) :], NOW)
    except BadMessageError:
        return
    assert all(isinstance(bus.stop_id, str) and bus.time <= NOW for bus in message.positions)


def test_a_fresh_header_does_not_hide_old_reports():
    health = FeedHealth("feed 1")
    assert health.trouble(NOW) == "has not answered yet"
    health.heard(read_message(one_bus(timestamp=NOW - 600), NOW))
    assert health.trouble(NOW) == "is 10 minutes old"
    health.heard(read_message(new_message(NOW).SerializeToString(), NOW))
    assert health.trouble(NOW) == "is empty"


def test_a_recording_is_in_order_of_time_and_names_what_it_leaves_out(tmp_path):
    with zipfile.ZipFile(tmp_path / "day.zip", "w") as archive:
        for name in ("day/1800000030-2.pb", "day/999999999.pb", "day/1800000030-1.pb", "read.me"):
            archive.writestr(name, name)
    recording = Recording(tmp_path / "day.zip")
    assert [(time, len(own)) for time, own in recording.moments(0)] == [
        (999999999, 1),
        (NOW + 30, 2),
    ]
    assert "read.me" in recording.notes[0]
    with pytest.raises(InputError, match="named by its Unix time"):
        Recording(tmp_path)


def test_every_agencys_message_is_read(real_data):
    found = {
        path.stem: read_message(path.read_bytes(), NOW)
        for path in real_data.glob("live/messages/*.pb")
    }
    assert len(found) == 15 and found["san-antonio-alerts"].alerts == 12
    assert len(found["new-york-positions"].positions) == 3018
    assert sum(one.trip.is_extra for one in found["kingston-trips"].updates) == 19
    assert sum(one.trip.is_cancelled for one in found["sncb-cancelled"].updates) == 1
