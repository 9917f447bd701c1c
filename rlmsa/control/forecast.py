"""Running times to expect, from the delay revealed so far. Every dispatcher gets the same."""

import numpy as np

from rlmsa.compiling.kernels import inlined, kernel
from rlmsa.control.memory import Control
from rlmsa.problem.clock import HOUR

_MEMORY = 2 * HOUR
_FADING = 3 * HOUR


@kernel
def update_forecast(online: Control, copy: int) -> None:
    """Sets the times of running and coming trips, from each line's recent share of delay
    beyond what is usual."""
    episode, runs = online.state.episodes[copy], online.state.runs[copy]
    trips = online.days.trips[episode.day, : online.days.info[episode.day].trips]
    now, takes = episode.now, online.forecast.running_seconds[copy]
    lines, known = online.days.info[episode.day].lines, online.plans.trips[episode.day]
    prior = online.plans.rules[episode.day].evidence
    extra, driven, day_extra, day_driven = np.zeros(lines), np.zeros(lines), 0.0, 4.0 * prior
    for number, trip in enumerate(trips):
        run, planned = runs[number], trip.arrival - trip.departure
        if trip.departure > now:
            break
        if run.bus >= 0:
            behind = min(now - run.departure - run.extra, planned)
            weight = max(1 - (now - run.departure - run.extra - behind / 2) / _MEMORY, 0)
            unusual = run.extra - known[number].usual * behind / planned
            extra[trip.line] += weight * unusual
            driven[trip.line] += weight * behind
            day_extra, day_driven = day_extra + unusual, day_driven + behind
    online.forecast.spread[copy] = 2 * abs(day_extra) / day_driven
    usual = day_extra / day_driven
    lately = (extra.sum() + usual * prior) / (driven.sum() + prior)
    shares = (extra + lately * prior) / (driven + prior)
    for number in range(episode.first_open, len(trips)):
        trip = trips[number]
        kept = _FADING / (_FADING + max(trip.arrival - now, 0))
        share = usual + (shares[trip.line] - usual) * kept
        takes[number] = max((trip.arrival - trip.departure) * (1 + share) + known[number].usual, 1)
    for bus in online.state.buses[copy, : episode.fleet]:
        if bus.running:
            trip, run = trips[bus.trip], runs[bus.trip]
            ahead = max(trip.arrival - trip.departure - (now - run.departure - run.extra), 0)
            share = shares[trip.line] + known[bus.trip].usual / (trip.arrival - trip.departure)
            takes[bus.trip] = now - run.departure + ahead * (1 + share)


@inlined
def expected_ready(online: Control, copy: int, number: int) -> int:
    episode, bus = online.state.episodes[copy], online.state.buses[copy, number]
    if not bus.running:
        return bus.ready
    arrival = (
        online.state.runs[copy, bus.trip].departure
        + online.forecast.running_seconds[copy, bus.trip]
    )
    return max(arrival, episode.now + 1) + bus.ready - bus.arrival
