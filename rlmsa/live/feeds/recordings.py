"""A folder or zip of messages, each named by the Unix time at which it came."""

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path, PurePosixPath

from rlmsa.formats.atomic import write_bytes
from rlmsa.formats.gtfs.members import Members
from rlmsa.live.feeds.messages import MOST_BYTES
from rlmsa.problem.errors import InputError, counted, some

_NAME = re.compile(r"(\d{9,10})(?:\d{3})?(?!\d).*\.pb(?:\.gz)?", re.IGNORECASE)


def record(folder: Path, time: int, feed: int, data: bytes) -> None:
    write_bytes(folder / f"{time}-{feed}.pb", data)


class Recording:
    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path}: no such folder or zip.")
        if not (path.is_dir() or path.suffix.lower() == ".zip"):
            raise InputError(f"{path}: --replay takes a folder or a zip of messages.")
        self._members = Members(path)
        self._members.keep_open()
        names = {member: PurePosixPath(member).name for member in self._members.sizes}
        found = {member: _NAME.fullmatch(name) for member, name in names.items()}
        self._timed = sorted((int(match[1]), member) for member, match in found.items() if match)
        if not self._timed:
            raise InputError(
                f"{path}: has no message that is named by its Unix time, such as 1768495058.pb."
            )
        self.start = self._timed[0][0]
        self.end = self._timed[-1][0]
        others = [name for member, name in names.items() if not found[member] and name[0] != "."]
        told = f"{path.name}: left out {counted(len(others), 'file')} not named UNIXTIME*.pb"
        self.notes = [f"{told} ({some(others, 3)})."] if others else []

    def moments(self, after: int) -> Iterator[tuple[int, list[tuple[str, bytes]]]]:
        """Each time, with the names and the bytes of its messages."""
        for time, group in groupby(self._timed, key=lambda one: one[0]):
            if time > after:
                yield time, [(member, self._read(member)) for _, member in group]

    def _read(self, member: str) -> bytes:
        """Of one that is too large, no more than shows that."""
        data = bytearray()
        for piece in self._members.pieces(member):
            data += piece
            if len(data) > MOST_BYTES:
                break
        return bytes(data)
