"""The formats of timetable that rlmsa knows by sight, but does not read."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rlmsa.formats.tables.text import marked_codec
from rlmsa.problem.errors import InputError

_FILES = 40
_BYTES = 4_000
# Each one's mark, and the way from it to a feed.
_FORMATS = {
    "TransXChange": (
        r"<(\w+:)?TransXChange\b",
        "Britain's Bus Open Data Service publishes the same services as GTFS",
    ),
    "NeTEx": (
        r"<(\w+:)?PublicationDelivery\b",
        "Most national access points publish GTFS beside it",
    ),
    "VDV 452": (
        r"(?ms)^mod; .*^(src|chs|tbl); ",
        "The scheduling system that wrote it can usually export GTFS",
    ),
}


def refuse_other_format(path: Path) -> None:
    try:
        starts = [
            data.decode(marked_codec(data) or "latin-1", "replace")
            for data in islice(_starts(path), _FILES)
        ]
    except (OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return
    for name, (mark, way) in _FORMATS.items():
        if any(re.search(mark, start) for start in starts):
            raise InputError(
                f"{path}: is {name}, which rlmsa does not read. {way}. Give that feed, or a table "
                "of trips."
            ) from None


def _starts(path: Path) -> Iterator[bytes]:
    if path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for member in archive.infolist():
                with archive.open(member) as packed:
                    yield packed.read(_BYTES)
        return
    for file in filter(Path.is_file, path.iterdir() if path.is_dir() else [path]):
        with file.open("rb") as opened:
            yield opened.read(_BYTES)
