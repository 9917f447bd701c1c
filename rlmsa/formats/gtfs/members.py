"""The files of a folder or a zip, read piece by piece so that none need fit in memory."""

import copy
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import IO

from inflate64 import Inflater

from rlmsa.problem.errors import InputError

PIECE_BYTES = 8_000_000
_DEFLATE64 = 9
# The inflater has no limit on its output, so it is given little at a time.
_PACKED_BYTES = 8_192
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class Members:
    """`sizes` has each file's unpacked size, by its name in the folder or the zip."""

    def __init__(self, path: Path, content: IO[bytes] | None = None) -> None:
        self.path, self._content = path, content
        self._kept: zipfile.ZipFile | None = None
        try:
            if content is None and path.is_dir():
                files = [*path.glob("*"), *path.glob("*/*.txt"), *path.glob("*/*.zip")]
                self.sizes = {
                    file.relative_to(path).as_posix(): file.stat().st_size
                    for file in files
                    if file.is_file()
                }
                return
            with zipfile.ZipFile(content or path) as archive:
                self.sizes = {
                    item.filename: item.file_size for item in archive.filelist if not item.is_dir()
                }
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise InputError(f"{path}: is not a zip file, or was cut short.") from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}.") from None

    def keep_open(self) -> None:
        """For a zip of thousands of files, whose list takes long to read again for each."""
        if not self.path.is_dir():
            self._kept = zipfile.ZipFile(self._content or self.path)

    def pieces(self, member: str) -> Iterator[bytes]:
        try:
            if self._content is None and self.path.is_dir():
                with (self.path / member).open("rb") as file:
                    yield from iter(partial(file.read, PIECE_BYTES), b"")
                return
            kept = self._kept and nullcontext(self._kept)
            with kept or zipfile.ZipFile(self._content or self.path) as archive:
                if (item := archive.getinfo(member)).compress_type == _DEFLATE64:
                    yield from _inflate64(archive, item)
                    return
                with archive.open(member) as packed:
                    yield from iter(partial(packed.read, PIECE_BYTES), b"")
        except _DAMAGE as error:
            raise InputError(f"{self.path}: cannot read {member} ({error}).") from None

    def inner(self, member: str) -> "Members":
        """A zip among these files. Its copy lasts as long as the result."""
        content = tempfile.TemporaryFile()  # noqa: SIM115
        content.writelines(self.pieces(member))
        return Members(self.path / member, content)

    def __del__(self) -> None:
        if self._content is not None:
            self._content.close()


def _inflate64(archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> Iterator[bytes]:
    """Windows packs large files with Deflate64, which `zipfile` can only hand over as it is."""
    raw = copy.copy(item)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, item.compress_size
    del raw.CRC
    inflater, piece, size, checksum = Inflater(), bytearray(), 0, 0
    with archive.open(raw) as file:
        while size <= item.file_size and (packed := file.read(_PACKED_BYTES)):
            data = inflater.inflate(packed)
            piece += data
            size, checksum = size + len(data), zlib.crc32(data, checksum)
            if len(piece) >= PIECE_BYTES:
                yield bytes(piece)
                piece.clear()
    if (size, checksum) != (item.file_size, item.CRC):
        raise zipfile.BadZipFile("its size or checksum is wrong")
    yield bytes(piece)
