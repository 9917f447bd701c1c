"""`rlmsa benchmark` and `rlmsa reproduce`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rlmsa.formats.atomic import reserved
from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.report.terminal import Bars

Data = Annotated[Path | None, Option(help="The folder of real timetables; see docs/benchmarks.md.")]

_PACKAGE = "rlmsa.experiments.benchmarks"
# Each benchmark's module and function, and whether it reads the real timetables.
_BENCHMARKS = {
    "speed": ("speed", "speed", False),
    "scaling": ("scaling", "scaling", False),
    "parallel": ("parallel", "parallel", True),
    "resources": ("learning", "resources", False),
    "learning": ("learning", "learning", False),
    "rounds": ("learning", "large_rounds", False),
    "tasks": ("tasks", "tasks", False),
    "sweep": ("commands", "default_sweep", False),
    "sizes": ("commands", "sizes", False),
    "feeds": ("commands", "feeds", True),
    "policy": ("policy", "policy", True),
    "depots": ("depots", "depots", True),
    "hours": ("planner", "hours", True),
    "week": ("planner", "week", True),
    "electric": ("electric", "electric", True),
    "electric-policy": ("electric", "electric_policy", True),
    "electric-cities": ("electric", "electric_cities", True),
    "electric-small": ("operator", "small_electric_days", False),
    "operator": ("operator", "operator", True),
    "electric-days": ("electric_days", "electric_days", True),
    "own-day": ("own_day", "own_day", True),
    "beam": ("beam", "real_days", True),
    "beam-tasks": ("beam", "task_sets", False),
    "beam-widths": ("beam_compute", "widths", False),
    "beam-training": ("beam_compute", "budgets", False),
    "beam-cores": ("beam_compute", "cores", True),
    "congestion": ("online", "congestion", True),
    "dispatchers": ("online", "dispatchers", True),
    "changes": ("changes", "changes", True),
    "replanning": ("replanning", "replanning", True),
    "live": ("live", "recordings", True),
    "live-demo": ("live", "demo", True),
    "live-size": ("live_size", "size", False),
    "history": ("history", "history", True),
    "stop-visits": ("history", "stop_visits", False),
    "year": ("history", "year", False),
    "fine-tuning": ("history", "fine_tuning", True),
}


def benchmark(
    names: Annotated[
        list[str] | None, Argument(help=f"Any of {', '.join(_BENCHMARKS)}; all by default.")
    ] = None,
    data: Data = None,
) -> None:
    """Measure speed and quality, and print the tables as Markdown. Use an idle machine."""
    for name in names or ():
        if name not in _BENCHMARKS:
            raise unknown("benchmark", name, _BENCHMARKS)
        if _BENCHMARKS[name][2] and data is None:
            raise InputError(f"the benchmark {name} needs the real timetables. Give --data.")
    if data is not None and not data.is_dir():
        raise InputError(f"{data}: no such folder.")
    for name in names or _BENCHMARKS:
        module, function, needs_data = _BENCHMARKS[name]
        if needs_data and data is None:
            print(f"Skipping {name}, which needs --data.", file=sys.stderr)
            continue
        with Bars().status(f"Measuring {name}"):
            table = getattr(import_module(f"{_PACKAGE}.{module}"), function)(*[data] * needs_data)
        print(f"## {name}\n\n{table}", flush=True)


def reproduce(
    data: Data = None,
    out: Annotated[Path, Option(help="Give the same folder again to continue.")] = Path(
        "outputs/reproduction"
    ),
    seeds: Annotated[int, Option(help="How many seeds, from 0.")] = 3,
    episodes: Annotated[int, Option(help="For each agent.")] = 1000,
) -> None:
    """Reproduce the paper's Tables 4 to 8 and Figures 5 to 9."""
    require_whole("--seeds", seeds, 1)
    require_whole("--episodes", episodes, 1)
    from rlmsa.experiments.paper_runs import begin, train
    from rlmsa.experiments.paper_tables import write_results

    if data is None:
        print("No --data, so generated timetables stand in for Qingdao's.", file=sys.stderr)
    with reserved(out):
        run = begin(out, data, tuple(range(seeds)), episodes)
        if failed := train(run):
            raise Exit(failed)
        with Bars().status("Running ALNS and the online experiments"):
            print(f"Tables and figures: {write_results(run)}")
