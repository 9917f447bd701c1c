"""`rlmsa compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rlmsa.formats.atomic import creating, fresh_name, require_free, reserved


def compare(
    runs: Annotated[list[Path], Argument(help="The folders of sweeps on the same days.")],
    against: Annotated[
        str | None, Option(help="The row to set the others against; the first by default.")
    ] = None,
    out: Annotated[
        Path | None, Option(help="A new folder for the table and plot; by default in outputs/.")
    ] = None,
) -> None:
    """Set runs that were made apart side by side, with their yardsticks."""
    # Ray and torch take seconds to import.
    from rlmsa.training.sweep.comparing_runs import compare_runs

    with reserved(out) if out else fresh_name(Path("outputs"), "compare") as folder:
        require_free(folder, "Choose another --out.")
        with creating(folder) as draft:
            compare_runs(runs, against, draft)
    print(f"Plot: {folder / 'comparison.png'}")
