"""Which bus is to run which trip: the plan, as advice and the buses themselves have changed it.

A bus is one of the operation's, and a vehicle one of the feed's. A vehicle becomes the bus of the
first trip that it shows, and stays that bus whatever work it takes over.
"""

import numpy as np

from rlmsa.live.tracking.planned_day import PlannedDay
from rlmsa.live.tracking.runs import ENDED, RUNNING, WAITING
from rlmsa.live.tracking.tracker import Claim, Tracker
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE


class Duties:
    """By trip: its `bus`, whether it is `dropped`, and whether accepted advice has it `held` to
    that bus. By bus: its `vehicle`, and whether it is `in_doubt`, since another has taken its
    work and it has not yet shown what it does instead."""

    STORED = "bus", "dropped", "held", "vehicle", "in_doubt"

    def __init__(self, day: PlannedDay, tracker: Tracker) -> None:
        buses = len(day.operation.bus_names)
        self.bus = day.block_of.copy()
        self.dropped = np.zeros(len(self.bus), bool)
        self.held = np.zeros(len(self.bus), bool)
        self.vehicle = np.full(buses, NONE)
        self.in_doubt = np.zeros(buses, bool)
        self._day = day
        self._tracker = tracker

    def name(self, bus: int) -> str:
        """As a controller would call it, to follow the word "bus"."""
        operation = self._day.operation
        if self.vehicle[bus] != NONE:
            return self._tracker.vehicles[self.vehicle[bus]].label
        own = operation.bus_names[bus]
        return own if bus >= operation.plan.buses else f"of block {own}"

    def bus_called(self, name: str) -> int | None:
        """By its vehicle's id or label, or else by its name in the plan."""
        for bus in np.flatnonzero(self.vehicle != NONE).tolist():
            vehicle = self._tracker.vehicles[self.vehicle[bus]]
            if name in (vehicle.id, vehicle.label):
                return int(bus)
        names = self._day.operation.bus_names
        return names.index(name) if name in names else None

    def last_trips(self) -> Array:
        """For each bus, the one that it has last set off on, or NONE."""
        runs, last = self._tracker.runs, np.full(len(self.vehicle), NONE)
        begun = np.flatnonzero(np.isin(runs["stage"], (RUNNING, ENDED)) & (self.bus != NONE))
        begun = begun[np.argsort(runs["set_off"][begun], kind="stable")]
        last[self.bus[begun]] = begun
        return last

    def to_come(self, last: Array) -> Array:
        """The trips that their buses have neither run nor passed over."""
        is_open = (self._tracker.runs["stage"] <= WAITING) & ~self.dropped & (self.bus != NONE)
        return is_open & (np.arange(len(self.bus)) > last[self.bus])

    def follow_claims(self) -> None:
        bus_with = {vehicle: bus for bus, vehicle in enumerate(self.vehicle.tolist())}
        bus_with[NONE] = NONE
        for claim in self._tracker.claims:
            own, holder = bus_with.get(claim.vehicle, NONE), int(self.bus[claim.trip])
            if claim.has_left:
                self.dropped[claim.trip] = False
            if own == NONE and holder != NONE and self._replaces(claim, holder):
                bus_with.pop(int(self.vehicle[holder]), None)
                bus_with[claim.vehicle] = own = holder
                self.vehicle[holder] = claim.vehicle
            if own not in (NONE, holder):
                self._change_work(claim, own, holder)
            if self.bus[claim.trip] == own != NONE:
                self.in_doubt[own] = False
        self._tracker.claims.clear()

    def _replaces(self, claim: Claim, bus: int) -> bool:
        if claim.vehicle == NONE or self.vehicle[bus] == NONE:
            return claim.vehicle != NONE
        set_off = self._tracker.runs["set_off"]
        theirs = self._tracker.vehicles[self.vehicle[bus]].trip
        return claim.has_left and (theirs == NONE or not set_off[theirs] > set_off[claim.trip])

    def _change_work(self, claim: Claim, own: int, holder: int) -> None:
        """Someone has given the bus another's trip. The two are taken to have traded the rest."""
        is_open = self._tracker.runs["stage"] <= WAITING
        ours = (self.bus == own) & is_open
        # A bus may show its old next trip for a while after advice has changed that.
        if not claim.has_left and (self.held[claim.trip] or self.held[ours].any()):
            return
        if holder != NONE:
            theirs = (self.bus == holder) & is_open
            theirs[: claim.trip] = False
            self.bus[ours], self.bus[theirs] = holder, own
            self.held[ours | theirs] = False
            self.in_doubt[holder] = True
        self.bus[claim.trip] = own
