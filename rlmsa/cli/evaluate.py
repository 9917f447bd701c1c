"""`rlmsa evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def evaluate(
    policy: Annotated[str, Argument(help="A trained policy's folder, or shipped.")],
    task: Annotated[
        str,
        Option(
            help="plain, depots, electric, delays, electric_delays, changes or a task file.",
            metavar="NAME|FILE.yaml",
        ),
    ],
    out: Annotated[Path | None, Option(help="A new folder for the same tables as CSV.")] = None,
    samples: Annotated[
        int | None, Option(help="Offline: take the best of so many rollouts of each day.")
    ] = None,
    beam: Annotated[
        int | None, Option(help="Offline: search each day with a beam of this width.")
    ] = None,
) -> None:
    """Measure a policy on a task's test set, beside the plain rule and the best known."""
    # Torch takes seconds to import.
    from rlmsa.training.tasks import evaluation

    evaluation.evaluate(policy, task, out, samples, beam)
