"""Where a result goes, for `schedule` and `simulate` alike."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Protocol

from typer import Option

from rlmsa.formats.atomic import creating, fresh_name, other_files, require_free, reserved
from rlmsa.formats.tables.choices import require_met
from rlmsa.problem.errors import InputError
from rlmsa.report.page import Table
from rlmsa.report.terminal import Bars, plain, print_table

_TIMETABLE_TABLES = ("trips", "deadheads", "fleet", "depots", "vehicles", "chargers")
_RESULT_FILES = {
    "blocks.csv",
    "buses.csv",
    "kept_blocks.csv",
    "night.csv",
    "changes.csv",
    "summary.json",
    "report.html",
    "timetable",
    "timetable/timetable.json",
    *(f"timetable/{name}.csv" for name in _TIMETABLE_TABLES),
    "timetable/feed.zip",
    "gtfs.zip",
    "tods",
    "tods/*_supplement.txt",
    "plan.csv",
    "delays.csv",
    "days.csv",
    "breakdowns.csv",
    "consumption.csv",
    "policy",
    "policy/policy.json",
    "policy/weights.*",
    "events.out.tfevents.rlmsa",
}

# Several dates give a folder for each different day.
_DAY_FOLDER = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]"
_RESULT_FILES |= {_DAY_FOLDER, *(f"{_DAY_FOLDER}/{name}" for name in _RESULT_FILES)}


class Report(Protocol):
    @property
    def summary(self) -> dict[str, Any]: ...
    def table(self) -> Table: ...
    def further_tables(self) -> Mapping[str, Table]: ...

    def notes(self) -> Sequence[str]: ...
    def write(self, folder: Path) -> None: ...


class Output(NamedTuple):
    out: Path | None
    overwrite: bool
    as_json: bool
    held: ExitStack

    def folder(self, stem: str) -> Path:
        """Checked before the work is done, so that none is lost, and reserved until the end."""
        place = reserved(self.out.expanduser()) if self.out else fresh_name(Path("outputs"), stem)
        folder = self.held.enter_context(place)
        if self.overwrite and (folder / "summary.json").is_file():
            for name in other_files(folder, _RESULT_FILES):
                raise InputError(
                    f"{folder}: also holds {name}, which --overwrite would delete. Move it, or "
                    "choose another --out."
                )
        else:
            cure = "Choose another --out, or replace an earlier result with --overwrite."
            require_free(folder, cure)
        return folder

    def deliver(self, title: str, result: Report, folder: Path) -> None:
        require_met()
        replaceable = _RESULT_FILES if self.overwrite else ()
        with Bars().status(f"Writing {folder}"), creating(folder, replaceable) as draft:
            result.write(draft)
        if self.as_json:
            print(json.dumps(result.summary, indent=2))
            return
        print_report(title, result.table(), result.further_tables(), result.notes())
        print(plain(f"Report: {folder / 'report.html'}"))


def print_report(
    title: str, table: Table, further: Mapping[str, Table], notes: Sequence[str]
) -> None:
    for warning in table.warnings:
        print(plain(f"Warning: {warning}\n"))
    print_table(title, table.header, table.rows)
    for name, other in further.items():
        print_table(name, other.header, other.rows)
    print(plain("\n".join([table.caption, "", *(f"- {note}" for note in notes), ""])))


@contextmanager
def output_options(
    *,
    out: Annotated[
        Path | None, Option(help="A new folder for the results; by default one in outputs/.")
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace an earlier result in --out.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print the summary as JSON, and nothing else.")
    ] = False,
) -> Iterator[Output]:
    with ExitStack() as held:
        yield Output(out, overwrite, as_json, held)
