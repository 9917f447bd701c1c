"""`--demo`: the street serves its messages on loopback, and the room polls them as any others."""

from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
from aiohttp import web

from rlmsa.dispatch.day import Day
from rlmsa.dispatch.keep_plan import PlanDispatcher
from rlmsa.dispatch.simulation import drawn_days
from rlmsa.live.advice.advice import ACCEPTED, DECLINED
from rlmsa.live.demo.reports import Reporter
from rlmsa.live.demo.street import SimulatedStreet, vehicle_id
from rlmsa.live.feeds.polling import Poller
from rlmsa.live.following import Pace, poll
from rlmsa.live.live_day import LiveDay
from rlmsa.live.service import Service
from rlmsa.live.web import serving
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.delays import DelayModel

POLL_SECONDS = 30
_FEEDS = "positions", "updates"
_CHARGE_SECONDS = 5 * MINUTE
# The messages go on for this long after the last trip was planned to end.
_AFTERMATH_SECONDS = 30 * MINUTE


@dataclass
class Demo:
    """It accepts that share of the advice by itself, and declines the rest, or with None leaves it
    to the page. Unless its pace says otherwise, it starts at the first advice."""

    start: int
    delays: DelayModel
    seed: int
    accept: float | None
    pace: Pace
    folder: Path | None = None
    mode: str = "demo"
    _messages: dict[str, bytes] = field(default_factory=dict)

    async def run(self, service: Service) -> None:
        room = service.room
        if not room.days:
            return
        day, app = room.days[0], web.Application()
        operation, midnight = day.planned.operation, day.planned.midnight
        extra = drawn_days(operation, self.delays, 1, self.seed)[0].extra_seconds
        street = await service.call(SimulatedStreet, operation, extra)
        reporter, followed = Reporter(day.planned, street, self.seed), set[int]()
        app.router.add_get("/{feed}.pb", self._serve)
        end = midnight + int(day.planned.timetable.arrival.max()) + _AFTERMATH_SECONDS
        is_waiting = bool(self.pace.times) and not self.pace.until
        async with AsyncExitStack() as stack:
            url = await stack.enter_async_context(serving(app, "127.0.0.1", 0))
            pollers = [Poller(at, f"{url}{feed}.pb", {}, 0) for at, feed in enumerate(_FEEDS, 1)]
            session = await stack.enter_async_context(pollers[0].session())
            for time in range(max(self.start, room.resumed_at + POLL_SECONDS), end, POLL_SECONDS):
                if not is_waiting:
                    await self.pace.wait(service, time)
                elif day.adviser.open:
                    is_waiting = False
                    await service.publish()
                    await service.is_seen.wait()
                    await self.pace.wait(service, time)
                await service.call(self._drive, street, reporter, day, followed, time - midnight)
                for poller in pollers:
                    await poll(service, poller, session, partial(int, time), self.folder)
                await service.call(self._move_on, service, street, day, time)
        plain = await service.call(Day(operation, extra).drive, PlanDispatcher(operation))
        driven = await service.call(street.driven)
        room.extras["cost_of_the_day"] = {
            "as_driven": driven.cost,
            "with_no_advice": plain.schedule.cost,
        }
        room.extras["changed_links"] = driven.figures.changed_links

    async def _serve(self, request: web.Request) -> web.Response:
        return web.Response(body=self._messages.get(request.match_info["feed"], b""))

    def _drive(
        self,
        street: SimulatedStreet,
        reporter: Reporter,
        day: LiveDay,
        followed: set[int],
        now: int,
    ) -> None:
        """After a restart, this also takes the street through all that was accepted before."""
        accepted = [
            one for one in day.adviser.advice if one.answer == ACCEPTED and one.id not in followed
        ]
        for one in sorted(accepted, key=lambda one: one.answered or 0):
            street.run_to(one.answered or 0)
            street.follow(one)
            followed.add(one.id)
        street.run_to(now)
        self._messages = dict(zip(_FEEDS, reporter.messages(now), strict=True))

    def _move_on(self, service: Service, street: SimulatedStreet, day: LiveDay, time: int) -> None:
        room = service.room
        if day.charge and time % _CHARGE_SECONDS < POLL_SECONDS:
            for bus, kwh in enumerate(np.asarray(street.situation().bus_kwh).tolist()):
                own = day.duties.bus_called(vehicle_id(bus))
                if own is not None and day.charge.full[own]:
                    room.post_charge(
                        vehicle_id(bus), float(np.clip(kwh, 0, day.charge.full[own])), None, time
                    )
        room.move_on(time)
        for one in day.adviser.open if self.accept is not None else ():
            takes = np.random.default_rng([self.seed, 6, one.id]).random() < (self.accept or 0)
            room.answer(one.id, ACCEPTED if takes else DECLINED, time, saves=room.is_watched)
