"""The optimum or the bound that an earlier command has left beside a blocks file."""

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from rlmsa.formats.gtfs.saved_feed import SAVED_FEED
from rlmsa.formats.timetables.saving import write_timetable
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError
from rlmsa.problem.timetable import Timetable
from rlmsa.report.planning import SUMMARY_VERSION
from rlmsa.report.simulation import Best


def stored_best(blocks: Path, timetable: Timetable) -> Best | None:
    """None unless its folder is a result for this very timetable, with the same rules and costs."""
    with suppress(InputError, OSError, KeyError, TypeError), TemporaryDirectory() as scratch:
        summary = read_versioned(blocks.with_name("summary.json"), SUMMARY_VERSION)
        write_timetable(timetable, Path(scratch))
        is_same = _contents(Path(scratch)) == _contents(blocks.with_name("timetable"))
        # The bound of a plan that was made again includes the price of its changes.
        if is_same and "previous" not in summary:
            optimum, bound = summary["optimum"], float(summary["bound"])
            name = "optimum" if optimum else "bound"
            return Best(name, optimum or {"cost": bound}, {"optimum": optimum, "bound": bound})
    return None


def _contents(folder: Path) -> dict[str, bytes]:
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.name != SAVED_FEED}
