"""A room for the event loop: its work is done in turn on one thread, so the page never waits."""

import asyncio
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from rlmsa.live.room import Room
from rlmsa.live.view import state_of
from rlmsa.problem.clock import MINUTE

T = TypeVar("T")

# A room that has not moved on for this long by the wall clock is stuck.
_STUCK_SECONDS = 5 * MINUTE


class Service:
    """The room's clock runs `pace` times as fast as the wall's, and is that one if `is_real`."""

    def __init__(self, room: Room, mode: str, *, is_real: bool) -> None:
        self.room = room
        self.mode = mode
        self.pace = 1.0 if is_real else 0.0
        self.is_seen = asyncio.Event()
        self.state = b"{}"
        self._is_real = is_real
        self._worker = ThreadPoolExecutor(1)
        self._published = time.monotonic()
        self._feeds_work = False

    @property
    def now(self) -> int:
        return int(time.time()) if self._is_real else self.room.now

    def health(self) -> dict[str, Any]:
        is_moving = not self.pace or time.monotonic() - self._published < _STUCK_SECONDS
        return {"ok": is_moving, "feeds_ok": self._feeds_work}

    async def call(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._worker, work, *arguments)

    async def publish(self) -> None:
        if self.room.is_watched:
            self.state = await self.call(self._state)
        self._published = time.monotonic()

    def close(self) -> None:
        self._worker.shutdown()

    def _state(self) -> bytes:
        state = state_of(self.room)
        state.update(mode=self.mode, pace=self.pace)
        self._feeds_work = not any(feed["trouble"] for feed in state["feeds"])
        return json.dumps(state, default=lambda number: number.item()).encode()
