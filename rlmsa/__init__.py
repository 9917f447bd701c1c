"""Decides which bus runs which trip. Only the names in `__all__` are public; see `docs/api.md`."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from rlmsa.api import simulate, solve, write
from rlmsa.checker.check import check
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.interface import Charge, Deadhead, GiveUp, Run, Situation, Unplug
from rlmsa.envs import register_with_gymnasium as _register_with_gymnasium
from rlmsa.formats.blocks import read_blocks
from rlmsa.formats.history import read_history
from rlmsa.formats.reading import read
from rlmsa.generator.networks import generate, thin
from rlmsa.problem.costs import Costs
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Charger, Depot, VehicleType
from rlmsa.problem.history import History
from rlmsa.problem.schedule import Block, Leg, Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.problem.trips import Trip

if TYPE_CHECKING:
    from rlmsa.agents.demonstrating import demonstrations
    from rlmsa.agents.policy import Policy
    from rlmsa.dispatch.day import Day
    from rlmsa.dispatch.dispatchers import dispatcher
    from rlmsa.training.api import algorithm_config
    from rlmsa.training.learning import learn
    from rlmsa.training.ray_session import ray_session
    from rlmsa.training.rllib.config import module_spec
    from rlmsa.training.rllib.registration import register_with_rllib

__all__ = [
    "Block",
    "Charge",
    "Charger",
    "Costs",
    "Day",
    "Deadhead",
    "Depot",
    "GiveUp",
    "History",
    "InputError",
    "Leg",
    "Operation",
    "Policy",
    "Run",
    "Schedule",
    "Situation",
    "Timetable",
    "Trip",
    "Unplug",
    "VehicleType",
    "algorithm_config",
    "check",
    "demonstrations",
    "dispatcher",
    "generate",
    "learn",
    "module_spec",
    "ray_session",
    "read",
    "read_blocks",
    "read_history",
    "register_with_rllib",
    "simulate",
    "solve",
    "thin",
    "write",
]

# These need Numba, torch or Ray, which take seconds to import.
_ON_DEMAND = {
    "Day": "rlmsa.dispatch.day",
    "Policy": "rlmsa.agents.policy",
    "algorithm_config": "rlmsa.training.api",
    "demonstrations": "rlmsa.agents.demonstrating",
    "learn": "rlmsa.training.learning",
    "module_spec": "rlmsa.training.rllib.config",
    "ray_session": "rlmsa.training.ray_session",
    "dispatcher": "rlmsa.dispatch.dispatchers",
    "register_with_rllib": "rlmsa.training.rllib.registration",
}


def __getattr__(name: str) -> Any:
    if name == "parts":
        return _import_module("rlmsa.parts")
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'rlmsa' has no attribute {name!r}")
    return getattr(_import_module(_ON_DEMAND[name]), name)


_register_with_gymnasium()
