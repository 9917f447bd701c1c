"""TensorBoard event files, written in the caller's thread so that a full disk is noticed."""

import io
import struct
import time
from collections.abc import Iterable
from pathlib import Path

from google.protobuf.message import DecodeError
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter

from rlmsa.formats.atomic import write_bytes, write_errors
from rlmsa.problem.errors import InputError

# A tag, an episode and a value.
Scalar = tuple[str, int, float]

_NAME = "events.out.tfevents.rlmsa"
_LENGTH = struct.Struct("<Q")
_CHECKSUM_BYTES = 4


def start_events(folder: Path, keep_until: int = -1, about: Iterable[Summary] = ()) -> None:
    """Begins a file, with `about`, and what an earlier attempt logged up to that episode."""
    kept = [event for event in _read(folder) if event.step <= keep_until]
    header = Event(wall_time=time.time(), file_version="brain.Event:2")
    described = [Event(wall_time=header.wall_time, summary=summary) for summary in about]
    write_bytes(folder / _NAME, _encode([header, *described, *kept]))


def add_scalars(folder: Path, scalars: Iterable[Scalar]) -> None:
    now = time.time()
    events = (
        Event(
            wall_time=now, step=step, summary=Summary(value=[{"tag": tag, "simple_value": value}])
        )
        for tag, step, value in scalars
    )
    with write_errors(folder / _NAME), (folder / _NAME).open("ab") as file:
        file.write(_encode(events))


def read_curves(folder: Path) -> dict[str, dict[int, float]]:
    curves: dict[str, dict[int, float]] = {}
    for event in _read(folder):
        for value in event.summary.value:
            curves.setdefault(value.tag, {})[event.step] = value.simple_value
    return curves


def _encode(events: Iterable[Event]) -> bytes:
    buffer = io.BytesIO()
    writer = RecordWriter(buffer)
    for event in events:
        writer.write(event.SerializeToString())
    return buffer.getvalue()


def _read(folder: Path) -> list[Event]:
    """The whole records of scalars; a killed run may have left half of one at the end."""
    data = (folder / _NAME).read_bytes() if (folder / _NAME).exists() else b""
    events, at = [], 0
    while (start := at + _LENGTH.size + _CHECKSUM_BYTES) <= len(data):
        end = start + _LENGTH.unpack_from(data, at)[0]
        if end + _CHECKSUM_BYTES > len(data):
            break
        try:
            events.append(Event.FromString(data[start:end]))
        except DecodeError:
            events.append(Event())
        if not events[-1].wall_time:
            raise InputError(
                f"{folder / _NAME}: is damaged. Delete it to go on without its curves."
            )
        at = end + _CHECKSUM_BYTES
    return [e for e in events if e.summary.value and e.summary.value[0].HasField("simple_value")]
