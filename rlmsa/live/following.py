"""The ways in which time passes in a room: by the wall clock, or as fast as a recording allows."""

import asyncio
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from typing import NamedTuple, Protocol

import aiohttp

from rlmsa.live.feeds.messages import BadMessageError
from rlmsa.live.feeds.polling import Poller
from rlmsa.live.feeds.recordings import Recording, record
from rlmsa.live.service import Service
from rlmsa.live.web import Listening, control_room_app, serving
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.errors import InputError

# Advice runs out, and a feed grows old, also between polls.
_TICK_SECONDS = 2
_LONGEST_SHOWN_GAP = 2 * MINUTE


class Street(Protocol):
    """Where the messages come from. `start` is the first Unix time of a day with no state yet."""

    mode: str
    start: int

    async def run(self, service: Service) -> None: ...


class Pace(NamedTuple):
    """So many `times` as fast as the wall clock, or 0 for full speed, which it has `until` then."""

    times: float = 0
    until: int = 0

    async def wait(self, service: Service, time: int) -> None:
        """For the room's clock to come to this time."""
        if self.times and time > self.until:
            service.pace = self.times
            await service.publish()
            await asyncio.sleep(min(time - service.room.now, _LONGEST_SHOWN_GAP) / self.times)


async def poll(
    service: Service,
    poller: Poller,
    session: aiohttp.ClientSession,
    clock: Callable[[], int],
    folder: Path | None,
) -> None:
    """Once. A message goes to `folder` too."""
    room = service.room
    try:
        data = await poller.fetch(session)
    except BadMessageError as error:
        await service.call(room.fail, poller.name, str(error))
        poller.failed()
        return
    time = clock()
    if data is not None and not await service.call(room.hear, poller.name, data, time):
        poller.failed()
        return
    poller.succeeded()
    if data is not None and folder is not None:
        try:
            await service.call(record, folder, time, poller.number, data)
        except InputError as error:
            await service.call(
                room.fail, poller.name, f"is not being recorded: {error}".rstrip(".")
            )


class Realtime:
    mode = "live"

    def __init__(self, pollers: Sequence[Poller], start: int, folder: Path | None) -> None:
        self.start = start
        self._pollers = pollers
        self._folder = folder

    async def run(self, service: Service) -> None:
        """Each feed has a loop of its own, so that a slow one holds up no other."""
        for poller in self._pollers:
            service.room.expect(poller.name)
        loops = [self._tick(service), *(self._follow(service, one) for one in self._pollers)]
        tasks = [*map(asyncio.ensure_future, loops)]
        try:
            await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()

    async def _follow(self, service: Service, poller: Poller) -> None:
        async with poller.session() as session:
            while True:
                await poll(service, poller, session, lambda: service.now, self._folder)
                await self._move_on(service)
                await asyncio.sleep(poller.pause)

    async def _tick(self, service: Service) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            await self._move_on(service)

    async def _move_on(self, service: Service) -> None:
        await service.call(service.room.move_on, service.now)
        await service.publish()


class Replay:
    mode = "replay"

    def __init__(self, recording: Recording, pace: Pace) -> None:
        self.start = recording.start
        self._recording = recording
        self._pace = pace

    async def run(self, service: Service) -> None:
        room = service.room
        room.notes += self._recording.notes
        for time, messages in self._recording.moments(after=room.resumed_at):
            await self._pace.wait(service, time)
            for name, data in messages:
                await service.call(room.hear, "the recording", data, time, name)
            await service.call(room.move_on, time)


async def follow(
    street: Street, service: Service, listening: Listening | None, say: Callable[[str], None]
) -> None:
    """Until the street ends, or the process is asked to."""
    async with AsyncExitStack() as stack:
        stack.callback(service.close)
        if listening is not None:
            service.room.is_watched = True
            await service.publish()
            app = control_room_app(service, listening.token)
            url = await stack.enter_async_context(serving(app, listening.host, listening.port))
            say(f"The control room's page is at {url} and Ctrl-C ends it.")
        running = asyncio.ensure_future(street.run(service))
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                with suppress(NotImplementedError):
                    asyncio.get_running_loop().add_signal_handler(number, running.cancel)
        with suppress(asyncio.CancelledError):
            await running
