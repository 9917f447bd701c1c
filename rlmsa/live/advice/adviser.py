"""Gives one day's advice, and keeps it steady until it is answered or runs out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rlmsa.dispatch.interface import GIVEN_UP, Situation
from rlmsa.dispatch.rosters.weighing import RouteWeigher, Wishes
from rlmsa.dispatch.simulation import Maker
from rlmsa.live.advice import advice as words
from rlmsa.live.advice.advice import ACCEPTED, EXPIRED, OPEN, WITHDRAWN, Advice
from rlmsa.live.advice.changes import Change, Cutter, Trouble
from rlmsa.live.advice.rehearsal import rehearse
from rlmsa.live.tracking.duties import Duties
from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import RUNNING, WAITING
from rlmsa.live.tracking.tracker import Tracker
from rlmsa.live.tracking.whereabouts import Whereabouts
from rlmsa.problem.clock import MINUTE
from rlmsa.sim.state import NONE

# Advice is not given with less time to answer than the first, and has the second where it can.
_LEAST_SECONDS = 30
_FAIR_SECONDS = 2 * MINUTE
# It must save so many late minutes beyond its price. It is withdrawn once it has seemed to lose as
# many for this long.
_LEAST_LATE_MINUTES = 1
_DOUBT_SECONDS = MINUTE


class AdviceRules(NamedTuple):
    """With no `dispatcher`, the wishes are those of `reoptimize`."""

    dispatcher: Maker | None
    notice_seconds: int


class Adviser:
    def __init__(
        self, day: PlannedDay, tracker: Tracker, duties: Duties, rules: AdviceRules
    ) -> None:
        self.advice: list[Advice] = []
        self._day = day
        self._tracker = tracker
        self._duties = duties
        self._rules = rules
        self._weigher = RouteWeigher(day.operation)
        self._least_saving = _LEAST_LATE_MINUTES * day.timetable.costs.late_minute

    @property
    def open(self) -> list[Advice]:
        return [one for one in self.advice if one.answer == OPEN]

    def close_the_past(self, now: int) -> None:
        for one in self.open:
            if now > one.deadline:
                one.close(EXPIRED, one.deadline)
            elif not self._is_possible(one):
                one.close(WITHDRAWN, now)

    def answer(self, advice: Advice, answer: str, now: int) -> None:
        advice.close(answer, now)
        if answer == ACCEPTED:
            for trip, _, bus in advice.moves:
                if bus == NONE:
                    self._duties.dropped[trip] = True
                else:
                    self._duties.bus[trip] = bus
            self._duties.held[[trip for _, trip in advice.links]] = True

    def advise(
        self, seen: Whereabouts, complete: Callable[[Situation], Situation], ids: Iterator[int]
    ) -> None:
        """`complete` adds any batteries to a situation."""
        routes = seen.open_routes()
        if not any(routes):
            return
        situation = complete(seen.situation(routes))
        is_running = self._tracker.runs["stage"] == RUNNING
        self._weigher.load(situation, routes, np.where(is_running, seen.running_seconds(), np.nan))
        cutter = Cutter(self._weigher, routes, seen.now)
        for one in self.open:
            self._weigh_again(one, cutter, routes, seen)
        free = {number for number, bus in enumerate(seen.buses) if bus.is_known}
        free -= {bus for one in self.open for bus in one.buses}
        refused = {
            tuple(link) for one in self.advice if one.answer != ACCEPTED for link in one.links
        }

        def is_allowed(change: Change) -> bool:
            is_new = refused.isdisjoint(words.links_of(change))
            pays = change.saving > self._least_saving and change.plain_saving > 0
            return pays and is_new and self._keeps_promises(change)

        for change in cutter.changes(self._wishes(situation, routes), sorted(free), is_allowed):
            too_late, in_time = change.deadlines()
            deadline = min(too_late, max(in_time, seen.now + _FAIR_SECONDS))
            is_due = _LEAST_SECONDS <= deadline - seen.now <= self._rules.notice_seconds
            if is_due and change.trouble and free >= change.new.keys():
                self.advice.append(self._worded(next(ids), change, change.trouble, int(deadline)))
                free -= change.new.keys()

    def prepare(self, situation: Situation) -> None:
        """Compiles or loads the code that the first advice will need."""
        routes = [
            np.flatnonzero(self._day.block_of == bus).tolist()
            for bus in range(len(self._duties.vehicle))
        ]
        shown = situation._replace(trip_bus=np.where(self._day.block_of == NONE, GIVEN_UP, NONE))
        self._weigher.load(shown, routes, np.full(len(shown.trip_bus), np.nan))
        self._weigher.weigh(0, routes[0])
        self._wishes(shown, routes)

    def _wishes(self, situation: Situation, routes: list[list[int]]) -> Wishes:
        if self._rules.dispatcher is None:
            return self._weigher.wishes()
        operation, takes = self._day.operation, self._weigher.online.forecast.running_seconds[0]
        return rehearse(self._rules.dispatcher(operation), operation, situation, routes, takes)

    def _is_possible(self, advice: Advice) -> bool:
        stage, bus_of = self._tracker.runs["stage"], self._duties.bus
        return all(stage[trip] <= WAITING and bus_of[trip] == old for trip, old, _ in advice.moves)

    def _keeps_promises(self, change: Change) -> bool:
        """A trip stays with the bus that accepted advice gave it, unless that would lose it, and
        with the bus of any trip that it is bound to."""
        moves = {trip: (old, new) for trip, old, new in words.moves_of(change)}
        table = self._day.timetable
        for trip, (old, new) in moves.items():
            if self._duties.held[trip]:
                late = change.before[old].trips["late"][change.old[old].index(trip)]
                if np.isfinite(late):
                    return False
            for bound in (table.preceding[trip], table.following[trip]):
                if bound != NONE and moves.get(bound) != (old, new):
                    return False
        return bool(moves)

    def _weigh_again(
        self, advice: Advice, cutter: Cutter, routes: list[list[int]], seen: Whereabouts
    ) -> None:
        if not all(seen.buses[bus].is_known for bus in advice.buses):
            return
        moved = {trip: bus for trip, _, bus in advice.moves}
        new: dict[int, list[int]] = {bus: [] for bus in advice.buses}
        for trip, bus in sorted((one, own) for own in advice.buses for one in routes[own]):
            new[bus if moved.get(trip, NONE) == NONE else moved[trip]].append(trip)
        dropped = [trip for trip, bus in moved.items() if bus == NONE]
        if cutter.change(new, dropped).saving > -self._least_saving:
            advice.doubted = None
        elif advice.doubted is None:
            advice.doubted = seen.now
        elif seen.now - advice.doubted >= _DOUBT_SECONDS:
            advice.close(WITHDRAWN, seen.now)

    def _worded(self, number: int, change: Change, trouble: Trouble, deadline: int) -> Advice:
        day, duties, buses = self._day, self._duties, [*change.new]
        vehicles = duties.vehicle[buses].tolist()
        return Advice(
            id=number,
            date=str(day.date),
            given=change.now,
            deadline=deadline,
            kind=words.kind_of(change, day, duties),
            steps=[*words.steps_of(change, day, duties)],
            reason=words.reason_of(trouble, day, duties),
            saves=words.saves_of(change),
            saving=round(change.saving, 2),
            names=[duties.name(bus) for bus in buses],
            buses=buses,
            vehicles=["" if own == NONE else self._tracker.vehicles[own].id for own in vehicles],
            moves=words.moves_of(change),
            links=words.links_of(change),
            trouble=trouble.trip,
        )
