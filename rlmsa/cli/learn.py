"""`rlmsa schedule --method learn`."""

from pathlib import Path

from rlmsa.api import LEARN, Solver
from rlmsa.problem.errors import InputError, counted
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.report.terminal import Bars
from rlmsa.solvers.found import Found


def learning_solver(
    policy: Path | None,
    samples: int | None,
    seed: int,
    time_limit: float | None,
    iterations: int | None,
    bars: Bars,
    blocks: Schedule | None,
) -> Solver:
    if samples is not None or iterations is not None:
        raise InputError(
            "the method learn goes by --time-limit. Leave out --samples and --iterations."
        )
    # Ray and torch take seconds to import.
    from rlmsa.agents.policy import as_policy
    from rlmsa.training.learning import TIME_LIMIT, learn_day

    start = as_policy(policy, "offline", "fleet_value")
    limit = TIME_LIMIT if time_limit is None else time_limit

    def show(seconds: float, cost: float) -> None:
        bars.show_detail(
            f"{min(seconds / max(limit, 1), 1):.0%} done, the least cost is {cost:,.1f}"
        )

    def run(timetable: Timetable) -> Found:
        learned = learn_day(timetable, limit, seed, start, show, start=blocks)
        how = "was interrupted after" if learned.interrupted else "took"
        note = (
            f"Training {how} {counted(learned.episodes, 'episode')}, and began from a policy whose "
            f"own choice cost {learned.first.cost:,.1f}. The folder has the trained policy, and "
            "events for TensorBoard."
        )
        return Found(
            learned.schedule,
            None,
            (note,),
            None,
            learned.trained,
            learned.write,
            interrupted=learned.interrupted,
        )

    return Solver(LEARN, run)
