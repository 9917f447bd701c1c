"""What each day is drawn from."""

from collections.abc import Sequence
from typing import NamedTuple

from numpy.random import Generator

from rlmsa.checker.operation import Operation
from rlmsa.formats.breakdowns import Breakdowns, breakdown_model
from rlmsa.formats.consumption import Consumptions, consumption_model
from rlmsa.formats.outages import Outages, read_outages
from rlmsa.generator.breakdowns import BreakdownModel
from rlmsa.generator.consumption import ConsumptionModel
from rlmsa.problem.delays import DelayModel
from rlmsa.problem.driven import Mishaps, Outage
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.timetable import Timetable

REVEALS = ("noisy", "exact")


class Hazards(NamedTuple):
    """What may befall a day beside its delays, and how those come to light."""

    breakdowns: BreakdownModel | None = None
    consumption: ConsumptionModel | None = None
    outages: Sequence[Outage] = ()
    reveal: str = "noisy"

    def draw(self, operation: Operation, breakdowns: Generator, consumption: Generator) -> Mishaps:
        """With a source of chance for each, which may be the same."""
        timetable = operation.timetable
        places = {charger.place for charger in timetable.chargers}
        uses = self.consumption if timetable.electric else None
        return Mishaps(
            tuple(self.breakdowns(operation, breakdowns)) if self.breakdowns else (),
            uses(operation, consumption) if uses else None,
            tuple(outage for outage in self.outages if outage.place in places),
        )


class Conditions(NamedTuple):
    delays: DelayModel
    hazards: Hazards = Hazards()


def read_hazards(
    timetables: Sequence[Timetable],
    breakdowns: Breakdowns = None,
    consumption: Consumptions = None,
    charger_out: Outages = None,
    reveal: str = "noisy",
    encoding: str | None = None,
) -> Hazards:
    if reveal not in REVEALS:
        raise unknown("way to reveal delay", reveal, REVEALS)
    uses = consumption_model(consumption, encoding)
    if (uses or charger_out) and not any(timetable.electric for timetable in timetables):
        raise InputError(
            "consumption and charger outages are for buses with batteries, and this day has none. "
            "Give it --battery or a vehicles table, or leave them out."
        )
    outages = read_outages(charger_out, timetables)
    return Hazards(breakdown_model(breakdowns, encoding), uses, outages, reveal)
