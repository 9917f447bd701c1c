"""The files of a run. Only the driver writes them, so no node needs a shared disk."""

import hashlib
import json
import pickle
from pathlib import Path
from typing import Any, NamedTuple

import ray

from rlmsa.agents.policy import Policy
from rlmsa.formats.atomic import replacing, write_bytes
from rlmsa.formats.blocks import write_blocks
from rlmsa.formats.breakdowns import write_breakdowns
from rlmsa.formats.delays import write_delays
from rlmsa.formats.gtfs.archive import is_feed
from rlmsa.formats.reading import names
from rlmsa.formats.timetables.saving import write_timetable
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError
from rlmsa.training.sweep.dashboard import trial_hparams
from rlmsa.training.sweep.events import add_scalars, start_events
from rlmsa.training.sweep.trial import Report, unpickled
from rlmsa.training.tasks.results import Result, result_of
from rlmsa.training.tasks.task import Outcome, Task

# Version 2 adds a result's reward, and a run's search and the digests of its further inputs.
FORMAT_VERSION = 2
_CHECKPOINT_VERSION = 1
RUN_FILE = "run.json"
# Each yardstick's cost on each day, for comparing runs.
YARDSTICKS_FILE, YARDSTICKS_VERSION = "yardsticks.json", 1
RESULT_FILE, _CHECKPOINT, _ERROR = "result.json", "checkpoint.pkl", "error.txt"


def write_json(path: Path, content: dict[str, Any], version: int = FORMAT_VERSION) -> None:
    text = json.dumps({"format_version": version} | content, indent=2)
    write_bytes(path, f"{text}\n".encode())


def read_run(folder: Path, name: str, purpose: str = "resume") -> dict[str, Any]:
    if not (folder / RUN_FILE).is_file():
        raise InputError(f"{name}: has no {RUN_FILE}, so there is no run there to {purpose}.")
    stored = read_versioned(folder / RUN_FILE, FORMAT_VERSION)
    if not {"overrides", "jobs", "fingerprints"} <= stored.keys():
        raise InputError(f"{folder / RUN_FILE}: is damaged.")
    if stored["format_version"] == 1:
        for variants in stored["jobs"].values():
            for config in variants.values():
                _pool_feeds(config["timetable"])
                _pool_feeds(config["validation"] or {})
                # Its policies were trained and measured on such days.
                config["online"]["reveal"] = "exact"
    return stored


def _pool_feeds(source: dict[str, Any]) -> None:
    """When a run of version 1 began, all the buses of a feed were one fleet."""
    paths = [Path(path) for path in names(source.get("path"))]
    if paths and all(path.exists() and is_feed(path) for path in paths):
        source["pool"] = True


def read_result(folder: Path) -> Result | None:
    """None until the trial has finished."""
    if not (folder / RESULT_FILE).exists():
        return None
    stored = read_versioned(folder / RESULT_FILE, FORMAT_VERSION)
    try:
        return Result(**{name: stored[name] for name in Result._fields if name in stored})
    except TypeError:
        raise InputError(f"{folder / RESULT_FILE}: is damaged.") from None


class Trial(NamedTuple):
    job: str
    variant: str
    seed: int
    task: Task
    root: Path

    @property
    def label(self) -> str:
        return Path(self.job, self.variant, f"seed-{self.seed}").as_posix()

    @property
    def folder(self) -> Path:
        return self.root / self.label

    def result(self) -> Result | None:
        return read_result(self.folder)

    def rewarded_result(self) -> Result | None:
        """The result, with the reward that version 1 lacks found by playing its policy again."""
        result = self.result()
        if result is None or result.reward is not None:
            return result
        outcome = self.task.tested.evaluate(Policy.load(self.folder))
        return result._replace(reward=result_of(self.variant, self.seed, outcome, 0).reward)

    def begin(self) -> tuple[int, bytes | None]:
        """Readies the folder, and returns the episodes done and the checkpoint, if there is one."""
        episodes, state = _read_checkpoint(self.folder / _CHECKPOINT)
        about = trial_hparams(self.label, self.variant, self.seed, self.task.settings)
        start_events(self.folder, episodes, [about])
        (self.folder / _ERROR).unlink(missing_ok=True)
        return max(episodes, 0), state

    def record(self, report: Report) -> None:
        add_scalars(self.folder, report.scalars)
        if report.checkpoint is not None:
            saved = (_CHECKPOINT_VERSION, ray.__version__), report.episodes, report.checkpoint
            write_bytes(self.folder / _CHECKPOINT, pickle.dumps((*saved, _checksum(saved))))
        if report.policy is None or report.outcome is None:
            return
        report.policy.save(self.folder / "policy")
        self._write_days(report.outcome)
        result = result_of(self.variant, self.seed, report.outcome, report.seconds)
        # This file marks the trial as finished, so it comes last.
        write_json(self.folder / RESULT_FILE, result._asdict() | {"gaps": report.outcome.gaps})
        (self.folder / _CHECKPOINT).unlink(missing_ok=True)

    def record_error(self, trace: str) -> Path:
        write_bytes(self.folder / _ERROR, trace.encode())
        return self.folder / _ERROR

    def _write_days(self, outcome: Outcome) -> None:
        """Each timetable's first day; those of a validation or test set are left at the first."""
        settings, timetables = self.task.settings, len(self.task.tested.optima)
        days = len(outcome.schedules) // timetables
        count = 1 if settings.validation or settings.test else timetables
        for number in range(count):
            schedule, driven = outcome.schedules[number * days], outcome.driven[number * days]
            suffix = f"-{number + 1}" if number else ""
            with replacing(self.folder / f"blocks{suffix}.csv") as draft:
                write_blocks(schedule, draft)
            with replacing(self.folder / f"timetable{suffix}") as draft:
                write_timetable(schedule.timetable, draft)
            if driven is not None:
                with replacing(self.folder / f"delays{suffix}.csv") as draft:
                    write_delays(driven.extra_seconds, draft)
            if driven is not None and driven.breakdowns:
                with replacing(self.folder / f"breakdowns{suffix}.csv") as draft:
                    write_breakdowns(driven.breakdowns, draft)


def _checksum(saved: tuple[Any, int, bytes]) -> bytes:
    return hashlib.sha256(repr(saved[:2]).encode() + saved[2]).digest()


def _read_checkpoint(path: Path) -> tuple[int, bytes | None]:
    """Its episodes and its state, or -1 and None. Older ones have no checksum."""
    if not path.exists():
        return -1, None
    try:
        version, episodes, state, *checksum = pickle.loads(path.read_bytes())
        if checksum not in ([], [_checksum((version, episodes, state))]):
            raise ValueError
        # RLlib's state is not stable between versions; such a trial starts again.
        if version != (_CHECKPOINT_VERSION, ray.__version__):
            return -1, None
        if not checksum:
            unpickled(state)
    except Exception:
        # A damaged pickle may raise anything.
        raise InputError(f"{path}: is damaged. Delete it to start this trial again.") from None
    return episodes, state
