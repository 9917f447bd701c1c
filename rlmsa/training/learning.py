"""`--method learn`: trains on one day, as the paper does, and then searches it with the beam."""

import logging
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.beam import with_a_value
from rlmsa.agents.general.offline.fleet_value import ValuedNetwork, without_fleet_value
from rlmsa.agents.general.offline.screening import GeneralScreening
from rlmsa.agents.policy import Policy, as_policy, padded_points, require_fit
from rlmsa.agents.rollout import best_episode, one_thread, play
from rlmsa.api import LEARN, Solver, by_link_rules, checked_start
from rlmsa.checker.check import certify
from rlmsa.formats.atomic import new_output
from rlmsa.problem.errors import require_number, require_whole
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.solvers.beam import solve_beam
from rlmsa.solvers.found import Found
from rlmsa.solvers.interrupts import noting_interrupts
from rlmsa.solvers.search import improve_by_exchanges
from rlmsa.training.api import algorithm_config
from rlmsa.training.ray_session import available, ray_session
from rlmsa.training.rllib.algorithms import BatchAlgorithm
from rlmsa.training.sweep.events import Scalar, add_scalars, start_events

TIME_LIMIT = 150.0
_EXCHANGES_SHARE = 0.15
# Of the time limit with a general policy, and of that time, what the beam leaves to other blocks.
_SEARCH_SHARE = 0.35
_AFTER_THE_BEAM = 0.1
# Every episode of a round plays the same day.
_SETTINGS: dict[str, Any] = {"copies": 64, "plays": 32, "lr": 2e-3}
_FLEET_SETTINGS: dict[str, Any] = {
    "kind": "fleet_value",
    "copies": 32,
    "plays": 32,
    "lr": 2e-3,
    "policy_weight": 1.0,
    "updates_per_round": 16,
}
# On a day whose round would be larger with the fleet in it, only the policy is trained.
_MOST_ROUND_BYTES = 600_000_000
_MOST_LEARNERS = 8
# Learners take several seconds to start, which less training than this does not win back.
_LEAST_PARALLEL_SECONDS = 30

# Gets the seconds that have gone, and the least cost so far.
Progress = Callable[[float, float], None]


@dataclass
class Learned:
    """`first` is the starting policy's own choice, and `trained` the best that training and the
    beam saw. `schedule` is the best after the exchanges."""

    policy: Policy
    first: Schedule
    trained: Schedule
    schedule: Schedule
    episodes: int = 0
    interrupted: bool = False
    scalars: list[Scalar] = field(default_factory=list)

    def write(self, folder: Path) -> None:
        self.policy.save(folder / "policy")
        start_events(folder)
        add_scalars(folder, self.scalars)


def learn(
    timetable: Timetable,
    *,
    time_limit: float = TIME_LIMIT,
    seed: int = 0,
    policy: Policy | str | Path | None = None,
    out: str | Path | None = None,
    start: Schedule | None = None,
) -> Schedule:
    """The best checked schedule that training on this day finds in so many seconds.

    It starts from the general agent's shipped weights, or from `policy`, and ends with the beam and
    the solver's exchanges. Ctrl-C returns the best so far. The new folder `out` gets the trained
    policy and TensorBoard's events. The result is no worse than a valid schedule to `start` from.
    """
    start = checked_start(timetable, start)

    def run(day: Timetable) -> Found:
        learned = learn_day(day, time_limit, seed, policy, start=start)
        return Found(learned.schedule, write_training=learned.write)

    with new_output(Path(out), "Choose another name.") if out else nullcontext() as draft:
        found = by_link_rules(Solver(LEARN, run), None, seed, time_limit).run(timetable)
        if draft is not None and found.write_training is not None:
            draft.mkdir()
            found.write_training(draft)
    return found.schedule


def learn_day(
    timetable: Timetable,
    time_limit: float,
    seed: int,
    policy: Policy | str | Path | None = None,
    progress: Progress = lambda seconds, cost: None,
    cores: int | None = None,
    start: Schedule | None = None,
) -> Learned:
    require_number("the time limit", time_limit, 0)
    require_whole("the seed", seed, 0, 2**31)
    started = time.perf_counter()
    day = _Day(timetable, _to_train(as_policy(policy, "offline", "fleet_value"), timetable))
    learned = day.learned
    last_share = _SEARCH_SHARE if day.has_beam else _EXCHANGES_SHARE
    if start is not None:
        learned.schedule = learned.trained = _better(start, learned.first)

    def seconds() -> float:
        return time.perf_counter() - started

    with noting_interrupts() as interrupt, one_thread():

        def is_stopped() -> bool:
            progress(seconds(), learned.schedule.cost)
            return interrupt.is_set()

        if learned.first.buses:
            with ray_session():
                day.train(seed, started + (1 - last_share) * time_limit, is_stopped, cores)
        if learned.first.buses and day.has_beam and not is_stopped():
            left = (1 - _AFTER_THE_BEAM) * max(time_limit - seconds(), 0)
            beamed = solve_beam(
                timetable, learned.policy, seed, None, left, lambda detail: is_stopped(), cores
            )
            learned.trained = _better(learned.trained, beamed.before_exchanges)
            learned.schedule = _better(learned.trained, beamed.schedule)
            if beamed.interrupted:
                interrupt.set()
        if learned.first.buses and not is_stopped():
            left = time_limit - seconds()
            learned.schedule = improve_by_exchanges(learned.schedule, seed, left, is_stopped)
        learned.interrupted = interrupt.is_set()
    certify(learned.schedule)
    return learned


