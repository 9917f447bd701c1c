"""The files that a run names besides its timetables. The driver reads them, and no other node."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rlmsa.agents.policy import Policy, as_policy, weights_digest
from rlmsa.formats.breakdowns import read_breakdowns
from rlmsa.formats.consumption import is_consumption_file, read_consumption
from rlmsa.formats.delays import delay_model, is_delay_file
from rlmsa.formats.history import history_of
from rlmsa.problem.clock import MINUTE
from rlmsa.problem.history import History
from rlmsa.problem.timetable import Timetable


def read_online_files(
    options: Mapping[str, Any], timetables: Sequence[Timetable]
) -> dict[str, Any]:
    """What the files among an online environment's arguments hold, under the same keys."""
    read: dict[str, Any] = {}
    if options.get("offline_policy") is not None:
        read["offline_policy"] = as_policy(options["offline_policy"], "offline", "offline")
    if options.get("history") is not None:
        read["history"] = history_of(timetables, options["history"])
    if isinstance(listed := options.get("breakdowns"), str | Path) and Path(listed).is_file():
        read["breakdowns"] = read_breakdowns(Path(listed), None)
    if is_consumption_file(listed := options.get("consumption")):
        read["consumption"] = read_consumption(Path(str(listed)), None).consumption
    delays = options.get("delays")
    if isinstance(delays, str | Path) and is_delay_file(delays):
        model, read["delays"] = delay_model(delays), {}
        # The file must fit each timetable, and a row that does not is named now.
        for timetable in timetables:
            extra = model(timetable, np.random.default_rng(0)).tolist()
            rows = zip(timetable.trip_ids, extra, strict=True)
            read["delays"] |= {trip: seconds / MINUTE for trip, seconds in rows if seconds}
    return read


def digest(content: Policy | History | Mapping[str, float] | Sequence[Any]) -> str:
    """Changes with what a file says, and not with how it was saved."""
    if isinstance(content, Policy):
        return weights_digest(content.network.state_dict())
    if isinstance(content, History):
        return hashlib.sha256(content.extra_seconds.tobytes()).hexdigest()
    rows = sorted(content.items()) if isinstance(content, Mapping) else content
    return hashlib.sha256(repr(rows).encode()).hexdigest()


def fingerprint(timetables: Sequence[Timetable]) -> str:
    """Changes when a timetable does."""
    hashed = hashlib.sha256()
    for t in timetables:
        for column in (
            t.origin,
            t.destination,
            t.departure,
            t.arrival,
            t.ready,
            t.deadhead_seconds,
        ):
            hashed.update(column.astype(np.int64).tobytes())
        rest = repr((t.costs, None if t.fleet is None else t.fleet.tolist()))
        # What a timetable does not use is left out, so that stored runs keep their prints.
        for name in ("pull_out", "changed_link", "layover_minute", "line_change"):
            rest = rest.replace(f", {name}=0.0)", ")")
        hashed.update(rest.encode())
        if t.by_subfleet:
            hashed.update(repr((t.depots, t.vehicles, t.max_layover_seconds)).encode())
            hashed.update(t.subfleets.allowed.tobytes())
        if t.electric and t.km is not None and t.deadhead_km is not None:
            hashed.update(repr(t.chargers).encode() + t.km.tobytes() + t.deadhead_km.tobytes())
        if t.plug_seconds:
            hashed.update(f"plug {t.plug_seconds}".encode())
        if t.next_trips:
            hashed.update(t.following.astype(np.int64).tobytes())
        if t.costs.line_change:
            hashed.update(t.line_numbers.astype(np.int64).tobytes())
    return hashed.hexdigest()
