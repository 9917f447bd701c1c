"""The functions behind `rlmsa.solve`, `rlmsa.simulate` and `rlmsa.write`.

Each method is imported when it is asked for: the exact one needs neither Numba, torch nor Ray.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rlmsa.checker.check import certify, check
from rlmsa.problem.edits import by_day, diesels_suffice, has_few_plugs
from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.problem.old_plan import OldPlan, as_old_plan, matched
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.found import Found

if TYPE_CHECKING:
    from rlmsa.agents.policy import Policy
    from rlmsa.dispatch.day import DrivenDay
    from rlmsa.formats.breakdowns import Breakdowns
    from rlmsa.formats.consumption import Consumptions
    from rlmsa.formats.delays import Delays
    from rlmsa.formats.outages import Outages
    from rlmsa.formats.tables.choices import Given
    from rlmsa.problem.history import History

METHODS = ("exact", "greedy", "alns", "policy")
BEAM, LEARN = "beam", "learn"
_ALNS_SECONDS = 10
# Mending a night takes this long by default, or this share of a time limit, on top of it.
_NIGHT_SECONDS = 15
_NIGHT_SHARE = 0.25


class Solver(NamedTuple):
    """A method with its imports and weights loaded."""

    method: str
    run: Callable[[Timetable], Found]


def solve(
    timetable: Timetable,
    method: str | None = None,
    *,
    policy: "Policy | str | Path | None" = None,
    samples: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    delays: "Delays" = None,
    robust: bool = False,
    start: Schedule | None = None,
    width: int | None = None,
    previous: Schedule | None = None,
) -> Schedule:
    """A checked schedule by "exact", "greedy", "alns", "policy" or "beam".

    The last two use the shipped weights unless given a `policy`. The default is "exact", which
    starts from the beam's blocks where plugs are limited. `samples` is for "policy", `width` for
    "beam", `iterations` for "alns", and `time_limit`, in seconds, for all but "greedy". The exact
    method returns its best schedule and a `bound` if that time runs out, or if it is interrupted.

    With `delays`, such as a `History`, it returns the cheapest schedule that passes on the least
    lateness, or if `robust`, the cheapest with that lateness counted in. "exact" and "alns" can
    `start` from a valid schedule, and return none worse.

    With a `previous` schedule, which may be of an earlier timetable, each changed link costs the
    timetable's `changed_link`, the old link wins a tie, and the buses keep their names.
    """
    require_one_of(start, previous)
    start = checked_start(timetable, start, delays is not None)
    solver = load_solver(
        method, policy, samples, seed, time_limit, iterations, start=start, width=width
    )
    solver = for_delay(solver, delays, robust, time_limit)
    old = None if previous is None else matched(as_old_plan(previous), timetable)
    schedule = by_link_rules(solver, old, seed, time_limit, iterations).run(timetable).schedule
    certify(schedule)
    return schedule


def require_one_of(start: object, previous: object) -> None:
    if start is not None and previous is not None:
        raise InputError("planning again starts from the previous blocks. Leave out the start.")


def by_link_rules(
    solver: Solver,
    old: OldPlan | None,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
) -> Solver:
    """The solver as it keeps to an old plan, to any links that the timetable forbids, and to its
    rule for the night."""

    def run(timetable: Timetable) -> Found:
        if timetable.charge_at_night:
            from rlmsa.solvers.overnight import with_charged_nights

            seconds = _NIGHT_SECONDS if time_limit is None else _NIGHT_SHARE * time_limit
            return with_charged_nights(run, timetable, seconds)
        if old is None and timetable._link_rules is None:
            return solver.run(timetable)
        from rlmsa.solvers.exact import TIME_LIMIT
        from rlmsa.solvers.replanning import Replanner

        is_exact = solver.method == "exact"
        usual = TIME_LIMIT if is_exact else _ALNS_SECONDS
        seconds = usual if time_limit is None else time_limit
        return Replanner(solver.run, is_exact, seed, seconds, iterations).plan(timetable, old)

    return Solver(solver.method, run)


def checked_start(
    timetable: Timetable, start: Schedule | None, has_delays: bool = False
) -> Schedule | None:
    if start is None:
        return None
    if has_delays:
        raise InputError("a plan for delay is made afresh. Leave out the blocks to start from.")
    start = replace(start, timetable=by_day(timetable), bound=None)
    for violation in check(start).violations:
        raise InputError(f"the blocks to start from break a rule. {violation}")
    return start


def require_exact_for_delay(solver: Solver, has_delays: bool, robust: bool) -> None:
    if robust and not has_delays:
        raise InputError(
            "a robust plan needs delays to plan for. Give a history, or delays such as mild."
        )
    if has_delays and solver.method != "exact":
        raise InputError(f"a plan for delay is made by the method exact, not {solver.method}.")


def for_delay(
    solver: Solver,
    delays: "Delays",
    robust: bool,
    time_limit: float | None,
    progress: Callable[[float], None] | None = None,
) -> Solver:
    """The solver as it plans for these delays, or itself if there are none."""
    require_exact_for_delay(solver, delays is not None, robust)
    if delays is None:
        return solver
    from rlmsa.formats.delays import delay_model
    from rlmsa.solvers.robust import plan_for_risk, risk_of

    def run(timetable: Timetable) -> Found:
        risk = risk_of(timetable, delay_model(delays))
        planned = plan_for_risk(timetable, risk, float(robust), time_limit, progress)
        return Found(planned.schedule, planned=planned)

    return Solver(solver.method, run)


def load_solver(
    method: str | None,
    policy: "Policy | str | Path | None" = None,
    samples: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    iterations: int | None = None,
    progress: Callable[[float], None] | None = None,
    start: Schedule | None = None,
    width: int | None = None,
    show: Callable[[str], None] = lambda detail: None,
) -> Solver:
    """`progress` hears the exact method's gap, and `show` what the beam is doing."""
    is_default = method is None
    method = method or ("exact" if policy is None else "policy")
    if method == LEARN:
        raise InputError(
            "the method learn needs Ray, and so has a function of its own: rlmsa.learn."
        )
    if method not in (*METHODS, BEAM):
        raise unknown("method", method, (*METHODS, BEAM, LEARN))
    require_whole("the seed", seed, 0)
    for name, value, owners in (
        ("a policy", policy, ("policy", BEAM)),
        ("a number of samples", samples, ("policy",)),
        ("a number of iterations", iterations, ("alns",)),
        ("a width", width, (BEAM,)),
    ):
        if value is not None and method not in owners:
            cure = f" Choose the method {owners[0]}." if is_default else ""
            raise InputError(f"{name} is for the method {' or '.join(owners)}, not {method}.{cure}")
    if start is not None and method in ("greedy", "policy", BEAM):
        raise InputError(f"blocks to start from are for exact, alns and learn, not {method}.")
    if method == BEAM:
        return _beam_solver(policy, seed, width, time_limit, show)
    if method == "policy":
        from rlmsa.agents.policy import as_policy
        from rlmsa.agents.rollout import roll_out

        weights = None if policy in (None, "shipped") else as_policy(policy, "offline", "offline")
        return Solver(method, lambda one: Found(*roll_out(one, weights, samples, seed, time_limit)))
    if method == "alns":
        from rlmsa.solvers.search import solve_alns

        limit = _ALNS_SECONDS if time_limit is None else time_limit
        return Solver(method, lambda one: Found(solve_alns(one, seed, limit, iterations, start)))
    if method == "greedy":
        from rlmsa.solvers.greedy import solve_greedy

        if time_limit is not None:
            raise InputError("a time limit is for every method but greedy.")
        return Solver(method, lambda one: Found(solve_greedy(one)))
    from rlmsa.solvers.exact import TIME_LIMIT, solve_and_tell

    def exactly(timetable: Timetable) -> Found:
        limit = TIME_LIMIT if time_limit is None else time_limit
        if is_default and has_few_plugs(timetable) and not diesels_suffice(timetable):
            from rlmsa.solvers.default import solve_by_both

            schedule, notes = solve_by_both(timetable, limit, seed, start, progress, show)
        else:
            schedule, notes = solve_and_tell(timetable, limit, progress, start)
        return Found(schedule, None, notes)

    return Solver(method, exactly)


