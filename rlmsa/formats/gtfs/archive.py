"""The tables of a feed, from a zip or a folder. Every value is text."""

from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import polars as pl

from rlmsa.formats.gtfs.members import Members
from rlmsa.formats.tables.frames import ROW, frames
from rlmsa.formats.tables.sheets import MOST_BYTES
from rlmsa.problem.errors import InputError, some

MOST_UNPACKED_BYTES = 20_000_000_000
# Only these are never held whole.
STREAMED = ("stop_times.txt", "shapes.txt")
ROUTE_TYPE = pl.col("route_type").cast(pl.Float64, strict=False)
IS_BUS = (
    ROUTE_TYPE.is_in([3.0, 11.0])
    | ROUTE_TYPE.is_between(200, 299)
    | ROUTE_TYPE.is_between(700, 800)
)
_MARKER = "stop_times.txt"


def is_feed(path: Path) -> bool:
    if path.is_dir():
        own = {child.name.lower() for child in path.iterdir()}
        if own & {"trips.csv", "trips.xlsx"}:
            return False
        return bool(own & {"stops.txt", "routes.txt", _MARKER} or list(path.glob(f"*/{_MARKER}")))
    return path.suffix.lower() == ".zip"


class Archive:
    """Reads each file when it is asked for; repairs to its form go in `notes`."""

    def __init__(self, members: Members, folder: PurePosixPath, encoding: str | None) -> None:
        self.path, self.notes = members.path / folder, list[str]()
        self._members, self._encoding = members, encoding
        self.files = {
            name.name.lower(): member for name, member in _visible(members) if name.parent == folder
        }
        sizes = {name: members.sizes[member] for name, member in self.files.items()}
        _require_within(self.path, sum(sizes.values()), MOST_UNPACKED_BYTES)
        for name in sizes.keys() - set(STREAMED):
            _require_within(self.path / name, sizes[name], MOST_BYTES)

    def raw(self, name: str) -> Iterator[bytes]:
        return self._members.pieces(self.files[name]) if name in self.files else iter(())

    def parts(
        self,
        name: str,
        required: Sequence[str] = (),
        optional: Sequence[str] | None = None,
        *,
        needed: bool = False,
        only: tuple[str, pl.Series] | None = None,
    ) -> Iterator[pl.DataFrame]:
        """A file in parts, with trimmed cells, null for blanks, and row numbers in the column ROW.

        An absent or empty file has no rows. With `optional`, the columns are those asked for and no
        others. `only` keeps the rows with these values in a column.
        """
        found, cells = False, pl.exclude(ROW)
        for frame in frames(name, self.raw(name), self._encoding, self.notes):
            if missing := [column for column in required if column not in frame.columns]:
                raise InputError(f"{name}, row 1: no column {some(missing)}.")
            if only is not None:
                frame = frame.filter(pl.col(only[0]).str.strip_chars().is_in(only[1].implode()))
            if optional is not None:
                absent = (
                    pl.lit(None, pl.String).alias(n) for n in optional if n not in frame.columns
                )
                frame = frame.with_columns(absent).select(ROW, *required, *optional)
            frame, found = frame.with_columns(cells.str.strip_chars().replace("", None)), True
            yield frame.filter(pl.any_horizontal(cells.is_not_null()))
        if not found and needed:
            raise InputError(f"{self.path}: {name} is missing or empty.")
        if not found:
            columns = dict.fromkeys((*required, *(optional or ())), pl.String)
            yield pl.DataFrame(schema={ROW: pl.UInt32, **columns})

    def table(
        self,
        name: str,
        required: Sequence[str] = (),
        optional: Sequence[str] | None = None,
        **options: Any,
    ) -> pl.DataFrame:
        return pl.concat(self.parts(name, required, optional, **options))

    def has_buses(self) -> bool:
        return bool(self.table("routes.txt", (), ("route_type",)).filter(IS_BUS).height)


def open_archive(path: Path, encoding: str | None) -> Archive:
    """The feed, wherever in the zip or folder it lies; of several, the one that has buses."""
    outer = Members(path)
    feeds = _feeds(outer, encoding)
    if not feeds:
        zips = [member for name, member in _visible(outer) if name.suffix.lower() == ".zip"]
        _require_within(path, sum(outer.sizes[member] for member in zips), MOST_UNPACKED_BYTES)
        feeds = [feed for member in zips for feed in _feeds(outer.inner(member), encoding)]
        if not feeds:
            raise InputError(f"{path}: has no {_MARKER}, so it is not a GTFS feed.")
    elif len(feeds) == 1:
        return feeds[0]
    names = {feed: feed.path.relative_to(path).as_posix() for feed in feeds}
    with_buses = [feed for feed in feeds if feed.has_buses()]
    if len(with_buses) != 1:
        which = "with buses" if with_buses else "and none has buses"
        listed = some(names[feed] for feed in with_buses or feeds)
        raise InputError(
            f"{path}: holds several feeds {which} ({listed}). Unpack it, and give one."
        )
    chosen = names.pop(feed := with_buses[0])
    others = f" Not used, having no buses: {some(names.values(), 20)}." if names else ""
    feed.notes.append(f"The feed is {chosen}, inside {path.name}.{others}")
    return feed


def are_few(odd: int, among: int) -> bool:
    """So few odd trips are named and do not stop a feed. More show that it is broken."""
    return odd <= max(among // 20, min(3, among // 5))


def refuse(name: str, bad: pl.DataFrame, column: str, cause: str) -> None:
    """Fails on the first of the bad rows, if there are any."""
    if bad.height:
        first = bad.sort(ROW).row(0, named=True)
        raise InputError(f"{name}, row {first[ROW]}: {column} {first[column] or ''!r} {cause}")


def _visible(members: Members) -> list[tuple[PurePosixPath, str]]:
    names = (
        (PurePosixPath(member.replace("\\", "/").lstrip("/")), member) for member in members.sizes
    )
    return [
        (name, member)
        for name, member in names
        if "__MACOSX" not in name.parts and not name.name.startswith(".")
    ]


def _feeds(members: Members, encoding: str | None) -> list[Archive]:
    folders = {name.parent for name, _ in _visible(members) if name.name.lower() == _MARKER}
    depth = min((len(folder.parts) for folder in folders), default=0)
    return [Archive(members, one, encoding) for one in sorted(folders) if len(one.parts) == depth]


def _require_within(path: Path, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{path}: unpacks to {size / 1e9:.1f} GB; the most that rlmsa takes is "
            f"{most / 1e9:g} GB. Cut the feed down to one region."
        )
