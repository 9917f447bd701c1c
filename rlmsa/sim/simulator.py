"""Steps a batch of episodes at once. Training, inference and the baselines all run on it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from rlmsa.compiling.kernels import kernel, threaded_kernel
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.driven import Driven
from rlmsa.problem.fleet import Array
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.parts import Names, Parts, layout_of
from rlmsa.sim.state import Days, State, T, cost_so_far, day_arrays, stack

# One source of chance for the whole batch, or one for each copy.
Streams = np.random.Generator | Sequence[np.random.Generator]


class Simulator(ABC):
    """`reset` starts one episode for each copy, and `step` moves all that are not `done`.

    `observations` and `masks` are overwritten in place. A masked action is taken as the first
    open slot and counted in `masked_actions`. `points` pads the observation to a policy's size.
    """

    online: ClassVar[bool]
    day_arrays = staticmethod(day_arrays)
    days: Days
    state: State

    def __init__(self, timetables: Sequence[Timetable], parts: Parts, points: int = 0) -> None:
        self.timetables = list(timetables)
        self.screening, self.features, self.reward = parts
        self.points = max(points, *(len(timetable.points) for timetable in timetables))
        self.layout = layout_of(self.features, self.points, self.screening.slots(timetables))
        if any(rows is None for _, _, rows in self.layout.sets):
            self.layout = self.layout._replace(buses=self.most_buses())
        self.masked_actions = 0
        self.loaded: list[int] = []
        self._tables: dict[tuple[Callable[..., Any], int], Any] = {}
        self._stacked: dict[Callable[..., Any], Any] = {}

    def table(self, make: Callable[[Timetable], T]) -> T:
        """Arrays that `make` computes once for each timetable, indexed first by `episode.day`."""
        if make not in self._stacked:
            for number in self.loaded:
                if (make, number) not in self._tables:
                    self._tables[make, number] = make(self.timetables[number])
            self._stacked[make] = stack([self._tables[make, number] for number in self.loaded])
        return self._stacked[make]

    def reset(
        self, instances: Sequence[int] | Array, rng: Streams, *, load_all: bool = False
    ) -> None:
        """Starts a copy on each of these timetables, given by number."""
        self.load(instances, range(len(self.timetables)) if load_all else None)
        self.start(rng)
        self.screening.prepare(self)
        self.next_decision()
        if self.reward:
            self.reward.start(self)

    def load(self, instances: Sequence[int] | Array, held: Sequence[int] | None = None) -> None:
        """`held` is the timetables that `days` holds, in order; by default just those in use."""
        self.instances = np.array(instances)
        loaded = np.unique(self.instances).tolist() if held is None else list(held)
        if loaded != self.loaded:
            self.loaded, self._stacked = loaded, {}
        self._day_of_copy = np.searchsorted(loaded, self.instances)
        self.days = self.table(self.day_arrays)
        self.observations = np.zeros((len(self.instances), self.layout.size), np.float32)
        self.masks = np.zeros((len(self.instances), self.layout.slots), np.bool_)

    def records(self) -> list[Array]:
        """Every array with a row for each copy. Together, a copy's rows are its whole episode."""
        parts = self.screening.records() + (self.reward.records() if self.reward else [])
        return [self.instances, self.observations, self.masks, *self.state, *parts]

    def step(self, actions: Array) -> Array:
        """Takes one action for each copy and returns the rewards, which are 0 after the end."""
        actions = np.array(actions, np.int64)
        self.masked_actions += _replace_masked(self.state, actions)
        if self.reward:
            self.reward.before(self, actions)
        self.apply(actions)
        self.next_decision()
        return self.reward.after(self) if self.reward else np.zeros(len(actions))

    def next_decision(self) -> None:
        self.screening.screen(self)
        self.observe()

    def observe(self) -> None:
        _prepare_observation(self.state, self.observations, self.masks)
        # These views are made anew, since a copied or unpickled one would no longer be a view.
        context, slots, sets = self.layout.split(self.observations)
        self.features.observe(self, context, slots)
        if sets:
            self.features.observe_sets(self, sets)

    def names(self) -> Names:
        """One for every number of the context, and of a slot."""
        given, sizes = self.features.names(self.points), self.layout[:2]
        context, slot = (
            (*own[:size], *(f"{part}_{place}" for place in range(len(own), size)))
            for part, own, size in zip(Names._fields, given, sizes, strict=True)
        )
        return Names(context, slot)

    @property
    def done(self) -> Array:
        return self.state.episodes["done"]

    @property
    def clock(self) -> Array:
        """How far each copy has got, in a way that all plays of one day share."""
        return self.state.episodes["trip"]

    def costs(self) -> Array:
        """What each copy has cost so far."""
        return _costs(self.days, self.state)

    def totals(self) -> dict[str, Array]:
        episodes = self.state.episodes
        return {
            "buses": episodes["buses"].copy(),
            "deadhead_minutes": episodes["deadhead"] / MINUTE,
            "uncovered": episodes["uncovered"].copy(),
            "late_minutes": episodes["late"] / MINUTE,
            "cost": self.costs(),
        }

    def driven(self, copy: int) -> Driven | None:
        """What the checker needs to know of a copy's day, beyond the timetable."""
        return None

    @abstractmethod
    def most_buses(self) -> int:
        """The rows of a set that has one for each bus."""

    @abstractmethod
    def schedule(self, copy: int) -> Schedule:
        """What one copy has driven."""

    @abstractmethod
    def start(self, rng: Streams) -> None:
        """Makes the state of the loaded days, before their first decision."""

    @abstractmethod
    def apply(self, actions: Array) -> None:
        """Carries out each copy's chosen slot, which must be open."""


@kernel
def _replace_masked(state: State, actions: Array) -> int:
    replaced = 0
    for copy, action in enumerate(actions):
        slots = state.slots[copy]
        if not state.episodes[copy].done and not (0 <= action < len(slots) and slots[action].open):
            actions[copy] = 0
            while not slots[actions[copy]].open:
                actions[copy] += 1
            replaced += 1
    return replaced


@threaded_kernel
def _prepare_observation(state: State, observations: Array, masks: Array) -> None:
    observations[:] = 0
    for copy in range(len(masks)):
        for slot in range(masks.shape[1]):
            # A finished episode keeps one slot open, so that a softmax over it stays finite.
            done = state.episodes[copy].done
            masks[copy, slot] = slot == 0 if done else state.slots[copy, slot].open


@kernel
def _costs(days: Days, state: State) -> Array:
    return np.array([cost_so_far(days.info[episode.day], episode) for episode in state.episodes])
