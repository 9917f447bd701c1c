"""The sheets of a workbook, as rows of cells."""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook

from rlmsa.problem.errors import InputError

# An error value, or a formula that was saved without its result.
_BROKEN = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"|[^>]*><f[ >][^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)


def read_workbook(
    path: Path, data: bytes, most_bytes: int
) -> Iterator[tuple[str, list[list[Any]]]]:
    try:
        broken = {}
        if data.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(data))
            if sum(entry.file_size for entry in archive.filelist) > most_bytes:
                raise InputError(f"{path.name}: unpacks to more than {most_bytes / 1e9:g} GB.")
            broken = _broken_cells(archive)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for sheet in book.sheet_names:
            rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            for row, column in broken.get(sheet, ()):
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = "#VALUE!"
            yield sheet, rows
    except (CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"{path.name}: cannot be read as a workbook ({error}).") from None


def _broken_cells(archive: zipfile.ZipFile) -> dict[str, list[tuple[int, int]]]:
    """By sheet, the cells with no value to read, which the reader would pass off as empty."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    broken = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[value] for key, value in sheet.items() if key.endswith("}id"))
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
        broken[sheet.attrib["name"]] = [
            (
                int(cell[2]) - 1,
                sum((letter - 64) * 26**at for at, letter in enumerate(cell[1][::-1])) - 1,
            )
            for cell in _BROKEN.finditer(xml)
            # A formula may rightly give empty text.
            if b't="str"' not in cell[0]
        ]
    return broken
