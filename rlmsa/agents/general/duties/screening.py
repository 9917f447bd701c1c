"""At each moment the buses' duties are looked at in turn, and then driven as `plan` would."""

from rlmsa.agents.general.duties.questions import ask_duty, ask_nothing
from rlmsa.compiling.kernels import Records, inlined, kernel, record
from rlmsa.control.bookings import keep_duties
from rlmsa.control.diesel_duties import follow_diesel_duties
from rlmsa.control.forecast import update_forecast
from rlmsa.control.memory import Control, notes_of
from rlmsa.control.moments import end_moment, skip_closed_trips
from rlmsa.control.off_plan import notes_off_plan, relieve
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.fleet import Array
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.street import Street
from rlmsa.sim.state import NONE

# The `next` bus to look at, which has been asked about `repeats` times. A copy has been `asked`
# something today.
DUTY_TURN = record("next repeats", flags="asked")
# When a bus's duty was last looked at, and its first trip then.
LOOK = record("time trip")
_SOON_SECONDS = 40 * MINUTE
# A bus that has traded its duty is asked about the new one at once.
_MOST_REPEATS = 3


@kernel
def screen_duties(
    online: Control, street: Street | None, copies: Array, turns: Records, looks: Records
) -> None:
    for copy in copies:
        turn = turns[copy]
        while not online.state.episodes[copy].done:
            if not turn.next and not turn.repeats:
                update_forecast(online, copy)
            if _next_duty(online, copy, turn, looks[copy]):
                turn.asked = True
                break
            if online.days.info[online.state.episodes[copy].day].batteries:
                keep_duties(online, copy)
            else:
                relieve(online, copy)
                follow_diesel_duties(online, copy, True)
            end_moment(online, street, copy)
            turn.next = 0


@inlined
def _next_duty(online: Control, copy: int, turn: Records, looks: Records) -> bool:
    """The first question has one answer, so that an episode has a step."""
    episode = online.state.episodes[copy]
    buses, notes = online.state.buses[copy], online.memory.buses[copy, : episode.fleet]
    if not turn.asked:
        ask_nothing(online, copy, buses[0])
        return True
    if not notes_off_plan(online, copy):
        return False
    for own in notes:
        skip_closed_trips(online, copy, own)
    while turn.next < episode.fleet:
        bus, look = buses[turn.next], looks[turn.next]
        if turn.repeats < _MOST_REPEATS and _is_due(online, copy, bus, look):
            look.time = episode.now
            look.trip = notes[turn.next].first
            if ask_duty(online, copy, bus):
                turn.repeats += 1
                return True
        turn.next += 1
        turn.repeats = 0
    return False


@inlined
def _is_due(online: Control, copy: int, bus: Records, look: Records) -> bool:
    episode, first = online.state.episodes[copy], notes_of(online, copy, bus).first
    if first == NONE:
        return False
    ahead = online.days.trips[episode.day, first].departure - episode.now
    if look.trip != first:
        return ahead <= _SOON_SECONDS or not bus.running
    must_act = ahead == 0 or (bus.arrival == episode.now and not bus.running)
    is_stale = ahead <= _SOON_SECONDS and episode.now - look.time >= TICK
    return look.time < episode.now and (must_act or is_stale)
