"""`rlmsa benchmark` and `rlmsa reproduce`."""

import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.report.terminal import Bars

Data = Annotated[Path | None, Option(help="The folder of real timetables; see docs/benchmarks.md.")]

# Each benchmark's module and function, and whether it reads the real timetables.
_BENCHMARKS = {
    "speed": ("rlmsa.training.benchmarks.speed", "speed", False),
    "scaling": ("rlmsa.training.benchmarks.scaling", "scaling", False),
    "parallel": ("rlmsa.experiments.bench_parallel", "parallel", True),
    "resources": ("rlmsa.experiments.bench_learning", "resources", False),
    "learning": ("rlmsa.experiments.bench_learning", "learning", False),
    "rounds": ("rlmsa.experiments.bench_learning", "large_rounds", False),
    "tasks": ("rlmsa.experiments.bench_tasks", "tasks", False),
    "sweep": ("rlmsa.experiments.bench_commands", "default_sweep", False),
    "sizes": ("rlmsa.experiments.bench_commands", "sizes", False),
    "feeds": ("rlmsa.experiments.bench_commands", "feeds", True),
    "policy": ("rlmsa.experiments.bench_policy", "policy", True),
    "depots": ("rlmsa.experiments.bench_depots", "depots", True),
    "electric": ("rlmsa.experiments.bench_electric", "electric", True),
    "electric-policy": ("rlmsa.experiments.bench_electric", "electric_policy", True),
    "electric-cities": ("rlmsa.experiments.bench_electric", "electric_cities", True),
    "electric-small": ("rlmsa.experiments.bench_operator", "small_electric_days", False),
    "operator": ("rlmsa.experiments.bench_operator", "operator", True),
    "electric-days": ("rlmsa.experiments.bench_electric_days", "electric_days", True),
    "own-day": ("rlmsa.experiments.bench_own_day", "own_day", True),
    "congestion": ("rlmsa.experiments.bench_online", "congestion", True),
    "dispatchers": ("rlmsa.experiments.bench_online", "dispatchers", True),
    "history": ("rlmsa.experiments.bench_history", "history", True),
    "stop-visits": ("rlmsa.experiments.bench_history", "stop_visits", False),
    "year": ("rlmsa.experiments.bench_history", "year", False),
    "fine-tuning": ("rlmsa.experiments.bench_history", "fine_tuning", True),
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
            table = getattr(import_module(module), function)(*[data] * needs_data)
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
    run = begin(out, data, tuple(range(seeds)), episodes)
    if failed := train(run):
        raise Exit(failed)
    with Bars().status("Running ALNS and the online experiments"):
        print(f"Tables and figures: {write_results(run)}")
