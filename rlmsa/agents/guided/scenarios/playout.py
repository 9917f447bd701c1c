"""Plays an agenda through sixteen scenarios of the next hours at once.

An agenda is a list of jobs. Each in turn takes the first bus of its stand, if one comes in time,
and passes its lateness on. A stand is a control point, for one type of bus.
"""

from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.scenarios.vectors import (
    SCENARIOS,
    if_within,
    least,
    load,
    most,
    plus,
    smallest,
    store,
    times,
    total,
)
from rlmsa.compiling.kernels import Records, inlined, record, subroutine
from rlmsa.problem.fleet import Array
from rlmsa.sim.state import NONE

# A NEED is a bus that the rest of the day, past the horizon, will want at a stand.
TRIP, DEADHEAD, DEPOT_RUN, NEED = range(4)
NO_BUS = 1e9
# As a job's `latest`, which it can then never leave by.
GIVEN_UP = -1

# A job is for the trip `number`, or is that depot run of the plan. It leaves from `earliest` to
# `latest` or not at all, and takes `seconds` and the `row` of the scenarios' running times. Jobs
# are in order of `key`. Leaving costs `cost`, and `late` for each second after `due`; not leaving
# costs `lost`. The last playout found its mean `loss`, which was `before` until the change on
# trial, and in one scenario the times of the `first` and the `second` bus that it could take.
JOB = np.dtype(
    record("kind number origin destination row key").descr
    + [
        (name, np.float32)
        for name in (
            "due",
            "earliest",
            "latest",
            "seconds",
            "cost",
            "late",
            "lost",
            "loss",
            "before",
            "first",
            "second",
        )
    ]
)
# From `start` on, `ready` has the times of so many `used` buses, in each scenario's order. `unused`
# ones stand here too. None can deadhead before `movable`. `length` is the queue's in a playout.
STAND = record("start used unused movable length", flags="is_depot")
# `bus` is the cost of starting one, `depth` the rows of `queues` for each stand, `chance` the
# state of the search's random numbers, and `draw` which of this moment's sets of scenarios it is.
SCENE = record("now stands depth chance draw", "bus")


class Scenarios(NamedTuple):
    """Where one copy's agenda is played. `outcome` has the last playout's cost by scenario."""

    scene: Records
    stands: Records
    ready: Array
    takes: Array
    queues: Array
    outcome: Array


class Agenda(NamedTuple):
    """The first `size[0]` of `jobs`, and by stand the unused buses that are `held` back."""

    jobs: Records
    size: Array
    held: Array


def vector_table(rows: int) -> Array:
    """Each row starts on a cache line, where it is quickest to load."""
    memory = np.zeros((rows + 1) * SCENARIOS, np.float32)
    start = -memory.ctypes.data % 64 // 4
    return memory[start : start + rows * SCENARIOS].reshape(rows, SCENARIOS)


@inlined
def join_queue(table: Array, start: int, length: int, comes: object) -> None:
    for row in range(start, start + length):
        waiting = load(table, row)
        store(table, row, least(waiting, comes))
        comes = most(waiting, comes)
    store(table, start + length, comes)


@subroutine
def play(agenda: Agenda, scenarios: Scenarios) -> float:
    """The mean cost."""
    scene, stands, queues = scenarios.scene[0], scenarios.stands, scenarios.queues
    depth, started = scene.depth, 0
    for number in range(scene.stands):
        stand, top = stands[number], number * depth
        fresh = min(stand.unused - agenda.held[number], depth - 3)
        stand.length, started = min(fresh + stand.used, depth - 3), started + fresh
        for place in range(fresh):
            store(queues, top + place, scene.now)
        for place in range(fresh, stand.length):
            store(queues, top + place, load(scenarios.ready, stand.start + place - fresh))
        store(queues, top + stand.length, NO_BUS)
    costs = plus(0, started * scene.bus)
    for job in agenda.jobs[: agenda.size[0]]:
        stand, top = stands[job.origin], job.origin * depth
        bus = load(queues, top)
        job.first, job.second = queues[top, 0], queues[top + min(stand.length, 1), 0]
        leaves = most(bus, job.earliest)
        paid = plus(times(most(plus(leaves, -job.due), 0), job.late), job.cost)
        loss = if_within(leaves, job.latest, paid, job.lost)
        costs, job.loss = plus(costs, loss), total(loss) / np.float32(SCENARIOS)
        for row in range(top, top + stand.length):
            behind = load(queues, row + 1)
            store(queues, row, if_within(leaves, job.latest, behind, bus))
            bus = behind
        while stand.length and smallest(load(queues, top + stand.length - 1)) >= NO_BUS:
            stand.length -= 1
        if job.destination != NONE:
            stand, top = stands[job.destination], job.destination * depth
            comes = plus(plus(leaves, job.seconds), load(scenarios.takes, job.row))
            join_queue(queues, top, stand.length, if_within(leaves, job.latest, comes, NO_BUS))
            stand.length = min(stand.length + 1, depth - 3)
            store(queues, top + stand.length, NO_BUS)
    store(scenarios.outcome, 0, costs)
    return total(costs) / SCENARIOS


@subroutine
def copy_agenda(source: Agenda, target: Agenda) -> None:
    target.size[0] = source.size[0]
    for at in range(source.size[0]):
        target.jobs[at] = source.jobs[at]
    for at in range(len(source.held)):
        target.held[at] = source.held[at]


@subroutine
def reorder(agenda: Agenda, at: int, key: int) -> int:
    """Gives a job a new key, and returns its place. The row after the last is spare."""
    jobs, spare = agenda.jobs, len(agenda.jobs) - 1
    jobs[at].key = key
    jobs[spare] = jobs[at]
    while at > 0 and jobs[at - 1].key > key:
        jobs[at] = jobs[at - 1]
        at -= 1
    while at + 1 < agenda.size[0] and jobs[at + 1].key < key:
        jobs[at] = jobs[at + 1]
        at += 1
    jobs[at] = jobs[spare]
    return at


@subroutine
def add_job(agenda: Agenda, kind: int, number: int, origin: int, destination: int, key: int) -> int:
    """Returns the place of a job that is due at its key, and has no costs or running time yet."""
    job = agenda.jobs[agenda.size[0]]
    job.kind = kind
    job.number = number
    job.origin = origin
    job.destination = destination
    job.row = 0
    job.due = job.earliest = job.latest = key
    job.seconds = job.cost = job.late = job.lost = job.loss = job.before = 0
    agenda.size[0] += 1
    return reorder(agenda, agenda.size[0] - 1, key)


@subroutine
def remove_job(agenda: Agenda, at: int) -> None:
    agenda.size[0] -= 1
    for place in range(at, agenda.size[0]):
        agenda.jobs[place] = agenda.jobs[place + 1]


@inlined
def has_room(agenda: Agenda) -> bool:
    return agenda.size[0] + 2 < len(agenda.jobs)
