"""Everything that a trial needs, loaded and checked on the driver so that no node reads a file."""

import copy
import json
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from ray.rllib.algorithms.algorithm_config import AlgorithmConfig

from rlmsa.agents.agent import Agent, Choice
from rlmsa.agents.beam import search_beam
from rlmsa.agents.following import planned_rewards
from rlmsa.agents.general.offline.fleet_value import with_fleet_value
from rlmsa.agents.policy import (
    Policy,
    as_policy,
    padded_points,
    require_fit,
    require_shapes,
    untrained,
)
from rlmsa.agents.rollout import play
from rlmsa.agents.traits import traits_of
from rlmsa.api import solve
from rlmsa.checker.check import certify
from rlmsa.envs import ENV_IDS
from rlmsa.formats.sources import load_timetables
from rlmsa.formats.tables.choices import choosing
from rlmsa.problem.costs import Figures
from rlmsa.problem.driven import Consumption, Driven
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.simulator import Simulator
from rlmsa.solvers.exact import solve_exact
from rlmsa.training.rllib import experience
from rlmsa.training.rllib.config import rllib_config
from rlmsa.training.rllib.registration import make_env
from rlmsa.training.rllib.settings import read_hyper
from rlmsa.training.tasks.inputs import digest, fingerprint, read_online_files
from rlmsa.training.tasks.known import best_known, kept_in
from rlmsa.training.tasks.own_yardsticks import require_yardstick
from rlmsa.training.tasks.settings import Settings

_EVALUATION_SEED = 20_240_311
# The online settings that are the agent's, and not the days'.
OF_THE_AGENT = ("window", "offline_policy")


class Outcome(NamedTuple):
    """What was driven on each evaluation day, with the checker's figures, gaps and rewards."""

    schedules: list[Schedule]
    driven: list[Driven | None]
    figures: list[Figures]
    gaps: list[float]
    rewards: list[float]


class Timetables:
    """A set of timetables, with optima that are stored, or solved once for all variants."""

    def __init__(self, settings: dict[str, Any], time_limit: float, file: str | None) -> None:
        self.all = load_timetables(settings)
        self.seconds = 0.0
        self._solve, self._file = partial(solve_exact, time_limit=time_limit), file

    @cached_property
    def optima(self) -> list[Schedule]:
        started = time.perf_counter()
        if self._file is None:
            optima = [best_known(one) or self._solve(one) for one in self.all]
        else:
            optima = kept_in(Path(self._file), self.all, self._solve)
        self.seconds = time.perf_counter() - started
        return optima


@dataclass(frozen=True)
class Task:
    """`optima` are those of the evaluation timetables, and online also their plans. One that is
    not proved has a bound, which gaps are measured from. `test_optima` are those of the test set,
    if there is one. A `search` makes a policy's schedule in place of a single rollout."""

    settings: Settings
    env_config: dict[str, Any]
    evaluation_config: dict[str, Any]
    optima: list[Schedule]
    training_optima: Array | None
    init: Policy | None
    optimum_seconds: float
    test_optima: Sequence[Schedule] = ()
    search: Callable[[Policy, Timetable], Schedule] | None = None

    @cached_property
    def tested(self) -> "Task":
        """The task whose evaluation days give the results: the test set's, or else its own."""
        if not self.test_optima:
            return self
        optima = list(self.test_optima)
        config = self.evaluation_config | {"timetable": [one.timetable for one in optima]}
        if self.settings.phase == "online":
            config["plan"] = optima
        return replace(self, evaluation_config=config, optima=optima, test_optima=())

    @property
    def lacks_offline_policy(self) -> bool:
        """Whether its time window needs a policy that is still to be trained."""
        lacks = self.settings.phase == "online" and self.env_config["offline_policy"] is None
        return lacks and traits_of(self.settings.agent, "online").has_window

    def before_training(self, seed: int) -> Policy:
        """The policy that a trial with this seed starts from."""
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            return self.init or untrained(self.settings.agent, self._evaluator)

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
        if self.search is not None:
            found = [self.search(policy, optimum.timetable) for optimum in self.optima]
            return self.judge(found, [None] * len(found), planned_rewards(policy.agent, found))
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
        return Outcome(schedules, driven, figures, self.gaps(figures), rewards.tolist())

    def gaps(self, figures: Sequence[Figures]) -> list[float]:
        days = len(figures) // len(self.optima)
        optima = [optimum for optimum in self.optima for _ in range(days)]
        return [
            own.gap_percent(optimum.best_possible, optimum.timetable.costs)
            for own, optimum in zip(figures, optima, strict=True)
        ]

    def with_offline_policy(self, policy: Policy) -> "Task":
        given = {"offline_policy": policy}
        return replace(
            self,
            env_config=self.env_config | given,
            evaluation_config=self.evaluation_config | given,
        )

    def with_hyper(self, changes: Mapping[str, Any]) -> "Task":
        algorithm = read_hyper(self.settings.algorithm.settings | dict(changes))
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

    def days(self) -> str:
        """The same for tasks whose results are measured on the same days."""
        facts: list[object] = [fingerprint([one.timetable for one in self.tested.optima])]
        if self.settings.phase == "online":
            inputs = self.input_digests()
            online = {k: inputs.get(f"online.{k}", own) for k, own in self.settings.online.items()}
            facts += sorted(one for one in online.items() if one[0] not in OF_THE_AGENT)
        return digest(facts)

    def fingerprint(self) -> str:
        tested = [optimum.timetable for optimum in self.test_optima]
        return fingerprint(
            [*self.env_config["timetable"], *self.evaluation_config["timetable"], *tested]
        )

    @cached_property
    def _evaluator(self) -> Simulator:
        return self.simulator(self.evaluation_config)

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value for key, value in vars(self).items() if key not in ("_evaluator", "tested")
        }


