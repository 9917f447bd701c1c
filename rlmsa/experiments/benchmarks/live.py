"""`rlmsa live` on recorded feeds, and on a simulated street that follows its advice."""

import json
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from rlmsa.api import solve
from rlmsa.checker.operation import Operation
from rlmsa.dispatch.simulation import at_link_prices, drawn_days
from rlmsa.experiments.benchmarks.measuring import on_all_cores, run_rlmsa
from rlmsa.experiments.real_data import FEEDS, RECORDINGS, read_real, real_path
from rlmsa.formats.blocks import write_blocks
from rlmsa.formats.delays import delay_model
from rlmsa.formats.gtfs.reader import FeedOptions, read_feed
from rlmsa.formats.timetables.fleet_tables import FleetOptions
from rlmsa.live.feeds.messages import BadMessageError, read_message
from rlmsa.live.tracking.planned_day import feed_plan
from rlmsa.problem.costs import USUAL_LINK_PRICE
from rlmsa.problem.rules import Rules
from rlmsa.report.simulation import with_interval
from rlmsa.report.terminal import markdown_table
from rlmsa.sim.online.conditions import Hazards

_CITY = "kingston"
_PLANS = "the optimum", "the agency's"
_SHARES = 1, 0.7
# The advice was tuned on other cities.
_SEEDS = range(1, 7)
_RECORDING_HEADER = (
    *("", "trips due", "named", "tracked", "arrivals", "forecast", "delay carried on", "timetable"),
    *("less than the timetable", "advice", "trouble came", "all departures"),
)
_DEMO_HEADER = (
    *("blocks", "`plan`", "`simulate`", "accepted", "live", "less `plan`", "saving kept"),
    *("advice", "changed links"),
)


def _summary(*arguments: object) -> dict[str, Any]:
    return dict(json.loads(run_rlmsa("live", *arguments, "--json", watch=False).output))


def recordings(data: Path) -> str:
    folder = real_path(data, "live")
    replays = [
        (folder / city / "gtfs.zip", "--replay", folder / city / f"{date}.zip")
        for city, date in RECORDINGS
    ]
    found = zip(RECORDINGS, on_all_cores(_summary, replays), strict=True)
    rows = [(", ".join(case), *_cells(summary)) for case, summary in found]
    messages = [_read(path) for path in sorted(folder.glob("messages/*.pb"))]
    header = "message", "positions", "trip updates", "alerts", "refused"
    return f"{markdown_table(_RECORDING_HEADER, rows)}\n{markdown_table(header, messages)}"


def _cells(summary: dict[str, Any]) -> Iterator[str]:
    errors = [summary[f"{name}_error_minutes"] for name in ("forecast", "carried_on", "timetable")]
    yield from (f"{summary[name]:,}" for name in ("trips", "trips_named"))
    yield f"{summary['trips_tracked'] / summary['trips_named']:.1%}"
    yield f"{summary['arrivals_forecast']:,}"
    yield from (f"{error:.2f}" for error in errors)
    yield f"{1 - errors[0] / errors[-1]:.0%}"
    yield f"{summary['advice']:,}"
    judged = summary["advice_judged"]
    yield f"{round((summary['share_whose_trouble_came'] or 0) * judged)} of {judged}"
    yield f"{summary['share_of_departures_late']:.0%}"


def _read(path: Path) -> tuple[object, ...]:
    try:
        message = read_message(path.read_bytes(), int(time.time()))
    except BadMessageError as error:
        return path.stem, "", "", "", error
    return path.stem, len(message.positions), len(message.updates), message.alerts, ""


def demo(data: Path) -> str:
    cases = [(data, _CITY, *case) for case in product(_PLANS, _SEEDS)]
    found = np.array(on_all_cores(_day, cases)).reshape(len(_PLANS), len(_SEEDS), -1)
    rows = []
    for name, days in zip(_PLANS, found, strict=True):
        plan, simulated, *followed = days.T
        for share, (cost, advice, links) in zip(
            _SHARES, np.reshape(followed, (len(_SHARES), 3, -1)), strict=True
        ):
            rows.append(
                (
                    name,
                    *(f"{fmean(one):,.1f}" for one in (plan, simulated)),
                    f"{share:.0%}",
                    f"{fmean(cost):,.1f}",
                    with_interval(cost - plan),
                    f"{fmean(plan - cost) / fmean(plan - simulated):.0%}",
                    *(f"{fmean(one):,.0f}" for one in (advice, links)),
                )
            )
    return markdown_table(_DEMO_HEADER, rows)


def _day(data: Path, city: str, blocks: str, seed: int) -> list[float]:
    """The cost under `plan` and in `simulate`; then for each share, its cost, advice and links."""
    path, date = real_path(data, city), FEEDS[city]
    timetable, _, feed = read_feed(path, FeedOptions(date), FleetOptions(), Rules(), None, None)
    plan = solve(read_real(data, city)) if blocks == _PLANS[0] else feed_plan(timetable, feed, [])
    cases = drawn_days(Operation(plan), delay_model("mild"), 1, seed)
    driven = at_link_prices(cases, [None, USUAL_LINK_PRICE], Hazards(), seed).values()
    found = [
        one.cost + USUAL_LINK_PRICE * one.changed_links
        for one in (own[0].schedule.figures for own in driven)
    ]
    with TemporaryDirectory() as folder:
        write_blocks(plan, file := Path(folder) / "blocks.csv")
        for share in _SHARES:
            summary = _summary(
                path, "--date", date, "--blocks", file, "--demo", "--seed", seed, "--accept", share
            )
            found += (
                summary["cost_of_the_day"]["as_driven"],
                summary["advice"],
                summary["changed_links"],
            )
    return found
