"""The paper's Tables 4 to 8 and Figures 5 to 9, with ours beside its own figures."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

from rlmsa.api import solve
from rlmsa.checker.check import certify
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.day import Day
from rlmsa.dispatch.dispatchers import dispatcher
from rlmsa.experiments.paper_runs import INSTANCES, REAL_1, Reproduction
from rlmsa.formats.atomic import replacing, write_bytes
from rlmsa.formats.blocks import read_blocks, write_blocks
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.schedule import Schedule
from rlmsa.report.curves import Curves
from rlmsa.report.figures import draw_blocks, draw_rewards
from rlmsa.report.planning import number
from rlmsa.report.terminal import markdown_table
from rlmsa.training.sweep.events import read_curves
from rlmsa.training.sweep.run_folder import FORMAT_VERSION, RESULT_FILE

# Buses / deadhead minutes, as printed in arXiv 2403.06466: RL-MSA, then ALNS.
_TABLE_4 = (
    ("46 / 0", "57 / 921"),
    ("80 / 0", "95 / 1456"),
    ("38 / 894", "51 / 1016"),
    ("42 / 582", "48 / 1557"),
    ("69 / 298", "80 / 1679"),
    ("45 / 471", "50 / 1083"),
    ("75 / 306", "88 / 1461"),
    ("34 / 579", "42 / 949"),
    ("60 / 612", "70 / 1772"),
    ("28 / 588", "30 / 829"),
)
_ABLATIONS = {
    "ppo": ("6, 7, 8", "PPO, screened, combined reward", "46 / 0"),
    "dqn": ("6", "DQN", "46 / 33"),
    "d3qn": ("6", "D3QN", "48 / 254"),
    "reinforce": ("6", "REINFORCE", "50 / 515"),
    "unscreened": ("7", "no screening", "48 / 3459"),
    "final": ("8", "final reward only", "62 / 1158"),
    "paper-preset": ("2", "PPO with the paper's hyperparameters", "46 / 0"),
}
_ALNS_ITERATIONS = 600
_SMOOTHING_EPISODES = 32


class _Files:
    """A reproduction's files, each read once however many tables and figures use it."""

    def __init__(self, run: Reproduction) -> None:
        self.run = run
        self.timetable = cache(run.timetable)
        self.optimum = cache(lambda instance: solve(self.timetable(instance)))
        self.trained = cache(self._trained)

    def _trained(self, instance: str, variant: str) -> list[Schedule]:
        return [
            read_blocks(
                self.timetable(instance), self.run.trial(instance, variant, seed) / "blocks.csv"
            )
            for seed in self.run.seeds
        ]

    def alns(self, instance: str, seed: int) -> Schedule:
        timetable = self.timetable(instance)
        path = self.run.folder / "alns" / f"{instance}-{seed}.csv"
        if path.exists():
            return read_blocks(timetable, path)
        found = solve(timetable, "alns", seed=seed, iterations=_ALNS_ITERATIONS, time_limit=600)
        with replacing(path) as draft:
            write_blocks(found, draft)
        return found


def write_results(run: Reproduction) -> Path:
    files = _Files(run)
    source = (
        "the Qingdao timetables"
        if run.real
        else "generated timetables, so the paper's figures are for other instances"
    )
    sections = {
        "Reproduction": f"On {source}; seeds {', '.join(map(str, run.seeds))}; "
        f"{run.episodes:,} episodes. "
        "Cells are buses / deadhead minutes, with the gap in brackets.\n",
        "Table 4 and Figure 5": _table_4(files),
        "Table 5 and Figures 6 and 7": _table_5(files),
        "Tables 6 to 8 and Figures 8 and 9": _ablations(files),
    }
    text = "\n".join(f"## {title}\n\n{body}" for title, body in sections.items())
    write_bytes(run.folder / "results.md", text.encode())
    return run.folder / "results.md"


def _cell(schedules: list[Schedule], optimum: Schedule) -> str:
    figures = [*map(certify, schedules)]
    buses, minutes = (
        fmean(getattr(one, name) for one in figures) for name in ("buses", "deadhead_minutes")
    )
    gap = fmean(one.gap_percent(optimum.figures, optimum.timetable.costs) for one in figures)
    return f"{number(buses)} / {minutes:.0f} ({gap:.1f}%)"


def _figure(run: Reproduction, number: int) -> tuple[Path, str]:
    return run.folder / f"figure-{number}.png", f"\n![Figure {number}](figure-{number}.png)\n"


