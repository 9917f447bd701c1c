"""What is stored for the tasks' days, so that a sweep solves nothing.

Each file of `best_known/` has schedules with their bounds, by the fingerprint of their timetable,
and online also the dispatchers' figures, by a digest of the days that they drove.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from rlmsa.checker.check import certify
from rlmsa.formats.atomic import write_bytes
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.chains import Chain, Stop, chains_of
from rlmsa.problem.costs import Figures
from rlmsa.problem.errors import InputError
from rlmsa.problem.legs import from_chains
from rlmsa.problem.schedule import Schedule
from rlmsa.problem.timetable import Timetable
from rlmsa.training.tasks.inputs import fingerprint

FORMAT_VERSION = 1
FOLDER = Path(__file__).parent / "best_known"
_KEY_DIGITS = 16


def key_of(timetable: Timetable) -> str:
    """A price on changes has no part in a first plan."""
    unpriced = replace(timetable, costs=replace(timetable.costs, changed_link=0.0))
    return fingerprint([unpriced])[:_KEY_DIGITS]


def best_known(timetable: Timetable) -> Schedule | None:
    entry = stored("schedules").get(key_of(timetable))
    return None if entry is None else _schedule(timetable, entry)


def kept_in(
    path: Path, timetables: Sequence[Timetable], solve: Callable[[Timetable], Schedule]
) -> list[Schedule]:
    """Each day's best known schedule. One that the file lacks is solved, and added at once."""
    found = []
    for timetable in timetables:
        entries = read_versioned(path, FORMAT_VERSION) if path.exists() else {"schedules": {}}
        key, schedule = key_of(timetable), best_known(timetable)
        if schedule is None and key not in entries.get("schedules", ()):
            entry = entry_of(solve(timetable))
            write_known(path, {"schedules": entries.get("schedules", {}) | {key: entry}})
            entries = read_versioned(path, FORMAT_VERSION)
        try:
            found.append(schedule or _schedule(timetable, entries["schedules"][key]))
            certify(found[-1])
        except (LookupError, TypeError, ValueError, RuntimeError):
            raise InputError(f"{path}: is damaged. Delete it to solve its days again.") from None
    return found


def write_known(path: Path, content: Mapping[str, Any]) -> None:
    """With a line for each entry, so that a change shows which day it touched."""
    parts = [f'"format_version": {FORMAT_VERSION}']
    for part, entries in content.items():
        text = json.dumps(entries)
        if isinstance(entries, dict):
            own = (f'"{k}":{json.dumps(one, separators=(",", ":"))}' for k, one in entries.items())
            text = "{\n" + ",\n".join(own) + "\n}"
        parts.append(f'"{part}": {text}')
    write_bytes(path, ("{\n" + ",\n".join(parts) + "\n}\n").encode())


def _schedule(timetable: Timetable, entry: dict[str, Any]) -> Schedule:
    schedule = from_chains(timetable, map(_chain, entry["blocks"]))
    return replace(schedule, bound=schedule.cost if entry["proved"] else entry["bound"])


def known_dispatchers(days_digest: str) -> dict[str, list[Figures]]:
    """Each dispatcher's figures for each day, or none."""
    found = stored("dispatchers").get(days_digest, {})
    return {name: [Figures(*day) for day in days] for name, days in found.items()}


def entry_of(schedule: Schedule) -> dict[str, Any]:
    """A block is its home, its type, its trips, and its stops with the place of each."""
    blocks = [
        (home, kind, trips, [(at, *stop) for at, stop in enumerate(stops) if stop != Stop()])
        for home, trips, kind, stops in chains_of(schedule)
    ]
    return {
        "name": schedule.timetable.name,
        "cost": round(schedule.cost, 6),
        "bound": round(schedule.best_possible.cost, 6),
        "proved": bool(schedule.optimal),
        "blocks": blocks,
    }


def _chain(block: list[Any]) -> Chain:
    home, kind, trips, calls = block
    stops = [Stop()] * (len(trips) + 1)
    for at, *stop in calls:
        stops[at] = Stop(*stop)
    return Chain(home, trips, kind, stops)


@cache
def stored(part: str) -> dict[str, Any]:
    files = (read_versioned(path, FORMAT_VERSION) for path in sorted(FOLDER.glob("*.json")))
    return {key: entry for file in files for key, entry in file[part].items()}
