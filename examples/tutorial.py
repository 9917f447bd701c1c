"""A further feature, and a simpler network, for the general agent."""

from typing import Any

import numpy as np
from torch import Tensor, nn

from rlmsa.parts import Layout, Network, built_in

GeneralFeatures: Any = built_in("features", "general", "offline")


class WithSameLine(GeneralFeatures):
    """The general agent's features, and whether the bus last ran this trip's line."""

    per_slot = GeneralFeatures.per_slot + 1

    def observe(self, simulator: Any, context: np.ndarray, slots: np.ndarray) -> None:
        super().observe(simulator, context, slots)
        state, lines = simulator.state, simulator.days.trips["line"]
        day = state.episodes["day"][:, None]
        trip = np.where(simulator.done, 0, state.episodes["trip"])[:, None]
        last_trip = np.take_along_axis(state.buses["trip"], state.slots["bus"], axis=1)
        slots[..., -1] = state.slots["used"] & (lines[day, last_trip] == lines[day, trip])


class EachAlone(Network):
    """Scores each slot without looking at the others."""

    tied_to_slots = False

    def __init__(self, layout: Layout, width: int = 32) -> None:
        super().__init__()
        self.split = layout.context
        self.context = nn.Linear(layout.context, width)
        self.slot = nn.Linear(layout.per_slot, width)
        self.score = nn.Linear(width, 1)
        self.value = nn.Linear(width, 1)

    def forward(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        context = self.context(observations[:, : self.split])
        slots = observations[:, self.split :].unflatten(1, (mask.shape[1], -1))
        scores = self.score((self.slot(slots) + context[:, None]).relu())[..., 0]
        # A slot's first number is its price, which gives training a sound start.
        return scores - 3 * slots[..., 0], self.value(context.relu())[:, 0]