def _better(one: Schedule, other: Schedule) -> Schedule:
    return min(one, other, key=lambda own: own.figures.rank(own.timetable.costs))


def _to_train(policy: Policy, timetable: Timetable) -> Policy:
    """With a value of the fleet, if it is a general policy and the day is not too large for it."""
    valued = with_a_value(policy)
    if not isinstance(valued.network, ValuedNetwork):
        return policy
    size = offline_simulator([timetable], valued.agent, rewards=False).layout.size
    round_bytes = _FLEET_SETTINGS["copies"] * len(timetable) * size * np.float32().itemsize
    return valued if round_bytes <= _MOST_ROUND_BYTES else without_fleet_value(policy)


def algorithm_for(timetable: Timetable, start: Policy, seed: int, learners: int) -> BatchAlgorithm:
    options = {"points": padded_points(start, [timetable])}
    settings = _FLEET_SETTINGS if isinstance(start.network, ValuedNetwork) else _SETTINGS
    config = algorithm_config(
        "ppo", timetable, start.agent, seed=seed, episodes=2**31, env_config=options, **settings
    )
    config.learners(num_learners=learners, learner_config_dict={"parallel": True})
    algorithm: BatchAlgorithm = config.build_algo()
    algorithm.set_network(start.network)
    return algorithm


class _Day:
    def __init__(self, timetable: Timetable, start: Policy) -> None:
        self._timetable = timetable
        self._simulator = offline_simulator(
            [timetable], start.agent, points=padded_points(start, [timetable]), rewards=False
        )
        require_fit(start, self._simulator)
        self.has_beam = isinstance(self._simulator.screening, GeneralScreening)
        self._simulator.reset([0], np.random.default_rng(0))
        play(start, self._simulator)
        first = self._simulator.schedule(0)
        self.learned = Learned(start, first, first, first)

    def train(
        self, seed: int, deadline: float, is_stopped: Callable[[], bool], cores: int | None
    ) -> None:
        # RLlib warns of its new API before it has read its own `log_level`.
        logging.getLogger("ray.rllib").setLevel(logging.ERROR)
        start = self.learned.policy
        learners = _learners(cores, deadline - time.perf_counter())
        algorithm = algorithm_for(self._timetable, start, seed, learners)
        try:
            began = time.perf_counter()
            algorithm.pace = lambda: (time.perf_counter() - began) / max(deadline - began, 1)
            while (
                time.perf_counter() + sum(algorithm.seconds.values()) < deadline
                and not is_stopped()
            ):
                algorithm.train()
                self._note_round(algorithm)
            training = {
                "algorithm": algorithm.own["kind"],
                "seed": seed,
                "episodes": self.learned.episodes,
                "subfleets": True,
            }
            network = algorithm.copy_of_network(start.network)
            self.learned.policy = replace(start, network=network, training=training)
        finally:
            algorithm.stop()

    def _note_round(self, algorithm: BatchAlgorithm) -> None:
        learned, episodes, costs = self.learned, algorithm.episodes, self._timetable.costs
        best = best_episode(episodes, costs)
        rank = (
            episodes["uncovered"][best],
            episodes["buses"][best] * costs.buses_first,
            episodes["cost"][best],
        )
        if rank < learned.trained.figures.rank(costs):
            self._simulator.reset([0], np.random.default_rng(0))
            for action in np.split(algorithm.actions, episodes["length"].cumsum())[best]:
                self._simulator.step(action[None])
            learned.schedule = learned.trained = self._simulator.schedule(0)
        learned.episodes = done = algorithm.counts["episodes"]
        for name in ("reward", "cost", "buses", "deadhead_minutes"):
            learned.scalars.append((f"episode/{name}", done, float(episodes[name].mean())))
        learned.scalars.append(("best/cost", done, learned.trained.cost))
        learned.scalars += [(f"loss/{name}", done, one) for name, one in algorithm.losses.items()]


def _learners(cores: int | None, seconds: float) -> int:
    count = min(cores or available("CPU"), _MOST_LEARNERS)
    return count if count > 1 and seconds >= _LEAST_PARALLEL_SECONDS else 0
