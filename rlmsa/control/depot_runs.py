"""The plan's pull-outs and its pull-ins between peaks, which the dispatchers carry out alike."""

from rlmsa.compiling.kernels import Records, inlined
from rlmsa.control.battery_rule import tend_batteries
from rlmsa.control.choosing import first_in, may_run
from rlmsa.control.memory import Control
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.online.orders import deadhead
from rlmsa.sim.online.rules import is_free
from rlmsa.sim.state import NEVER, NONE

# How long a pull-in waits for a bus of its own subfleet, before another goes home instead.
_PATIENCE = 10 * MINUTE


@inlined
def run_depot_runs(online: Control, copy: int) -> None:
    episode, buses = online.state.episodes[copy], online.state.buses[copy]
    if online.days.info[episode.day].batteries:
        tend_batteries(online, copy)
        return
    day, now, settled = episode.day, episode.now, online.memory.settled[copy]
    for number in range(online.plans.rules[day].deadheads * online.days.info[day].depots):
        move, bus = online.plans.deadheads[day, number], NONE
        if move.start > now:
            break
        if settled[number] or not (move.pulls_out or move.pulls_in):
            continue
        if move.pulls_out and now <= move.latest:
            bus = _to_pull_out(online, copy, move)
        elif now <= move.latest:
            bus = first_in(online, copy, move.origin, True, move.trip)
            ours = buses[bus].subfleet == online.plans.trips[day, move.trip].subfleet
            if buses[bus].at_home or not (ours or now >= move.start + _PATIENCE):
                bus = NONE
        if bus != NONE:
            deadhead(online, copy, bus, move.destination if move.pulls_out else buses[bus].home)
        settled[number] = bus != NONE or now > move.latest


@inlined
def _to_pull_out(online: Control, copy: int, move: Records) -> int:
    """A bus of the plan's subfleet if one will be home in time, or else another depot's."""
    episode, best, best_key = online.state.episodes[copy], NONE, 0
    buses, planned = online.state.buses[copy], online.plans.trips[episode.day, move.trip].subfleet
    for number, bus in enumerate(buses[: episode.fleet]):
        seconds = online.days.deadhead[episode.day, bus.point, move.destination]
        in_time = (
            bus.point == bus.home and bus.ready <= move.latest and not (bus.moved or bus.running)
        )
        if (
            in_time
            and seconds >= 0
            and bus.point != move.destination
            and may_run(online, copy, bus, move.trip)
        ):
            key = (
                max(bus.ready, episode.now)
                + seconds
                + (not bus.used)
                + NEVER * (bus.subfleet != planned)
            )
            if best == NONE or key < best_key:
                best, best_key = number, key
    return best if best != NONE and is_free(buses[best], episode.now) else NONE
