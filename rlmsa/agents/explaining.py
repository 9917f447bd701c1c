"""A decision in words and named numbers."""

from collections.abc import Sequence
from typing import NamedTuple

from scipy.special import softmax

from rlmsa.problem.clock import short_clock
from rlmsa.problem.fleet import Array
from rlmsa.sim import slots as actions
from rlmsa.sim.simulator import Simulator
from rlmsa.sim.state import NONE

_ACTIONS = {
    actions.SEND: "send",
    actions.MOVE: "deadhead",
    actions.WAIT: "wait",
    actions.DROP: "give up",
    actions.TRADE: "trade duties",
    actions.CALL: "call at a charger",
    actions.HOLD: "hold to charge",
    NONE: "do nothing",
}


class OpenSlot(NamedTuple):
    """`bus` is its place in the simulator's `state.buses`, or None for a new bus or for none.
    `chance` is the softmax of the scores."""

    slot: int
    action: str
    bus: int | None
    point: str | None
    features: dict[str, float]
    score: float
    chance: float


class Explanation(list[OpenSlot]):
    """The open slots. It also has the `trip` in question, the time `now`, and the `context`."""

    trip: str
    now: int
    context: dict[str, float]

    def __str__(self) -> str:
        """A column for each slot, without the features on which all agree."""
        rows: list[Sequence[object]] = [
            [name, *("" if getattr(one, name) is None else getattr(one, name) for one in self)]
            for name in ("slot", "action", "bus", "point")
        ]
        rows.append(["score", *(f"{one.score:z.2f}" for one in self)])
        rows.append(["chance", *(f"{one.chance:.1%}" for one in self)])
        for name in self[0].features:
            if len({one.features[name] for one in self}) > 1:
                rows.append([name, *(f"{one.features[name]:z.2f}" for one in self)])
        first, *others = (max(len(str(cell)) for cell in own) for own in zip(*rows, strict=True))
        lines = [
            f"{name:<{first}}" + "".join(f"{cell:>{max(others) + 2}}" for cell in cells)
            for name, *cells in rows
        ]
        return "\n".join([f"Trip {self.trip} at {short_clock(self.now)}", *lines])


def explanation(simulator: Simulator, scores: Array) -> Explanation:
    """Of its first copy."""
    timetable, names = simulator.timetables[simulator.instances[0]], simulator.names()
    seen, places = simulator.layout.split(simulator.observations), simulator.masks[0].nonzero()[0]
    found = Explanation()
    for place, chance in zip(places.tolist(), softmax(scores[places]).tolist(), strict=True):
        action, bus, point = simulator.state.slots[0, place].tolist()[:3]
        found.append(
            OpenSlot(
                place,
                "send a new bus" if (action, bus) == (actions.SEND, NONE) else _ACTIONS[action],
                None if bus == NONE else bus,
                None if point == NONE else timetable.points[point],
                dict(zip(names.slot, seen.slots[0, place].tolist(), strict=True)),
                float(scores[place]),
                chance,
            )
        )
    found.trip = timetable.trip_ids[simulator.state.episodes["trip"][0]]
    found.now = int(simulator.state.episodes["now"][0])
    found.context = dict(zip(names.context, seen.context[0].tolist(), strict=True))
    return found
