"""Everything that a trial needs, loaded and checked on the driver so that no node reads a file."""

import copy
import hashlib
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig

from rlmsa.agents.agent import Agent, Choice
from rlmsa.agents.policy import Policy, as_policy, padded_points, require_fit, untrained
from rlmsa.agents.rollout import play
from rlmsa.api import solve
from rlmsa.checker.check import certify
from rlmsa.envs import ENV_IDS
from rlmsa.formats.sources import load_timetables
from rlmsa.problem.costs import Figures
from rlmsa.problem.driven import Consumption, Driven
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Array, Timetable
from rlmsa.sim.simulator import Simulator
from rlmsa.solvers.exact import solve_exact
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.config import rllib_config
from rlmsa.training.rllib.registration import make_env
from rlmsa.training.rllib.settings import Hyper, from_mapping
from rlmsa.training.sweep.inputs import digest, read_online_files
from rlmsa.training.sweep.settings import Settings

_EVALUATION_SEED = 20_240_311


class Outcome(NamedTuple):
    """What was driven on each evaluation day, with the checker's figures, gaps and rewards."""

    schedules: list[Schedule]
    driven: list[Driven | None]
    figures: list[Figures]
    gaps: list[float]
    rewards: list[float]


class Timetables:
    """A set of timetables, with optima that are solved once however many variants share them."""

    def __init__(self, settings: dict[str, Any], time_limit: float) -> None:
        self.all, self._time_limit, self.seconds = load_timetables(settings), time_limit, 0.0

    @cached_property
    def optima(self) -> list[Schedule]:
        started = time.perf_counter()
        optima = [solve_exact(timetable, self._time_limit) for timetable in self.all]
        self.seconds = time.perf_counter() - started
        return optima


