"""What a method hands to the report."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rlmsa.problem.schedule import Schedule

if TYPE_CHECKING:
    from rlmsa.solvers.keeping import Kept
    from rlmsa.solvers.robust import Planned


class Found(NamedTuple):
    """`single` is a policy's rollout without sampling. `notes` say how far a search got. A plan for
    delay is also `planned`, with its lateness. One that was learned has what it was
    `before_exchanges`, and can `write_training` into a folder. `kept` says what became of a
    planner's own blocks. One that was planned again stands beside a `fresh` plan."""

    schedule: Schedule
    single: Schedule | None = None
    notes: tuple[str, ...] = ()
    planned: "Planned | None" = None
    before_exchanges: Schedule | None = None
    write_training: Callable[[Path], None] | None = None
    kept: "Kept | None" = None
    interrupted: bool = False
    fresh: Schedule | None = None
