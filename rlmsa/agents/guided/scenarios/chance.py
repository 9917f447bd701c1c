"""The search's random numbers. They depend on the moment alone, so training and service agree."""

from rlmsa.agents.guided.scenarios.playout import Scenarios
from rlmsa.compiling.kernels import as_int64, inlined

# Park and Miller's generator, and Knuth's multiplier to scatter its seeds.
_MULTIPLIER = 48271
_MODULUS = 2**31 - 1
_SCATTER = 2654435761


@inlined
def seed(scenarios: Scenarios) -> None:
    scene = scenarios.scene[0]
    scene.chance = 1 + as_int64(scene.now) * _SCATTER % (_MODULUS - 1)


@inlined
def draw(scenarios: Scenarios) -> float:
    """From 0 to 1."""
    scene = scenarios.scene[0]
    scene.chance = as_int64(scene.chance) * _MULTIPLIER % _MODULUS
    return scene.chance / _MODULUS


@inlined
def is_drawn(scenarios: Scenarios, seen: int) -> bool:
    """Whether the latest of so many takes the place of the one chosen, so each is as likely."""
    return draw(scenarios) * seen < 1
