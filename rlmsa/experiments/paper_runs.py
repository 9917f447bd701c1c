"""The training behind the paper's tables: two sweeps, each of which resumes where it stopped."""

from pathlib import Path
from typing import NamedTuple

from rlmsa.api import write
from rlmsa.experiments.real_data import QINGDAO, SCENARIOS
from rlmsa.formats.atomic import require_free
from rlmsa.formats.reading import read
from rlmsa.formats.sources import DEFAULT_SEED
from rlmsa.formats.versions import read_versioned
from rlmsa.generator.networks import generate, thin
from rlmsa.problem.errors import InputError
from rlmsa.problem.timetable import Timetable
from rlmsa.training.sweep.run import run_sweep
from rlmsa.training.sweep.run_folder import RUN_FILE, write_json
from rlmsa.training.tasks.compose import Config, Request, read_request

REAL_1 = "real-1"
# The paper does not say how much it deleted; these shares lead to fleets of about its sizes.
_THINNED = {1: 0.6, 2: 0.2, 3: 0.2, 4: 0.1, 5: 0.1, 6: 0.4, 7: 0.3, 8: 0.55}
INSTANCES = (REAL_1, "real-2", *(f"artificial-{number}" for number in _THINNED))
_UNSCREENED_SHARE = 0.4
_SETTINGS, _FORMAT_VERSION = "reproduction.json", 1


class Reproduction(NamedTuple):
    folder: Path
    seeds: tuple[int, ...]
    episodes: int
    real: bool

    def timetable(self, name: str) -> Timetable:
        return read(self.folder / "timetables" / name)

    def trial(self, instance: str, variant: str, seed: int) -> Path:
        return self.folder / "offline" / instance / variant / f"seed-{seed}"

    def online_trial(self, seed: int) -> Path:
        return self.folder / "online" / f"with-{seed}" / f"seed-{seed}"

    def scenarios(self, first: Timetable) -> tuple[str, str]:
        lines = first.lines
        return SCENARIOS if self.real else (SCENARIOS[0], f"line:{max(lines, key=lines.count)}:15")


def begin(folder: Path, data: Path | None, seeds: tuple[int, ...], episodes: int) -> Reproduction:
    """Writes the ten timetables, or finds those of the reproduction that is already there."""
    if data is not None and not all((data / name).is_dir() for name in QINGDAO):
        raise InputError(
            f"{data}: needs the folders {' and '.join(QINGDAO)}. "
            "Without --data, generated timetables stand in."
        )
    run = Reproduction(folder.resolve(), seeds, episodes, data is not None)
    settings = {"seeds": list(seeds), "episodes": episodes, "real": run.real}
    if (folder / _SETTINGS).is_file():
        stored = read_versioned(folder / _SETTINGS, _FORMAT_VERSION)
        if not settings.items() <= stored.items():
            raise InputError(
                f"{folder}: was begun with other data, seeds or episodes. Choose another --out."
            )
    else:
        require_free(folder, "Choose another --out.")
        write_json(folder / _SETTINGS, settings, _FORMAT_VERSION)
    if data is None:
        reals = [generate(DEFAULT_SEED), generate(DEFAULT_SEED, trips=780, control_points=7)]
    else:
        reals = [read(data / name) for name in QINGDAO]
    thinned = [thin(reals[number % 2], share, number) for number, share in _THINNED.items()]
    for name, timetable in zip(INSTANCES, reals + thinned, strict=True):
        if not (folder / "timetables" / name).exists():
            write(timetable, folder / "timetables" / name)
    return run


def train(run: Reproduction) -> int:
    """Returns the exit status: 1 if a trial failed."""

    def variants(instance: str, *overrides: str) -> dict[str, Config]:
        shared = [f"timetable={run.folder / 'timetables' / instance}", f"episodes={run.episodes}"]
        # The searched settings suit one generated timetable, and these are the paper's.
        shared += ["tuned=null", f"seeds={list(run.seeds)}"]
        return read_request([*shared, *overrides]).jobs[""]

    # As in the paper, the slow unscreened agent gets 400 episodes in place of 1,000.
    fewer = f"episodes={max(round(_UNSCREENED_SHARE * run.episodes), 1)}"
    jobs = {name: variants(name) for name in INSTANCES}
    jobs[REAL_1] = variants(REAL_1, "+ablation=algorithms") | {
        "unscreened": variants(REAL_1, "+ablation=screening", fewer)["unscreened"],
        "final": variants(REAL_1, "+ablation=reward")["final"],
        "paper-preset": variants(REAL_1, "preset=paper")["ppo"],
    }
    if failed := _sweep(run.folder / "offline", jobs):
        return failed
    online = {
        f"with-{seed}": variants(
            REAL_1,
            "phase=online",
            "online.reveal=exact",
            f"seeds=[{seed}]",
            f"online.offline_policy={run.trial(REAL_1, 'ppo', seed)}",
        )["ppo"]
        for seed in run.seeds
    }
    return _sweep(run.folder / "online", {"": online})


def _sweep(folder: Path, jobs: dict[str, dict[str, Config]]) -> int:
    begun = (folder / RUN_FILE).exists()
    return run_sweep(Request([], str(folder), str(folder) if begun else None, jobs))
