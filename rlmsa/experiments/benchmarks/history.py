"""The fitted model, the plans and fine-tuning, each on a recorded date that it has not seen."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from rlmsa.agents.assembly import online_simulator
from rlmsa.agents.policy import as_policy, choose
from rlmsa.api import simulate, solve, write
from rlmsa.checker.operation import Operation
from rlmsa.experiments.benchmarks.measuring import on_all_cores, run_python, run_rlmsa, timed
from rlmsa.experiments.real_data import BOSTON, history_path, read_real, real_path
from rlmsa.formats.delays import Delays
from rlmsa.formats.history import read_history
from rlmsa.generator.networks import generate
from rlmsa.problem.clock import MINUTE, clock
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Schedule
from rlmsa.report.simulation import with_interval
from rlmsa.report.terminal import markdown_table
from rlmsa.sim.online.conditions import Conditions

_DRAWS, _SEEDS = 200, 4
# What each plan knows of the date, and whether it is robust.
_PLANS = {
    "optimum": ("nothing", False),
    "`--history`": ("others", False),
    "`--robust`": ("others", True),
    "`--history`, with hindsight": ("itself", False),
    "`--robust`, with hindsight": ("itself", True),
}
_YEAR = 365, 28_000
_STOP_YEAR_TRIPS = 4_700
_STOPS_OF_A_TRIP = 30


def history(data: Path) -> str:
    cities = on_all_cores(_city, [(data, one) for one in BOSTON])
    fits, plans = ([row for city in cities for row in city[table]] for table in (0, 1))
    model = (
        "date left out",
        "mean %",
        "spread %",
        "overrun, min",
        "over 5 min, %",
        "in the middle 90%",
    )
    driven = "late min", "uncovered", "cost with lateness", "under `reoptimize`"
    return "\n".join(
        (
            markdown_table(model, fits),
            markdown_table(("", "plan", "buses", "line changes", "cost", *driven, "s"), plans, 2),
        )
    )


def _city(data: Path, name: str) -> tuple[list[list[str]], list[list[str]]]:
    timetable = read_real(data, name)
    records = read_history(timetable, history_path(data, name))
    found: dict[str, list[list[float]]] = {plan: [] for plan in _PLANS}
    for date in records.dates:
        others, extra = records.without(date), records.on(date)
        known: dict[str, Delays] = {"nothing": None, "others": others, "itself": extra}
        for label, (knows, robust) in _PLANS.items():
            plan, seconds = timed(partial(solve, timetable, delays=known[knows], robust=robust))
            kept, free = (
                simulate(plan, extra, one, history=others).schedule
                for one in ("plan", "reoptimize")
            )
            planned = plan.buses, plan.figures.line_changes, plan.cost
            found[label].append(
                [*planned, kept.late_minutes, kept.uncovered, kept.cost, free.cost, seconds]
            )
    rows, base = [], np.mean(found["optimum"], axis=0)
    for label, own in found.items():
        mean = np.mean(own, axis=0)
        cells = [f"{value:,.1f}" for value in mean]
        for at in (3, 5, 6) if label != "optimum" else ():
            cells[at] += f" ({mean[at] / max(base[at], 1e-9) - 1:+.0%})"
        rows.append([name, label, *cells])
    return [_fit(name, records, date) for date in records.dates], rows


def _fit(name: str, records: History, date: str) -> list[str]:
    """Each measure as recorded, and then as the model of the other dates has it."""
    table, real = records.timetable, records.extra_seconds[records.dates.index(date)]
    seen, rng, model = np.isfinite(real), np.random.default_rng(0), records.without(date).model
    drawn = np.array([model.draw(rng)[seen] for _ in range(_DRAWS)])
    planned, real = (table.arrival - table.departure)[seen], real[seen]
    measures = [
        (
            100 * np.mean(one / planned),
            100 * np.std(one / planned),
            np.maximum(one, 0).mean() / MINUTE,
            100 * np.mean(one > 5 * MINUTE),
        )
        for one in (real, drawn)
    ]
    low, high = np.quantile(drawn, [0.05, 0.95], axis=0, method="weibull")
    pairs = (
        f"{one:.{digits}f} / {other:.{digits}f}"
        for one, other, digits in zip(*measures, (1, 1, 2, 1), strict=True)
    )
    return [f"{name} {date}", *pairs, f"{np.mean((low <= real) & (real <= high)):.0%}"]


def year() -> str:
    """A made-up year of a large city, as TIDES."""
    timetable, rows = generate(trips=_YEAR[1], control_points=150), []
    rng, clocks = np.random.default_rng(0), pl.Series([*map(clock, range(200_000))])
    with TemporaryDirectory() as folder:
        write(timetable, tables := Path(folder) / "timetable")
        with (path := Path(folder) / "trips_performed.csv").open("wb") as file:
            for day in range(_YEAR[0]):
                date = str(np.datetime64("2025-01-01") + day)
                left = timetable.departure + rng.integers(120, size=len(timetable))
                came = left + (timetable.arrival - timetable.departure) * rng.lognormal(
                    0, 0.15, len(left)
                )
                pl.DataFrame(
                    {
                        "service_date": date,
                        "trip_id_scheduled": timetable.trip_ids,
                        "actual_trip_start": f"{date}T" + clocks[left] + "-05:00",
                        "actual_trip_end": f"{date}T" + clocks[came.astype(int)] + "-05:00",
                        "schedule_relationship": "Scheduled",
                    }
                ).write_csv(file, include_header=not day)
        script = "import rlmsa, sys; rlmsa.read_history(rlmsa.read(sys.argv[1]), sys.argv[2])"
        for label, work in (("reading", script), ("reading and fitting", f"{script}.model")):
            usage = run_python("-c", work, tables, path)
            size = f"{_YEAR[0] * len(timetable):,}", f"{path.stat().st_size / 1e6:,.0f}"
            rows.append((label, *size, f"{usage.seconds:.0f}", f"{usage.megabytes:,.0f}"))
    return markdown_table(("", "rows", "file MB", "s", "MB"), rows)


def stop_visits() -> str:
    """A made-up year with a row for each stop. No two rows of a trip are near each other."""
    timetable, stops = generate(trips=_STOP_YEAR_TRIPS, control_points=60), _STOPS_OF_A_TRIP
    rng, clocks = np.random.default_rng(0), pl.Series([*map(clock, range(200_000))])
    planned = timetable.arrival - timetable.departure
    dates = np.datetime64("2025-01-01") + np.arange(_YEAR[0])
    takes = (planned * rng.lognormal(0, 0.15, (len(dates), len(timetable)))).astype(int)
    day, trip = np.indices(takes.shape).reshape(2, -1)
    keys = pl.DataFrame(
        {
            "service_date": pl.Series(dates.astype(str))[day],
            "trip_id": pl.Series(timetable.trip_ids)[trip],
        }
    )
    with TemporaryDirectory() as folder:
        write(timetable, tables := Path(folder) / "timetable")
        with (path := Path(folder) / "stop_visits.csv").open("wb") as file:
            for turn, stop in enumerate(rng.permutation(stops)):
                times = clocks[timetable.departure[trip] + takes.ravel() * stop // (stops - 1)]
                keys.with_columns(
                    stop_sequence=int(stop), actual_arrival_time=times, actual_departure_time=times
                ).sample(fraction=1, shuffle=True, seed=turn).write_csv(
                    file, include_header=not turn
                )
        script = (
            "import numpy, rlmsa, sys; found = rlmsa.read_history(rlmsa.read(sys.argv[1]), "
            "sys.argv[2]); print(numpy.nansum(found.extra_seconds, dtype=float))"
        )
        usage = run_python("-c", script, tables, path)
        row = (
            f"{stops * takes.size:,}",
            f"{path.stat().st_size / 1e6:,.0f}",
            f"{usage.seconds:.0f}",
            f"{usage.megabytes:,.0f}",
            f"{float(usage.output) - (takes - planned).sum():,.0f}",
        )
    return markdown_table(("rows", "file MB", "s", "MB", "error in all, s"), [row])


def fine_tuning(data: Path, episodes: int = 48) -> str:
    """The documented sweep on all of Boston's Sundays but the last, which then judges it."""
    name, source = BOSTON[0], real_path(data, BOSTON[0]).resolve()
    records = read_history(read_real(data, name), history_path(data, name))
    date, rows = records.dates[-1], []
    plan = solve(records.timetable, delays=(others := records.without(date)))
    with TemporaryDirectory() as folder:
        table = pl.read_csv(history_path(data, name), infer_schema=False)
        table.filter(pl.col("date") != date).write_csv(known := Path(folder) / "history.csv")
        settings = f"timetable={source}", f"online.history={known}", f"episodes={episodes}"
        usage = run_rlmsa("sweep", "+recipe=fine_tune", *settings, f"out={folder}/run", watch=False)
        policies = {"shipped": None, "fine-tuned": Path(folder) / "run" / "ppo" / "seed-0"}
        days: list[Delays] = [records.on(date), *(others for _ in range(_SEEDS))]
        costs = {
            label: [
                simulate(plan, delays, seed=seed, policy=policy, history=others).schedule.cost
                for seed, delays in enumerate(days)
            ]
            for label, policy in policies.items()
        }
        changed = _changed_answers(plan, others, policies["fine-tuned"])
    for label, own in costs.items():
        rows.append(
            (
                label,
                f"{own[0]:,.1f}",
                with_interval(own[1:]),
                with_interval(np.subtract(own, costs["shipped"])[1:]),
                changed if label != "shipped" else "",
                f"{usage.seconds:.0f}" if label != "shipped" else "",
            )
        )
    return markdown_table(
        ("policy", date, "days from the model", "less shipped", "answers changed", "training s"),
        rows,
    )


def _changed_answers(plan: Schedule, history: History, folder: Path | None) -> str:
    """Of the questions that the shipped weights meet on days from the model."""
    shipped, tuned = (as_policy(one, "online", "scenarios") for one in (None, folder))
    operations = [Operation(plan, history=history)]
    simulator = online_simulator(operations, shipped.agent, Conditions(history), rewards=False)
    simulator.reset([0] * _SEEDS, np.random.default_rng(0))
    changed = asked = 0
    while not simulator.done.all():
        answers = choose(shipped, simulator)
        changed += int(np.sum(answers != choose(tuned, simulator)))
        asked += int(np.sum(~simulator.done))
        simulator.step(answers)
    return f"{changed:,} of {asked:,}"
