"""A sweep from end to end: check everything, start Ray, train, and report."""

import copy
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rlmsa.agents.built_in import kind_and_options, part_class
from rlmsa.agents.policy import Policy
from rlmsa.problem.errors import InputError, counted
from rlmsa.report.terminal import Bars
from rlmsa.training.ray_session import cluster_address, ray_session
from rlmsa.training.rllib.settings import require_cuda
from rlmsa.training.sweep.callbacks import make_callbacks
from rlmsa.training.sweep.placement import fitted, lack_of_room
from rlmsa.training.sweep.run_folder import FORMAT_VERSION, RUN_FILE, Trial, read_run, write_json
from rlmsa.training.sweep.storage import Storage, open_storage
from rlmsa.training.sweep.sweeper import Sweeper
from rlmsa.training.tasks.compose import Config, Request, read_request
from rlmsa.training.tasks.settings import read_settings
from rlmsa.training.tasks.task import task_loader

Jobs = dict[str, dict[str, Config]]

# The variant that trains the time window's policy, where none is given.
_OFFLINE = "offline"
_AUTO = "auto"


def run_sweep(request: Request, advises: bool = False) -> int:
    """Returns the exit status: 1 if a trial failed."""
    is_auto = request.resume == _AUTO and (request.out is not None or not Path(_AUTO).is_dir())
    if is_auto and request.out is None:
        raise InputError("resume=auto needs out=, to know where the run is or is to be.")
    place = request.out if is_auto else request.resume or request.out
    with open_storage(None if place is None else str(place)) as storage:
        if request.resume:
            storage.pull()
        has_run = (storage.folder / RUN_FILE).is_file()
        resumes = has_run if is_auto else request.resume
        stored = _stored_run(request, storage, place) if resumes else None
        if stored is None:
            storage.require_new()
        jobs: Jobs = stored["jobs"] if stored else request.jobs
        _require_gpus(jobs)
        with Bars().status("Reading timetables and solving their optima"):
            first, trials = _plan(jobs, storage.folder)
        run = {
            "overrides": request.overrides,
            "jobs": jobs,
            "fingerprints": {trial.label: trial.task.fingerprint() for trial in trials},
            "days": {trial.label: trial.task.days() for trial in trials},
            "inputs": {trial.label: trial.task.input_digests() for trial in trials},
        }
        if stored:
            _require_same_inputs(storage.name, stored, run)
        sweeper = Sweeper(storage, trials)
        if unfinished := [trial for trial in trials if trial.result() is None]:
            resources = unfinished[0].task.settings.resources
            _tell_idle_runners(unfinished)
            with ray_session(resources.address, resources.cpus), sweeper.running():
                for needs in {fitted(trial.task).settings.busy_resources for trial in unfinished}:
                    if lack := lack_of_room(needs):
                        raise lack
                write_json(
                    storage.folder / RUN_FILE,
                    run | (stored or {}) | {"format_version": FORMAT_VERSION},
                )
                sweeper.write_dashboard()
                storage.push()
                sweeper.train(first)
                sweeper.train(sweeper.search(_with_offline_policies(unfinished, first)))
        status = sweeper.finish(_with_offline_policies(trials, first))
    if advises and not status:
        _tell_of_the_reward(trials, stored["overrides"] if stored else request.overrides)
    return status


def _tell_of_the_reward(trials: list[Trial], overrides: Sequence[str]) -> None:
    """Where every variant is the paper's agent with the paper's reward."""
    rewards = [
        part_class("reward", kind_and_options(settings.agent.reward)[0], settings.phase)
        for settings in (trial.task.settings for trial in trials)
    ]
    if not any(reward.is_the_cost for reward in rewards):
        left_out = r"\+*(out|resume|agent|preset|init|tuned)[.=]"
        kept = [one for one in overrides if not re.match(left_out, one)]
        print(
            "These agents earn the paper's reward, which is not the cost, so one that earns more "
            "than the plain rule can have a worse gap; to train on the true cost, run:\n"
            f"    {_command()} {shlex.join([*kept, 'agent=general'])}"
        )


