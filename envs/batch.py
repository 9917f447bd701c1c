"""Many episodes at once, as arrays."""

from collections.abc import Sequence

import numpy as np
from gymnasium import spaces

from rlmsa.problem.fleet import Array
from rlmsa.sim.simulator import Simulator

OBSERVATIONS, MASK = "observations", "action_mask"
_BOUND = 1e6


class BatchEnv:
    """`reset` starts all copies, each on a timetable drawn at random; `step` moves them together.

    A copy that has ended stays ended, with zero rewards, until the next `reset`. The arrays that
    are returned are overwritten by the next step.
    """

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        layout = simulator.layout
        self.action_space: spaces.Discrete = spaces.Discrete(layout.slots)
        self.observation_space = spaces.Dict(
            {
                OBSERVATIONS: spaces.Box(-_BOUND, _BOUND, (layout.size,), np.float32),
                MASK: spaces.Box(0, 1, (layout.slots,), np.int8),
            }
        )

    def reset(
        self, streams: Sequence[np.random.Generator], *, load_all: bool = False
    ) -> dict[str, Array]:
        """A copy for each stream, which alone decides its timetable and its delays."""
        count = len(self.simulator.timetables)
        self.simulator.reset(
            [int(rng.integers(count)) for rng in streams], streams, load_all=load_all
        )
        return self.observation()

    def step(self, actions: Array) -> tuple[dict[str, Array], Array, Array]:
        """Observations, rewards, and which copies have ended."""
        rewards = self.simulator.step(actions)
        return self.observation(), rewards, self.simulator.done

    def observation(self) -> dict[str, Array]:
        return {OBSERVATIONS: self.simulator.observations, MASK: self.simulator.masks.view(np.int8)}
