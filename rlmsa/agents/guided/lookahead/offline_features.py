"""The lookahead agent's offline features. None holds an id, so one network fits any timetable."""

from rlmsa.agents.guided.lookahead.price_tables import PriceTables, price_tables, worth
from rlmsa.agents.scales import squash
from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.problem.clock import HOUR, MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.offline.simulator import OfflineSimulator
from rlmsa.sim.offline.state import OfflineState
from rlmsa.sim.parts import Features
from rlmsa.sim.state import NONE, Days


class LookaheadFeatures(Features[OfflineSimulator]):
    """Each point's deficit function, the prices, and how far the day has strayed from them."""

    per_slot = 22

    def context(self, points: int) -> int:
        return 12

    def observe(self, simulator: OfflineSimulator, context: Array, slots: Array) -> None:
        _observe(simulator.days, simulator.state, simulator.table(price_tables), context, slots)


@inlined
def _runs_short(days: Days, tables: PriceTables, day: int, first: int, gain: int) -> int:
    """The first departure from `first` on that its point has no bus for, or no departure."""
    while first < days.info[day].trips and gain + tables.departures[day, first].level >= 0:
        first = tables.departures[day, first].lower
    return first


@inlined
def _soon(days: Days, day: int, trip: int, now: int) -> float:
    """1 for a departure that is due now, falling to 0 for one that never comes."""
    if trip >= days.info[day].trips:
        return 0.0
    return 1 / (1 + (days.trips[day, trip].departure - now) / HOUR)


@kernel
def _observe(
    days: Days, state: OfflineState, tables: PriceTables, context: Array, slots: Array
) -> None:
    for copy, episode in enumerate(state.episodes):
        if not episode.done:
            _describe(days, state, tables, copy, context[copy], slots[copy])


@inlined
def _describe(
    days: Days, state: OfflineState, tables: PriceTables, copy: int, context: Array, slots: Array
) -> None:
    episode, points = state.episodes[copy], state.points[copy]
    day, trip, now = episode.day, episode.trip, episode.now
    trips, origin = days.info[day].trips, days.trips[day, trip].origin
    departures, places = tables.departures[day], tables.places[day]
    this, gain = departures[trip], points[origin].gain
    # The prices' flows are read at this shortage, just before the next one, and at the day's end.
    next_short = _runs_short(days, tables, day, this.next, gain + 1)
    until = last = trip
    while departures[last].next < trips:
        last = departures[last].next
        until = last if last < next_short else until
    starts_owed = 0.0
    for point in range(days.info[day].points):
        starts_owed += places[point].starts - points[point].started

    context[0] = this.price
    context[1] = this.price - departures[this.next].price
    context[2] = squash(gain + this.level)
    context[3] = squash(gain + this.lowest)
    context[4] = _soon(days, day, next_short, now)
    context[5] = departures[next_short].price
    context[6] = squash(this.peak - episode.buses) / 2
    context[7] = squash(places[origin].starts - points[origin].started)
    context[8] = squash(starts_owed) / 2
    context[9] = trip / trips
    context[10] = min(points[origin].pool, 5) / 5
    context[11] = min(max(places[origin].starts - points[origin].started, -1), 2)

    cheapest = state.slots[copy, 0].priority
    for place, slot in enumerate(state.slots[copy]):
        if not slot.open:
            continue
        out, point = slots[place], slot.point
        move_cost = slot.deadhead / tables.bus_seconds[day]
        out[0] = not slot.used
        out[1] = point == origin
        out[2] = min(move_cost, 3)
        out[3] = squash(20 * (slot.priority - this.price))
        out[4] = squash(40 * (slot.priority - cheapest))
        out[5] = min(slot.priority, 4)
        if point != origin:
            moved = state.deadheads[copy, point, origin]
            for at, when in ((6, trip), (7, until), (8, last)):
                out[at] = min(max(tables.inflow[day, when, point] - moved, -1), 2)
        if not slot.used:
            out[9] = min(max(places[point].starts - points[point].started, -1), 2)
            out[10] = min(points[point].pool, 5) / 5
            continue
        bus, first = state.buses[copy, slot.bus], tables.upcoming[day, trip + 1, point]
        left = points[point].gain - (point != origin)
        short = _runs_short(days, tables, day, first, left)
        out[11] = _soon(days, day, short, now)
        out[12] = departures[short].price
        out[13] = squash(left + departures[first].lowest) if first < trips else 2
        out[14] = short == trips
        out[15] = squash(20 * (move_cost + departures[short].price - this.price))
        out[16] = squash(20 * (move_cost + worth(tables, day, bus, trip + 1, 1) - this.price))
        out[17] = squash((now - bus.ready - slot.deadhead) / (10 * MINUTE)) / 2
        out[18] = min(max(places[point].starts - points[point].started, -1), 2)
        # What the prices still want this point to send elsewhere, and to be sent in time.
        for way in range(places[point].ways):
            other = tables.nearest[day, point, way]
            if other == origin and bus.trip != NONE:
                out[19] = tables.shares[day, bus.trip, way]
            if other != point and other != origin:
                owed = tables.sent[day, point, way] - state.deadheads[copy, point, other]
                out[20] += max(owed, 0) if tables.upcoming[day, trip, other] < trips else 0
            if other != point and short < trips:
                out[21] += tables.inflow[day, short, other] - state.deadheads[copy, other, point]
        out[20], out[21] = squash(out[20]), squash(out[21])
