"""`rlmsa compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rlmsa.cli.output import print_report
from rlmsa.formats.atomic import creating, fresh_name, require_free, reserved
from rlmsa.problem.errors import InputError
from rlmsa.report.scenarios import Comparison, is_plan


def compare(
    runs: Annotated[list[Path], Argument(help="Sweeps on the same days, or results of schedule.")],
    against: Annotated[
        str | None,
        Option(help="The row or result to set the others against; the first by default."),
    ] = None,
    out: Annotated[
        Path | None, Option(help="A new folder for the table and picture; by default in outputs/.")
    ] = None,
) -> None:
    """Set sweeps or plans that were made apart side by side."""
    plans = [run for run in runs if is_plan(run)]
    for other in (run for run in runs if plans and run not in plans):
        raise InputError(f"{other}: is not a result of schedule or simulate, as {plans[0]} is.")
    with reserved(out) if out else fresh_name(Path("outputs"), "compare") as folder:
        require_free(folder, "Choose another --out.")
        with creating(folder) as draft:
            (_compare_plans if plans else _compare_sweeps)(runs, against, draft)
    print(f"Report: {folder / 'report.html'}" if plans else f"Plot: {folder / 'comparison.png'}")


def _compare_plans(folders: list[Path], against: str | None, draft: Path) -> None:
    comparison = Comparison(folders, against)
    comparison.write(draft)
    print_report("Plans side by side", comparison.table(), {}, comparison.notes())


def _compare_sweeps(runs: list[Path], against: str | None, draft: Path) -> None:
    # Ray and torch take seconds to import.
    from rlmsa.training.sweep.comparing_runs import compare_runs

    compare_runs(runs, against, draft)