def _table_4(files: _Files) -> str:
    run = files.run
    rows = []
    for name, printed in zip(INSTANCES, _TABLE_4, strict=True):
        timetable, optimum = files.timetable(name), files.optimum(name)
        ours = (
            files.trained(name, "ppo"),
            [files.alns(name, seed) for seed in run.seeds],
            [solve(timetable, "greedy")],
            [solve(timetable, "policy")],
        )
        exact = f"{optimum.buses} / {optimum.deadhead_minutes:.0f}"
        rows.append(
            (name, len(timetable), *printed, *(_cell(found, optimum) for found in ours), exact)
        )
    header = (
        "instance",
        "trips",
        "paper: RL-MSA",
        "paper: ALNS",
        "RL-MSA",
        "ALNS",
        "greedy",
        "shipped policy",
        "optimum",
    )
    path, link = _figure(run, 5)
    draw_blocks({"RL-MSA": files.trained(REAL_1, "ppo")[0]}, path)
    return markdown_table(header, rows) + link


def _table_5(files: _Files) -> str:
    run = files.run
    rows, links = list[tuple[str, ...]](), ""
    plans = dict(zip(run.seeds, files.trained(REAL_1, "ppo"), strict=True))
    for figure, scenario in enumerate(run.scenarios(files.timetable(REAL_1)), 6):
        days: dict[str, list[Schedule]] = {"rl-msa": [], "fifo": []}
        for seed, plan in plans.items():
            operation = Operation(plan)
            weights = {
                "policy": run.online_trial(seed),
                "offline_policy": run.trial(REAL_1, "ppo", seed),
            }
            for name, own in days.items():
                chosen = dispatcher(name, operation, **(weights if name == "rl-msa" else {}))  # type: ignore[arg-type]
                own.append(Day(operation, scenario, reveal="exact").drive(chosen).schedule)
        rows.append((f"`{scenario}`", "paper", "46", "0", "0", "not given", "not given", ""))
        measures = ("buses", "deadhead_minutes", "uncovered", "late_trips", "late_minutes", "cost")
        for name, own in days.items():
            rows.append(
                (
                    "",
                    name,
                    *(number(fmean(getattr(day.figures, key) for day in own)) for key in measures),
                )
            )
        path, link = _figure(run, figure)
        draw_blocks(
            {"Plan": plans[run.seeds[0]], f"Driven by rl-msa under {scenario}": days["rl-msa"][0]},
            path,
        )
        links += link
    header = ("delays", "", "buses", "deadhead min", "uncovered", "late trips", "late min", "cost")
    return markdown_table(header, rows, text_columns=2) + links


def _ablations(files: _Files) -> str:
    run = files.run
    optimum, rows, links, curves = files.optimum(REAL_1), [], "", {}
    for variant, (table, name, printed) in _ABLATIONS.items():
        found = files.trained(REAL_1, variant)
        each = ", ".join(f"{one.buses} / {one.deadhead_minutes:.0f}" for one in found)
        trials = [run.trial(REAL_1, variant, seed) for seed in run.seeds]
        curves[variant] = [*map(read_curves, trials)]
        learning = _learning(trials, curves[variant])
        rows.append((table, name, printed, _cell(found, optimum), each, *learning))
    for figure, variants in ((8, ("ppo", "dqn", "d3qn", "reinforce")), (9, ("ppo", "unscreened"))):
        path, link = _figure(run, figure)
        draw_rewards({name: curves[name] for name in variants}, path)
        links += link
    header = ("table", "variant", "paper", "ours", "each seed", "risen by", "ms an episode")
    return markdown_table(header, rows, text_columns=2) + links


def _learning(trials: list[Path], curves: Sequence[Curves]) -> tuple[str, str]:
    """When the reward, averaged over seeds, had made 95% of its rise; and an episode's time."""
    rewards = np.mean([[*own["episode/reward"].values()] for own in curves], 0)
    window = min(_SMOOTHING_EPISODES, len(rewards))
    smooth = np.convolve(rewards, np.ones(window) / window, "valid")
    settled = np.argmax(smooth >= smooth[0] + 0.95 * (smooth.max() - smooth[0])) + window
    seconds = fmean(
        read_versioned(trial / RESULT_FILE, FORMAT_VERSION)["seconds"] for trial in trials
    )
    return f"{settled} of {len(rewards):,}", f"{1000 * seconds / len(rewards):.0f}"