@dataclass(frozen=True)
class Task:
    """`optima` are those of the evaluation timetables, and online also their plans. One that is
    not proved has a bound, which gaps are measured from."""

    settings: Settings
    env_config: dict[str, Any]
    evaluation_config: dict[str, Any]
    optima: list[Schedule]
    training_optima: Array | None
    init: Policy | None
    optimum_seconds: float

    def simulator(self, config: dict[str, Any] | None = None) -> Simulator:
        return make_env(ENV_IDS[self.settings.phase], config or self.env_config).batch.simulator

    def rllib_config(self, seed: int, *, stock: bool = False) -> AlgorithmConfig:
        settings = self.settings
        return rllib_config(
            ENV_IDS[settings.phase],
            self.env_config,
            settings.algorithm,
            settings.resources,
            episodes=settings.episodes,
            seed=seed,
            stock=stock,
        )

    def start_evaluation(self) -> Simulator:
        """The simulator at the start of the evaluation days, which are always the same."""
        days = self.settings.online["evaluation_days"] if self.settings.phase == "online" else 1
        simulator = self._evaluator
        instances = np.repeat(np.arange(len(self.optima)), days)
        simulator.reset(instances, np.random.default_rng(_EVALUATION_SEED))
        return simulator

    def evaluate(self, policy: Policy) -> Outcome:
        simulator = self.start_evaluation()
        rewards = play(policy, simulator)
        copies = range(len(simulator.instances))
        return self.judge(
            [*map(simulator.schedule, copies)], [*map(simulator.driven, copies)], rewards
        )

    def judge(
        self, schedules: list[Schedule], driven: list[Driven | None], rewards: Array
    ) -> Outcome:
        figures = [*map(certify, schedules, driven)]
        days = len(schedules) // len(self.optima)
        gaps = [
            own.gap_percent(self.optima[at // days].best_possible, schedules[at].timetable.costs)
            for at, own in enumerate(figures)
        ]
        return Outcome(schedules, driven, figures, gaps, rewards.tolist())

    def with_offline_policy(self, policy: Policy) -> "Task":
        given = {"offline_policy": policy}
        return replace(
            self,
            env_config=self.env_config | given,
            evaluation_config=self.evaluation_config | given,
        )

    def with_hyper(self, changes: Mapping[str, Any]) -> "Task":
        algorithm = from_mapping(
            "algorithm", Hyper, asdict(self.settings.algorithm) | dict(changes)
        )
        return replace(self, settings=replace(self.settings, algorithm=algorithm))

    def input_digests(self) -> dict[str, str]:
        """One for each further file that the run read, by the setting that named it."""
        inputs = {
            f"online.{key}": self.env_config.get(key)
            for key in ("delays", "offline_policy", "history", "breakdowns", "consumption")
        }
        return {
            key: digest(content)
            for key, content in (inputs | {"init": self.init}).items()
            if isinstance(content, Policy | History | Mapping | list | Consumption)
        }

    def fingerprint(self) -> str:
        """Changes when a timetable does."""
        hashed = hashlib.sha256()
        for t in (*self.env_config["timetable"], *self.evaluation_config["timetable"]):
            for column in (
                t.origin,
                t.destination,
                t.departure,
                t.arrival,
                t.ready,
                t.deadhead_seconds,
            ):
                hashed.update(column.astype(np.int64).tobytes())
            rest = repr((t.costs, None if t.fleet is None else t.fleet.tolist()))
            # What a timetable does not use is left out, so that stored runs keep their prints.
            rest = rest.replace(", layover_minute=0.0)", ")").replace(", line_change=0.0)", ")")
            hashed.update(rest.encode())
            if t.by_subfleet:
                hashed.update(repr((t.depots, t.vehicles, t.max_layover_seconds)).encode())
                hashed.update(t.subfleets.allowed.tobytes())
            if t.electric:
                hashed.update(repr(t.chargers).encode() + t.km.tobytes() + t.deadhead_km.tobytes())
            if t.next_trips:
                hashed.update(t.following.astype(np.int64).tobytes())
            if t.costs.line_change:
                hashed.update(t.line_numbers.astype(np.int64).tobytes())
        return hashed.hexdigest()

    @cached_property
    def _evaluator(self) -> Simulator:
        return self.simulator(self.evaluation_config)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_evaluator"}


def task_loader() -> Callable[[Settings], Task]:
    """Makes tasks that share their timetables."""
    loaded: dict[str, Timetables] = {}

    def timetables(settings: dict[str, Any], time_limit: float) -> Timetables:
        key = json.dumps([settings, time_limit], sort_keys=True)
        if key not in loaded:
            loaded[key] = Timetables(settings, time_limit)
        return loaded[key]

    def load(settings: Settings) -> Task:
        sources = settings.timetable, settings.validation or settings.timetable
        return _make_task(settings, *(timetables(one, settings.optimum_seconds) for one in sources))

    return load


def _make_task(settings: Settings, training: Timetables, evaluation: Timetables) -> Task:
    every: list[Timetable] = training.all + evaluation.all
    init, online = None, settings.phase == "online"
    points = max(len(timetable.points) for timetable in every)
    if settings.init is not None:
        own = settings.agent.screening_name
        shipped = own if own in ("fleet", "scenarios", "electric") else settings.phase
        init = as_policy(settings.init, settings.phase, shipped)
        _require_same_agent(init.agent, settings.agent)
        points = max(points, padded_points(init, every))
    options: dict[str, Any] = {"agent": settings.agent, "points": points}
    if online:
        options |= settings.online
        require_whole("online.evaluation_days", options.pop("evaluation_days"), 1)
        options |= read_online_files(options, every)
    if options.get("history") is not None:
        # Such a plan costs what the optimum does, and is the one that `simulate` would drive.
        training = evaluation = copy.copy(training)
        limit, history = settings.optimum_seconds, options["history"]
        training.optima = [solve(one, time_limit=limit, delays=history) for one in training.all]
    configs = [
        options | {"timetable": own.all} | ({"plan": own.optima} if online else {})
        for own in (training, evaluation)
    ]
    if any(not optimum.buses for optimum in evaluation.optima):
        raise InputError("the fleet can reach none of the trips, so there is nothing to learn.")
    known = online or training is evaluation
    costs = np.array([optimum.best_possible.cost for optimum in training.optima]) if known else None
    task = Task(
        settings, configs[0], configs[1], evaluation.optima, costs, init, evaluation.seconds
    )
    # One step finds a bad part before Ray starts, and compiles the kernels once for all trials.
    simulator = task.simulator()
    policy = init or untrained(settings.agent, simulator)
    require_fit(policy, simulator)
    require_fit(policy, task.start_evaluation())
    simulator.reset([0], np.random.default_rng(0))
    simulator.step(simulator.masks.argmax(axis=1))
    simulator.totals()
    experience.draw(np.zeros((1, 1), np.float32), np.zeros(1, np.uint64), 0)
    return task


def _require_same_agent(stored: Agent, wanted: Agent) -> None:
    for part in ("screening", "features", "network"):
        if _without_flow(getattr(stored, part)) != _without_flow(getattr(wanted, part)):
            raise InputError(
                f"init is a policy of the {stored.name} agent, whose {part} is "
                f"{getattr(stored, part)}, but this run's is {getattr(wanted, part)}. "
                f"Add agent={stored.name}, with the parts that it was trained with."
            )


def _without_flow(part: Choice) -> dict[str, Any]:
    """Where the scenario agent's search starts does not change what its weights mean."""
    options = {"kind": part} if isinstance(part, str) else part
    return {name: value for name, value in options.items() if name != "flow"}
