"""Many episodes at once, as arrays."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium import spaces

from rlmsa.problem.errors import InputError, some, unknown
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
        parts: dict[str, spaces.Space[Any]] = {
            OBSERVATIONS: spaces.Box(-_BOUND, _BOUND, (layout.size,), np.float32),
            MASK: spaces.Box(0, 1, (layout.slots,), np.int8),
        }
        for name, width, rows in layout.sets:
            if {name, f"{name}_mask"} & parts.keys():
                raise InputError(f"a set cannot be named {name!r}: the observation has that key.")
            parts[name] = spaces.Box(-_BOUND, _BOUND, (rows or layout.buses, width), np.float32)
            parts[f"{name}_mask"] = spaces.Box(0, 1, (rows or layout.buses,), np.int8)
        self.observation_space = spaces.Dict(parts)

    def reset(
        self,
        streams: Sequence[np.random.Generator],
        *,
        load_all: bool = False,
        timetable: int | None = None,
    ) -> dict[str, Array]:
        """A copy for each stream, which alone decides its delays and any timetable to draw."""
        count = len(self.simulator.timetables)
        drawn = [int(rng.integers(count)) for rng in streams]
        instances = drawn if timetable is None else [timetable] * len(drawn)
        self.simulator.reset(instances, streams, load_all=load_all)
        return self.observation()

    def observation(self) -> dict[str, Array]:
        simulator = self.simulator
        seen: dict[str, Array] = {
            OBSERVATIONS: simulator.observations,
            MASK: simulator.masks.view(np.int8),
        }
        for name, rows in simulator.layout.split(simulator.observations).sets.items():
            seen |= {name: rows.values, f"{name}_mask": rows.mask.astype(np.int8)}
        return seen

    def chosen_timetable(self, options: Mapping[str, Any] | None, *others: str) -> int | None:
        """The one that a reset's options give by its place, by its name, or as itself."""
        for key in (options or {}).keys() - {"timetable", *others}:
            raise unknown("reset option", key, ["timetable", *others])
        wanted, tables = (options or {}).get("timetable"), self.simulator.timetables
        for place, one in enumerate(tables):
            if wanted is one or (
                isinstance(wanted, str | Integral) and wanted in (place, one.name)
            ):
                return place
        if wanted is not None:
            raise InputError(
                f"the environment has no timetable {wanted!r}. Give a place from 0 to "
                f"{len(tables) - 1}, or one of {some(one.name for one in tables)}."
            )
        return None
