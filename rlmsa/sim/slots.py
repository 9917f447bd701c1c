"""The candidates of a decision, one in each slot of the action space."""

from rlmsa.compiling.kernels import Records, extended, inlined, record
from rlmsa.sim.state import NONE

# What choosing a slot does. Offline there is only SEND, which includes any deadhead.
SEND, MOVE, WAIT, DROP, PLUG, UNPLUG = range(6)
# These change a bus's duty. It is traded for another bus's; the bus calls at a point, and books a
# plug there; or it is held to charge.
TRADE, CALL, HOLD = range(6, 9)

# As a slot's site: whichever makes the cheapest way that the bus has the charge for.
ANY_SITE = -2

# `bus` is NONE for a new one of `subfleet`, from the pool at `point`. Slots go in order of rising
# `priority`. On a day with batteries, the bus comes by `site`, or straight if that is NONE.
SLOT = extended(record("action bus point deadhead", "priority", "open used"), "subfleet site")


@inlined
def clear(slots: Records) -> None:
    for slot in slots:
        slot.open = slot.used = False
        slot.bus = slot.point = NONE
        slot.site = ANY_SITE
        slot.action, slot.deadhead, slot.priority = SEND, 0, 0.0


@inlined
def fill(slot: Records, action: int, bus: int, point: int, deadhead: int, used: bool) -> None:
    slot.action, slot.bus, slot.point, slot.deadhead = action, bus, point, deadhead
    slot.open, slot.used = True, used
    slot.site = ANY_SITE


@inlined
def make_room(slots: Records, priority: float) -> int:
    """The place for a candidate among slots kept in order of priority, or NONE if it is out."""
    place = len(slots) - 1
    if slots[place].open and slots[place].priority <= priority:
        return NONE
    while place > 0 and (not slots[place - 1].open or slots[place - 1].priority > priority):
        if slots[place - 1].open:
            slots[place] = slots[place - 1]
        place -= 1
    slots[place].priority = priority
    return place
