"""A planner's rules for single links: rows of `from_trip,to_trip,rule`."""

from pathlib import Path

from rlmsa.formats.column_names import known_columns
from rlmsa.formats.column_values import timetable_senses
from rlmsa.formats.tables.table import Row, read_table
from rlmsa.problem.edits import annotate, with_link_rules
from rlmsa.problem.errors import counted, unknown
from rlmsa.problem.timetable import Timetable, bind, faults_of_binding

_MUST, _NEVER = _RULES = "must", "never"
_ENDS = "from_trip", "to_trip"
COLUMNS = known_columns(
    (*_ENDS, "rule"),
    own_names={"from_trip": "fromtripid from trip tripid", "to_trip": "totripid to nexttrip"},
)


def with_links(timetable: Timetable, path: Path, encoding: str | None) -> Timetable:
    """One bus must run the two trips in turn, or none may."""
    notes = list[str]()
    rows: dict[str, dict[tuple[str, str], Row]] = {_MUST: {}, _NEVER: {}}
    for row in read_table(path, COLUMNS.sensing(**timetable_senses(timetable)), notes, encoding):
        if (rule := row.text("rule").lower()) not in _RULES:
            raise row.error(
                f"the rule is {row.text('rule')!r}, which is neither 'must' nor 'never'."
            )
        before, after = (_trip(timetable, row, end) for end in _ENDS)
        rows[rule].setdefault((before, after), row)
    bound = dict(timetable.next_trips)
    for (before, after), row in rows[_MUST].items():
        if bound.setdefault(before, after) != after:
            raise row.error(f"trip {before} already has {bound[before]} as its next trip.")
    for before, fault in faults_of_binding(timetable, bound).items():
        raise rows[_MUST][before, bound[before]].error(
            f"trip {bound[before]} cannot follow {before}: {fault}."
        )
    for (before, after), row in rows[_NEVER].items():
        if bound.get(before) == after:
            raise row.error(
                f"one bus must run trip {before} and then {after}. Remove one of the two rules."
            )
    never = [
        (timetable.trip_index[before], timetable.trip_index[after])
        for before, after in rows[_NEVER]
    ]
    note = f"{path.name} asks for {counted(len(rows[_MUST]), 'link')} and forbids {len(never):,}."
    return with_link_rules(annotate(bind(timetable, bound), *notes, note), None, never)


def _trip(timetable: Timetable, row: Row, column: str) -> str:
    if row.text(column) not in timetable.trip_index:
        raise row.error(str(unknown("trip", row.text(column), timetable.trip_ids)))
    return row.text(column)