def _beam_solver(
    policy: "Policy | str | Path | None",
    seed: int,
    width: int | None,
    time_limit: float | None,
    show: Callable[[str], None],
) -> Solver:
    from rlmsa.agents.policy import as_policy
    from rlmsa.solvers.beam import solve_beam

    weights = as_policy(policy, "offline", "fleet_value")

    def run(timetable: Timetable) -> Found:
        found = solve_beam(timetable, weights, seed, width, time_limit, show)
        note = f"The beam held {found.width:,.0f} copies of the day on average"
        note += ", and was interrupted." if found.interrupted else "."
        return Found(
            found.schedule,
            notes=(note,),
            before_exchanges=found.before_exchanges,
            interrupted=found.interrupted,
        )

    return Solver(BEAM, run)


def simulate(
    plan: Schedule | Timetable,
    delays: "Delays" = "mild",
    dispatcher: str = "policy",
    *,
    spares: int = 0,
    max_late: float = 15,
    seed: int = 0,
    policy: "Policy | str | Path | None" = None,
    history: "History | None" = None,
    breakdowns: "Breakdowns" = None,
    consumption: "Consumptions" = None,
    charger_out: "Outages" = None,
    reveal: str = "noisy",
    columns: "Given" = None,
) -> "DrivenDay":
    """One checked day from a plan, or from a timetable's optimum. `max_late` is in minutes.

    The dispatcher knows the `history`, and so does the optimum. The day itself has the `delays`.
    """
    from rlmsa.checker.operation import Operation
    from rlmsa.dispatch.day import Day
    from rlmsa.dispatch.dispatchers import dispatcher as make_dispatcher
    from rlmsa.dispatch.dispatchers import require_known
    from rlmsa.formats.delays import delay_model
    from rlmsa.formats.tables.choices import choosing
    from rlmsa.sim.online.conditions import read_hazards

    timetable = plan if isinstance(plan, Timetable) else plan.timetable
    # What is wrong with these is said before any solving.
    require_known(dispatcher)
    with choosing(columns):
        delay_model(delays)
        read_hazards([timetable], breakdowns, consumption, charger_out, reveal)
        plan = solve(plan, "exact", delays=history) if isinstance(plan, Timetable) else plan
        operation = Operation(plan, spares, max_late, history)
        day = Day(
            operation,
            delays,
            seed,
            breakdowns=breakdowns,
            reveal=reveal,
            consumption=consumption,
            charger_out=charger_out,
        )
    return day.drive(make_dispatcher(dispatcher, operation, policy=policy))


def write(result: Timetable | Schedule, path: str | Path) -> None:
    """A timetable as a new folder of tables, or a schedule as a new blocks file."""
    from rlmsa.formats.atomic import new_output
    from rlmsa.formats.blocks import write_blocks
    from rlmsa.formats.timetables.saving import write_timetable

    with new_output(Path(path), "Choose another name.") as draft:
        if isinstance(result, Timetable):
            write_timetable(result, draft)
        else:
            write_blocks(result, draft)