def _command() -> str:
    return f"python {sys.argv[0]}" if sys.argv[0].endswith("sweep.py") else "rlmsa sweep"


def _require_gpus(jobs: Jobs) -> None:
    """On a cluster the driver needs none, and each learner looks for itself."""
    for config in (config for variants in jobs.values() for config in variants.values()):
        resources = read_settings(config).resources
        if resources.gpus_per_learner and cluster_address(resources.address) is None:
            require_cuda("this machine")


def _require_same_inputs(name: str, stored: dict[str, Any], run: dict[str, Any]) -> None:
    if stored["fingerprints"] != run["fingerprints"]:
        raise InputError(f"{name}: its timetable has changed since the run began.")
    # Version 1 has no record of the further inputs, so they are held from now on.
    for label, digests in stored.get("inputs", {}).items():
        for key, digest in digests.items():
            if run["inputs"][label].get(key) != digest:
                raise InputError(f"{name}: the file of {key} has changed since the run began.")


def _tell_idle_runners(trials: list[Trial]) -> None:
    for variant, settings in {trial.variant: trial.task.settings for trial in trials}.items():
        asked, busy = settings.resources.env_runners, settings.busy_resources.env_runners
        if busy < asked:
            print(
                f"{variant}: starting {busy} of {asked} runners, since a round has "
                f"{counted(busy, 'episode')}. For larger rounds, add preset=cluster.",
                file=sys.stderr,
            )


def _stored_run(request: Request, storage: Storage, place: str | None) -> dict[str, Any]:
    """The run as it began; only where it runs may change."""
    stored = read_run(storage.folder, storage.name)
    new = [one for one in request.overrides if one not in stored["overrides"]]
    for override in new:
        same_out = override.startswith("out=") and request.out == place
        if not (same_out or re.match(r"resume=|resources[.=]", override)):
            raise InputError(f"a resumed run keeps its settings, so {override} cannot be used.")
    if any(override.startswith("resources") for override in new):
        resources = next(iter(next(iter(request.jobs.values())).values()))["resources"]
        for variants in stored["jobs"].values():
            for config in variants.values():
                config["resources"] = resources
    return stored


def _plan(jobs: Jobs, root: Path) -> tuple[list[Trial], list[Trial]]:
    """The offline trials that others wait for, and the trials that were asked for."""
    load, first, trials = task_loader(), list[Trial](), list[Trial]()
    for job, variants in jobs.items():
        for variant, config in variants.items():
            task = load(read_settings(config))
            make_callbacks(task.settings.callbacks)
            trials += [Trial(job, variant, seed, task, root) for seed in task.settings.seeds]
            if task.lacks_offline_policy and all(trial.job != job for trial in first):
                offline = load(read_settings(_offline_config(config)))
                first.append(Trial(job, _OFFLINE, offline.settings.seeds[0], offline, root))
    if {trial.label for trial in first} & {trial.label for trial in trials}:
        raise InputError(f"an online variant cannot be named {_OFFLINE}.")
    return first, trials


def _offline_config(online: Config) -> Config:
    """The paper's offline agent under PPO, on the same timetables and budget.

    The searched settings earn more of its reward by more deadhead, which a time window would order.
    """
    config = copy.deepcopy(read_request(["tuned=null"]).jobs[""]["ppo"])
    shared = (
        "episodes",
        "seeds",
        "timetable",
        "validation",
        "resources",
        "checkpoint_seconds",
        "optimum_seconds",
        "best_known",
    )
    return config | {key: online[key] for key in shared if key in online}


def _with_offline_policies(trials: list[Trial], first: list[Trial]) -> list[Trial]:
    ready = []
    for trial in trials:
        source = next((one for one in first if one.job == trial.job), None)
        if source is None or not trial.task.lacks_offline_policy:
            ready.append(trial)
        elif source.result() is not None:
            task = trial.task.with_offline_policy(Policy.load(source.folder))
            ready.append(trial._replace(task=task))
    return ready
