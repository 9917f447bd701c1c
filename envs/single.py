"""One episode at a time: a batch of one, behind Gymnasium's interface."""

from typing import Any

import gymnasium
import numpy as np

from rlmsa.envs.batch import BatchEnv
from rlmsa.problem.errors import unknown
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.sim.parts import Layout
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.state import NONE

Observation = dict[str, Array]


class SingleEnv(gymnasium.Env[Observation, np.int64]):
    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, simulator: Simulator, render_mode: str | None = None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self.batch = BatchEnv(simulator)
        self.observation_space = self.batch.observation_space
        self.action_space = self.batch.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        timetable = self.batch.chosen_timetable(options)
        super().reset(seed=seed)
        observation = self.batch.reset([self.np_random], timetable=timetable)
        return _only(observation), {"instance": int(self.batch.simulator.instances[0])}

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        simulator = self.batch.simulator
        masked_before = simulator.masked_actions
        rewards, done = simulator.step(np.array([action])), simulator.done
        info: dict[str, Any] = {"masked_action": simulator.masked_actions > masked_before}
        if done[0]:
            info |= {name: float(values[0]) for name, values in simulator.totals().items()}
        return _only(self.batch.observation()), float(rewards[0]), bool(done[0]), False, info

    def render(self) -> Any:
        """With "rgb_array", a picture of the blocks so far, with the candidates marked."""
        return picture(self.batch.simulator, 0) if self.render_mode else None

    @property
    def layout(self) -> Layout:
        """What a network for this environment is made with."""
        return self.batch.simulator.layout

    @property
    def names(self) -> list[str]:
        """One for each number of `observations`."""
        simulator, layout = self.batch.simulator, self.layout
        context, of_a_slot = simulator.names()
        names = [
            *context,
            *(f"slots[{at}].{one}" for at in range(layout.slots) for one in of_a_slot),
        ]
        for name, (columns, rows) in simulator.features.sets.items():
            places = range(rows or layout.buses)
            names += [f"{name}[{at}].{one}" for at in places for one in (*columns, "mask")]
        return names

    def action_masks(self) -> Array:
        """Which slots may be chosen now, under the name that sb3-contrib looks for."""
        return self.batch.simulator.masks[0].copy()

    def schedule(self) -> Schedule:
        """What this episode has driven so far."""
        return self.batch.simulator.schedule(0)


def picture(simulator: Simulator, copy: int) -> Array:
    # Matplotlib is slow to import, and training never needs it.
    from rlmsa.report.figures import blocks_picture

    episode, schedule = simulator.state.episodes[copy], simulator.schedule(copy)
    ids, slots, candidates = schedule.timetable.trip_ids, simulator.state.slots[copy], {}
    for place in () if episode["done"] else np.flatnonzero(slots["open"]).tolist():
        bus = slots["bus"][place]
        last = NONE if bus == NONE else simulator.state.buses["trip"][copy, bus]
        candidates[place] = None if last == NONE else ids[last]
    return blocks_picture(schedule, int(episode["now"]), candidates)


def _only(observation: Observation) -> Observation:
    return {key: values[0].copy() for key, values in observation.items()}