def task_loader() -> Callable[[Settings], Task]:
    """Makes tasks that share their timetables."""
    loaded: dict[str, Timetables] = {}

    def timetables(source: dict[str, Any], settings: Settings) -> Timetables:
        arguments = source, settings.optimum_seconds, settings.best_known
        key = json.dumps(arguments, sort_keys=True)
        if key not in loaded:
            loaded[key] = Timetables(*arguments)
        return loaded[key]

    def load(settings: Settings) -> Task:
        sources = settings.timetable, settings.validation or settings.timetable
        training, evaluation = (timetables(one, settings) for one in sources)
        test = timetables(settings.test, settings).optima if settings.test else []
        return _make_task(settings, training, evaluation, test)

    return load


def _make_task(
    settings: Settings, training: Timetables, evaluation: Timetables, test: list[Schedule]
) -> Task:
    for name in settings.yardsticks:
        require_yardstick(name, settings.phase)
    every: list[Timetable] = training.all + evaluation.all + [one.timetable for one in test]
    init, online = None, settings.phase == "online"
    points = max(len(timetable.points) for timetable in every)
    if settings.init is not None:
        init = as_policy(
            settings.init, settings.phase, traits_of(settings.agent, settings.phase).shipped
        )
        init = with_fleet_value(init, settings.agent)
        _require_same_agent(init.agent, settings.agent)
        points = max(points, padded_points(init, every))
    options: dict[str, Any] = {"agent": settings.agent, "points": points}
    if online:
        options |= settings.online
        require_whole("online.evaluation_days", options.pop("evaluation_days"), 1)
        with choosing(options.pop("columns", None)):
            options |= read_online_files(options, every)
    if options.get("history") is not None:
        # Such a plan costs what the optimum does, and is the one that `simulate` would drive.
        training = evaluation = copy.copy(training)
        limit, history = settings.optimum_seconds, options["history"]
        training.optima = [
            solve(one, "exact", time_limit=limit, delays=history) for one in training.all
        ]
    configs = [
        options | {"timetable": own.all} | ({"plan": own.optima} if online else {})
        for own in (training, evaluation)
    ]
    if any(not optimum.buses for optimum in evaluation.optima):
        raise InputError("the fleet can reach none of the trips, so there is nothing to learn.")
    known = online or training is evaluation
    costs = np.array([optimum.best_possible.cost for optimum in training.optima]) if known else None
    task = Task(
        settings, configs[0], configs[1], evaluation.optima, costs, init, evaluation.seconds, test
    )
    if settings.beam is not None:
        task = replace(task, search=partial(_by_beam, width=settings.beam))
    # One step finds a bad part before Ray starts, and compiles the kernels once for all trials.
    simulator = task.simulator()
    policy = init or untrained(settings.agent, simulator)
    require_fit(policy, simulator)
    require_fit(policy, task.start_evaluation())
    simulator.reset([0], np.random.default_rng(0))
    require_shapes(policy, simulator)
    simulator.step(simulator.masks.argmax(axis=1))
    simulator.totals()
    experience.draw(np.zeros((1, 1), np.float32), np.zeros(1, np.uint64), 0)
    return task


def _by_beam(policy: Policy, timetable: Timetable, width: int) -> Schedule:
    return search_beam(timetable, policy, width=width).schedule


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
