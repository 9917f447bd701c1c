"""Fits blocks to few plugs by letting them bid for the times that too many want.

A plug may be overbooked, at a price that rises for as long as it stays so. A bus that pays it plans
its charging again, or trades work with another, whichever lowers the cost with those prices.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rlmsa.columns.charging import NO_BLOCKS, Blocks, Plugs, charged, plugs_taken
from rlmsa.columns.problem import ElectricDay
from rlmsa.problem.clock import HOUR
from rlmsa.problem.fleet import Array
from rlmsa.solvers.electric.trades import draw_trade

# In buses: the first price of an hour at an overbooked plug, and that of an hour at a free one,
# which keeps a bus from holding it for longer than it needs.
_FIRST_PRICE = 0.1
_FREE_PRICE = 1e-4
# A bus that can do nothing about an overbooked plug raises its price by this share.
RISE = 0.1
# It is given up after so many turns for each bus, at that rise, in which no fewer were overbooked.
_IDLE_TURNS = 12
_FEWEST_IDLE_TURNS = 200
_TRADES_IN_A_TURN = 3
# Fewer ways to begin a block than usual are followed, which is much quicker and nearly as good.
_OPTIONS = 12


class _Bus(NamedTuple):
    """A single block, and the cells of site and slot in which it has a plug."""

    block: Blocks
    cells: Array


class Negotiation:
    """Unless buses `may_trade`, each keeps its trips."""

    def __init__(self, day: ElectricDay, plan: Blocks, rng: Generator, may_trade: bool) -> None:
        self._day = day
        self._rng = rng
        self._may_trade = may_trade
        self._free = day.free_plugs(plan)
        for_a_slot = day.bus * day.forward.info[0]["slot"] / HOUR
        self._prices = np.full(self._free.shape, _FIRST_PRICE * for_a_slot)
        self._free_price = _FREE_PRICE * for_a_slot
        self._never_barred = np.zeros((len(self._free), self._free.shape[1] + 1))
        self._buses = [self._bus(plan.take(np.array([at]))) for at in range(plan.size)]

    @property
    def plan(self) -> Blocks:
        return reduce(Blocks.join, (bus.block for bus in self._buses), NO_BLOCKS)

    @property
    def overbooked(self) -> int:
        return int(-np.minimum(self._free, 0).sum())

    @property
    def cost(self) -> float:
        return sum(bus.block.cost[0] for bus in self._buses)

    def paying(self) -> Array:
        """By block, the price of its overbooked plugs."""
        prices = np.where(self._free < 0, self._prices, 0).ravel()
        return np.array([prices[bus.cells].sum() for bus in self._buses])

    def withdraw(self, at: int) -> Blocks:
        bus = self._buses.pop(at)
        self._free.ravel()[bus.cells] += 1
        return bus.block

    def admit(self, block: Blocks) -> None:
        self._buses.append(self._bus(block))
        self._free.ravel()[self._buses[-1].cells] -= 1

    def settle(self, rise: float = RISE, goes_on: Callable[[], bool] = lambda: True) -> bool:
        """Whether it ends with no plug overbooked. A slower rise takes longer, and costs less."""
        patience = max(_IDLE_TURNS * len(self._buses), _FEWEST_IDLE_TURNS) * RISE / rise
        fewest, idle = self.overbooked, 0
        while self.overbooked and idle < patience and goes_on():
            self._take_turn(rise)
            idle = 0 if self.overbooked < fewest else idle + 1
            fewest = min(fewest, self.overbooked)
        return not self.overbooked

    def _take_turn(self, rise: float) -> None:
        """For one of the buses at an overbooked plug."""
        paying = self.paying()
        at = int(self._rng.choice(np.flatnonzero(paying)))
        own = self._buses[at]
        self._try([at], own.block)
        for _ in range(_TRADES_IN_A_TURN if self._may_trade else 0):
            cells = self._buses[at].cells
            over = cells[self._free.ravel()[cells] < 0]
            if not over.size:
                return
            time = self._rng.choice(over) % self._free.shape[1] * self._day.forward.info[0]["slot"]
            worth = self._prices.ravel()[over].sum()
            blocks = [bus.block for bus in self._buses]
            trade = draw_trade(self._day, blocks, at, time, worth, self._rng)
            if trade is not None and self._try(*trade):
                return
        cells = self._buses[at].cells
        self._prices.ravel()[cells[self._free.ravel()[cells] < 0]] *= 1 + rise

    def _bus(self, block: Blocks) -> _Bus:
        return _Bus(block, plugs_taken(self._day.forward, block)[1])

    def _book(self, bus: _Bus) -> float:
        """Returns the block's cost with the prices that it pays."""
        free, cells = self._free.ravel(), bus.cells
        free[cells] -= 1
        prices = np.where(free[cells] < 0, self._prices.ravel()[cells], self._free_price)
        return float(bus.block.cost[0] + prices.sum())

    def _release(self, bus: _Bus) -> float:
        self._free.ravel()[bus.cells] += 1
        paid = self._book(bus)
        self._free.ravel()[bus.cells] += 1
        return paid

    def _try(self, places: list[int], blocks: Blocks) -> bool:
        """Puts these blocks, with new charging, in place of those, if that costs no more."""
        old, new = [self._buses[at] for at in places], list[_Bus]()
        spare = sum(map(self._release, old)) + self._free_price / 2
        least = charged(self._day.forward, blocks).cost
        for at in range(blocks.size):
            if least[at:].sum() > spare:
                break
            sums = self._never_barred.copy()
            np.cumsum(np.where(self._free > 0, self._free_price, self._prices), 1, out=sums[:, 1:])
            plugs, own = Plugs(sums, self._never_barred), blocks.take(np.array([at]))
            own = charged(self._day.forward, own, plugs, True, _OPTIONS)
            if np.isinf(own.cost[0]):
                break
            new.append(self._bus(own))
            spare -= self._book(new[-1])
        if len(new) == blocks.size and spare >= 0:
            for at, bus in zip(places, new, strict=False):
                self._buses[at] = bus
            self._buses += new[len(places) :]
            for at in places[len(new) :]:
                del self._buses[at]
            return True
        for bus in new:
            self._release(bus)
        for bus in old:
            self._book(bus)
        return False
