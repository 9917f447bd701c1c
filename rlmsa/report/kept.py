"""What became of each of a planner's own blocks."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from rlmsa.formats.tables.table import write_table
from rlmsa.problem.errors import counted
from rlmsa.problem.schedule import CHARGE
from rlmsa.report.page import Section, Table, natural

if TYPE_CHECKING:
    from rlmsa.solvers.keeping import Kept

_SPLIT, _CHARGED, _AS_IT_IS = _OUTCOMES = "must be split", "needs charging", "runs as it is"


class _Row(NamedTuple):
    """`buses` are those of the new plan that run the block's trips."""

    block: str
    outcome: str
    trips: int
    buses: str
    charges_at: str
    lacks: str
    lacking_kwh: float | None


class KeptBlocks:
    def __init__(self, kept: "Kept") -> None:
        ids = kept.schedule.timetable.trip_ids
        run_by = {leg.trip_id: block for block in kept.apart.blocks for leg in block.legs}
        bus_of = {leg.trip_id: bus for bus, legs in kept.schedule.blocks for leg in legs}
        self._rows = []
        for name, (trips, *_) in kept.blocks.items():
            blocks = {own.bus: own for trip in trips if (own := run_by.get(ids[trip]))}
            legs = (leg for block in blocks.values() for leg in block.legs)
            stops = Counter(leg.origin for leg in legs if leg.kind == CHARGE)
            places = ", ".join(f"{place} ({counted(n, 'stop')})" for place, n in stops.items())
            outcome = _SPLIT if name in kept.lacks else _CHARGED if stops else _AS_IT_IS
            lack = kept.lacks.get(name, ("", None))
            buses = dict.fromkeys(bus_of[ids[trip]] for trip in trips if ids[trip] in bus_of)
            self._rows.append(_Row(name, outcome, len(trips), ", ".join(buses), places, *lack))
        self._rows.sort(key=lambda row: (_OUTCOMES.index(row.outcome), natural(row.block)))
        self._left_out = len(ids) - sum(row.trips for row in self._rows)

    def note(self) -> str:
        counts = Counter(row.outcome for row in self._rows)
        left_out = f" They leave out {counted(self._left_out, 'trip')}." if self._left_out else ""
        return (
            f"Of your {counted(len(self._rows), 'block')}, {counts[_AS_IT_IS]:,} can run without "
            f"charging, {counts[_CHARGED]:,} with it, and {counts[_SPLIT]:,} must be split."
            f"{left_out} That is from a full battery, and kept_blocks.csv has a row for each. In "
            "the plan, a bus runs several in turn where that is cheaper, and may charge for that."
        )

    def summary(self) -> list[dict[str, Any]]:
        return [row._asdict() for row in self._rows]

    def split_tables(self) -> dict[str, Table]:
        rows = [(row.block, row.buses, row.lacks) for row in self._rows if row.outcome == _SPLIT]
        return (
            {"Blocks that must be split": Table(("block", "buses", "lacks"), rows)} if rows else {}
        )

    def section(self) -> Section:
        header = "block", "outcome", "trips", "buses", "charges at", "lacks"
        rows = [[*map(str, row[: len(header)])] for row in self._rows]
        return Section("kept", "Your blocks", Table(header, rows, self.note()))

    def write(self, path: Path) -> None:
        write_table(path, _Row._fields, self._rows)
