"""The function behind `rlmsa.algorithm_config`: a sweep's defaults, with no sweep."""

from collections.abc import Mapping
from typing import Any

from ray.rllib.algorithms.algorithm_config import AlgorithmConfig

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.api import solve
from rlmsa.envs import ENV_IDS
from rlmsa.formats.sources import Source, load_timetables
from rlmsa.problem.errors import InputError, require_whole, unknown
from rlmsa.problem.own_code import is_own
from rlmsa.training.rllib.config import rllib_config
from rlmsa.training.rllib.settings import ALGORITHMS, Resources, read_hyper
from rlmsa.training.tasks.compose import choices, read_request
from rlmsa.training.tasks.inputs import read_online_files


def algorithm_config(
    algorithm: str = "ppo",
    timetable: Source = None,
    agent: Agent | str | Mapping[str, Any] = "paper",
    *,
    phase: str = "offline",
    episodes: int = 1000,
    seed: int = 0,
    env_config: Mapping[str, Any] | None = None,
    **settings: Any,
) -> AlgorithmConfig:
    """The fast path's configuration of "ppo", "dqn", "d3qn", "reinforce" or "module:Class".

    `settings` are a sweep's `algorithm.` keys. The learning rate and exploration fall over
    `episodes`, and then stay. `env_config` has the environment's further arguments.
    """
    if is_own(algorithm):
        algorithm, settings = "ppo", settings | {"kind": algorithm}
    if algorithm not in ALGORITHMS:
        raise unknown("algorithm", algorithm, ALGORITHMS)
    if phase not in ENV_IDS:
        raise unknown("phase", phase, ENV_IDS)
    require_whole("episodes", episodes, 1)
    require_whole("the seed", seed, 0, 2**31)
    if {"timetable", "agent"} & set(env_config or ()):
        raise InputError("give the timetable and the agent as arguments, not in env_config.")
    agent = as_agent(agent)
    named = [f"agent={agent.name}"] if agent.name in choices("agent") else []
    defaults = read_request([f"algorithm={algorithm}", *named]).jobs[""][algorithm]
    # Files are read and plans solved here, so that no runner has to.
    arguments = {"timetable": load_timetables(timetable), "agent": agent, **(env_config or {})}
    if phase == "online":
        arguments |= read_online_files(arguments, arguments["timetable"])
        if arguments.get("plan") is None:
            arguments["plan"] = [
                solve(one, "exact", delays=arguments.get("history"))
                for one in arguments["timetable"]
            ]
    hyper = read_hyper(defaults["algorithm"] | settings)
    resources = Resources(**defaults["resources"])
    return rllib_config(ENV_IDS[phase], arguments, hyper, resources, episodes=episodes, seed=seed)
