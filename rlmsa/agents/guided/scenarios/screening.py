"""The scenario agent's screening.

Every five minutes it searches for a better agenda. When a deadhead falls due, or a trip that the
agenda does not simply give the next bus, it prices going now and not going. If that is close, the
network is asked, with the cheaper answer in the first slot.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlmsa.agents.guided.scenarios.advice import NO_ADVICE, take_advice
from rlmsa.agents.guided.scenarios.horizon import is_open_job, move_horizon, set_scene
from rlmsa.agents.guided.scenarios.playout import (
    DEADHEAD,
    JOB,
    SCENE,
    STAND,
    TRIP,
    Agenda,
    Scenarios,
    remove_job,
    vector_table,
)
from rlmsa.agents.guided.scenarios.questions import COSTS, QUESTION, answer, weigh
from rlmsa.agents.guided.scenarios.rolling_flow import Advice, RollingFlow
from rlmsa.agents.guided.scenarios.search import improve
from rlmsa.agents.guided.scenarios.vectors import SCENARIOS
from rlmsa.compiling.kernels import Records, as_int64, inlined, kernel, record, subroutine
from rlmsa.control.choosing import first_in
from rlmsa.control.depot_runs import run_depot_runs
from rlmsa.control.memory import Control
from rlmsa.control.moments import end_moment, next_waiting
from rlmsa.control.simulator import OnlineSimulator
from rlmsa.problem.errors import InputError, require_number
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.online.orders import deadhead, run_trip
from rlmsa.sim.online.plans import TICK
from rlmsa.sim.online.rules import next_departure
from rlmsa.sim.online.street import Street
from rlmsa.sim.parts import Screening
from rlmsa.sim.slots import MOVE, SEND, WAIT, clear, fill
from rlmsa.sim.state import NEVER, NONE

# In buses: answers further apart than this are not put to the network, and a deadhead waits for
# more to be known unless it gains this much by going.
_CLOSE, _PATIENCE = 0.4, 0.005
_MOST_IN_A_QUEUE = 160
_SEARCH, _TRIPS, _DEADHEADS = range(3)

# The agenda has the jobs up to `horizon`. `asked` is the length of the order log when the open
# question was put, or NONE, and deadheads with a key under `next_key` have had theirs this moment.
_PROGRESS = record("stage horizon search_due asked next_key")


class Agendas(NamedTuple):
    """By copy: the parts of an `Agenda`, how far its moment has got, and the open question."""

    jobs: Records
    size: Array
    held: Array
    progress: Records
    questions: Records
    costs: Array


class _Search(NamedTuple):
    effort: float
    follows_flow: bool
    advice: Advice


class ScenarioScreening(Screening[OnlineSimulator]):
    """`effort` scales the search, whose time grows with it. With `flow`, each search starts from
    the solution of a rolling flow."""

    _shipped = "scenarios"

    def __init__(self, effort: float = 1, flow: bool = False) -> None:
        require_number("the search's effort", effort, 0, 1000)
        self.effort = float(effort)
        self._follows_flow = bool(flow)

    def slots(self, timetables: Sequence[Timetable]) -> int:
        return 2

    def prepare(self, simulator: OnlineSimulator) -> None:
        (copies, fleet), plans = simulator.state.buses.shape, simulator.arrays.plans
        stands, depth = int(plans.rules["stands"].max()), min(fleet, _MOST_IN_A_QUEUE) + 3
        room = simulator.state.runs.shape[1] + plans.deadheads.shape[1] + 4 * fleet + 16
        self.agendas = Agendas(
            np.zeros((copies, room), JOB),
            np.zeros((copies, 1), np.int64),
            np.zeros((copies, stands), np.int32),
            np.array([(_SEARCH, -NEVER, -NEVER, NONE, 0)] * copies, _PROGRESS),
            np.zeros(copies, QUESTION),
            np.zeros((copies, 2, COSTS)),
        )
        self.trial = Agenda(*(np.zeros_like(part[0]) for part in self.agendas[:3]))
        self.scenarios = Scenarios(
            np.array([(0, 0, depth, 1, 0, 0)], SCENE),
            np.zeros(stands, STAND),
            *map(vector_table, (fleet + 1, room + 1, stands * depth, 1)),
        )
        self._flows = np.empty(copies, object)
        for copy, number in enumerate(simulator.instances if self._follows_flow else ()):
            self._flows[copy] = RollingFlow(simulator.operations[number], simulator.arrays, copy)

    def records(self) -> list[Array]:
        return [*self.agendas, self._flows]

    def screen(self, simulator: OnlineSimulator) -> None:
        online, search = simulator.arrays, _Search(self.effort, self._follows_flow, NO_ADVICE)
        parts = online, simulator.street, self.agendas, self.trial, self.scenarios
        copy = _screen(*parts, search, 0)
        while copy != NONE:
            self._flows[copy].update(online, copy)
            copy = _screen(*parts, search._replace(advice=self._flows[copy].advice), copy)

    def _compile_search(self, simulator: OnlineSimulator) -> None:
        agenda = Agenda(*(part[0] for part in self.agendas[:3]))
        parts = simulator.arrays, 0, agenda, self.trial, self.scenarios
        improve(*parts, self.effort)
        weigh(*parts, self.agendas.questions[0], self.agendas.costs[0])


def screening_of(simulator: OnlineSimulator) -> ScenarioScreening:
    if not isinstance(simulator.screening, ScenarioScreening):
        raise InputError("the scenario agent's features and reward need agent.screening=scenarios.")
    return simulator.screening


@kernel
def _screen(
    online: Control,
    street: Street | None,
    agendas: Agendas,
    trial: Agenda,
    scenarios: Scenarios,
    search: _Search,
    first: int,
) -> int:
    """Takes each copy from the `first` on to a question. Stops at one that wants advice, and
    returns it, or else NONE."""
    unknown, has_advice = np.zeros(0, np.int32), len(search.advice.wait) > 0
    for copy in range(first, len(online.state.episodes)):
        episode = online.state.episodes[copy]
        agenda = Agenda(agendas.jobs[copy], agendas.size[copy], agendas.held[copy])
        progress, question = agendas.progress[copy], agendas.questions[copy]
        slots, costs = online.state.slots[copy], agendas.costs[copy]
        while not episode.done:
            if progress.asked != NONE:
                if episode.orders == progress.asked:
                    # Another copy may have set the scene since.
                    set_scene(online, copy, agenda, scenarios, unknown)
                    answer(agenda, scenarios, question, question.refusal)
                elif agenda.jobs[question.job].kind == DEADHEAD:
                    remove_job(agenda, question.job)
                progress.asked = NONE
            if progress.stage == _SEARCH and episode.now >= progress.search_due:
                if search.follows_flow and not has_advice:
                    return copy
                progress.search_due = (episode.now // TICK + 1) * TICK
                progress.horizon = move_horizon(online, copy, agenda, progress.horizon)
                set_scene(online, copy, agenda, scenarios, unknown)
                if has_advice:
                    take_advice(online, copy, agenda, scenarios, search.advice)
                    has_advice = False
                improve(online, copy, agenda, trial, scenarios, search.effort)
            if not _next_question(online, copy, agenda, progress, question):
                progress.stage = _SEARCH
                end_moment(online, street, copy)
                continue
            # Setting the scene drops the jobs that are done, which moves this one up.
            for earlier in agenda.jobs[: question.job]:
                question.job -= not is_open_job(online, copy, earlier)
            set_scene(online, copy, agenda, scenarios, unknown)
            weigh(online, copy, agenda, trial, scenarios, question, costs)
            progress.asked, job = episode.orders, agenda.jobs[question.job]
            bus, info = online.state.buses[copy, question.bus], online.days.info[episode.day]
            dearer = costs[0, :SCENARIOS].mean() - costs[1, :SCENARIOS].mean()
            dearer += _PATIENCE * info.bus if job.kind == DEADHEAD else -1e-3
            point = job.destination % info.points
            # The first bus is always asked for, so that every episode has a step.
            if abs(dearer) < _CLOSE * info.bus or episode.buses == 0:
                online.memory.episodes[copy].destination, episode.trip = point, job.number
                clear(slots)
                go, stay = slots[as_int64(dearer > 0)], slots[as_int64(dearer <= 0)]
                fill(
                    go,
                    SEND if job.kind == TRIP else MOVE,
                    question.bus,
                    bus.point,
                    int(job.seconds),
                    bus.used,
                )
                fill(stay, WAIT, NONE, NONE, 0, False)
                slots[1].priority = abs(dearer)
                break
            if dearer <= 0 and job.kind == TRIP:
                run_trip(online, copy, question.bus, job.number)
            elif dearer <= 0:
                deadhead(online, copy, question.bus, point)
    return NONE


@subroutine
def _next_question(
    online: Control, copy: int, agenda: Agenda, progress: Records, question: Records
) -> bool:
    """Runs the trips that raise none, and finds the moment's next."""
    episode, buses = online.state.episodes[copy], online.state.buses[copy]
    day, jobs = episode.day, agenda.jobs[: agenda.size[0]]
    question.until = min(next_departure(online, copy), (episode.now // TICK + 1) * TICK)
    if progress.stage != _DEADHEADS:
        progress.stage = _TRIPS
        while next_waiting(online, copy):
            bus = first_in(
                online, copy, online.days.trips[day, episode.trip].origin, False, episode.trip
            )
            if bus != NONE:
                question.job = _contested(online, copy, jobs, buses[bus])
                if question.job != NONE:
                    question.bus, question.unused = bus, not buses[bus].used
                    return True
                run_trip(online, copy, bus, episode.trip)
        run_depot_runs(online, copy)
        progress.stage, progress.next_key = _DEADHEADS, -NEVER
    for at, job in enumerate(jobs):
        due = job.due < question.until and job.latest >= episode.now
        if job.kind == DEADHEAD and due and job.key >= progress.next_key:
            bus = first_in(
                online, copy, job.origin % online.days.info[day].points, True, job.number
            )
            if bus != NONE:
                question.job, question.bus, question.unused = at, bus, not buses[bus].used
                progress.next_key = job.key + 1
                return True
    return False


@inlined
def _contested(online: Control, copy: int, jobs: Records, bus: Records) -> int:
    """The place of the due trip's job, or NONE if it should simply take this bus."""
    episode = online.state.episodes[copy]
    trip, runs = online.days.trips[episode.day, episode.trip], online.state.runs[copy]
    stand, rivals = online.plans.trips[episode.day, episode.trip].stands + trip.origin, False
    for at, job in enumerate(jobs):
        if job.kind == TRIP and job.number == episode.trip:
            late = episode.now > trip.departure + TICK // 2 or job.latest < episode.now
            return at if rivals or late or not bus.used else NONE
        rivals |= job.origin == stand and (
            job.kind == DEADHEAD or (job.kind == TRIP and runs[job.number].bus == NONE)
        )
    return NONE
