"""What the four algorithms learn, by whole sweeps on the default timetable."""

import csv
from pathlib import Path
from tempfile import TemporaryDirectory

from rlmsa.experiments.benchmarks.measuring import run_rlmsa
from rlmsa.report.terminal import markdown_table
from rlmsa.training.sweep.comparison import with_interval

# No search or earlier trial of settings has used these.
_FRESH_SEEDS = "seeds=[21,22,23,24,25]"
_RESOURCES = {
    "none": (),
    "16 runners": ("resources.env_runners=16", "resources.cpus=17"),
    "2 learners": ("resources.learners=2", "resources.cpus=3"),
}

Row = dict[str, float | None]


def learning() -> str:
    rows = []
    for agent in ("paper", "lookahead"):
        for name, row in _compare(f"agent={agent}", _FRESH_SEEDS).items():
            reward, greedys = row["reward"] or 0, row["greedy_reward"] or 0
            # The lookahead agent's reward is a cost, of which a share would mean nothing.
            share = f"{100 * reward / greedys:.1f}%" if agent == "paper" else ""
            estimates = (with_interval(row, measure) for measure in ("gap_percent", "reward"))
            rows.append((agent, name, *estimates, share))
    header = "agent", "algorithm", "gap %", "reward", "of greedy's reward"
    return markdown_table(header, rows, text_columns=2)


def resources() -> str:
    return _table({name: _compare(*overrides) for name, overrides in _RESOURCES.items()})


def large_rounds() -> str:
    return _table(
        {agent: _compare("preset=cluster", f"agent={agent}") for agent in ("paper", "lookahead")}
    )


def _table(runs: dict[str, dict[str, Row]]) -> str:
    rows = [
        (label, *(f"{row['gap_percent']:.2f} ({row['reward']:z.1f})" for row in run.values()))
        for label, run in runs.items()
    ]
    return markdown_table(("gap % (reward)", *next(iter(runs.values()))), rows)


def _compare(*overrides: str) -> dict[str, Row]:
    with TemporaryDirectory() as folder:
        run_rlmsa(
            "sweep",
            "+ablation=algorithms",
            "evaluations=1",
            f"out={folder}",
            *overrides,
            watch=False,
        )
        rows = csv.DictReader(Path(folder, "comparison.csv").read_text().splitlines())
        return {
            row["variant"]: {
                key: float(text) if text else None
                for key, text in row.items()
                if key not in ("variant", "against")
            }
            for row in rows
        }
