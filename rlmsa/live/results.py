"""The files beside the state: `advice.csv`, `history.csv` and `summary.json`."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rlmsa.formats.atomic import replacing, write_bytes
from rlmsa.formats.tables.cells import Verbatim
from rlmsa.formats.tables.table import write_table
from rlmsa.live.history import HEADER
from rlmsa.live.store import Store
from rlmsa.problem.clock import clock
from rlmsa.report.page import Table

HISTORY_FILE = "history.csv"
_ADVICE_HEADER = (
    *("id", "date", "time", "deadline", "kind", "buses", "advice", "reason", "saves", "saving"),
    *("answer", "answered", "trouble_came"),
)


def write_advice(folder: Path, store: Store) -> None:
    with replacing(folder / "advice.csv") as draft:
        write_table(draft, _ADVICE_HEADER, _advice_rows(store))


def write_results(folder: Path, store: Store, summary: Mapping[str, Any]) -> None:
    write_advice(folder, store)
    with replacing(folder / HISTORY_FILE) as draft:
        write_table(draft, HEADER, store.history())
    write_bytes(folder / "summary.json", f"{json.dumps(summary, indent=2)}\n".encode())


def _advice_rows(store: Store) -> Iterator[tuple[object, ...]]:
    for one, came in store.advice():
        yield (
            one.id,
            one.date,
            Verbatim(clock(one.given)),
            Verbatim(clock(one.deadline)),
            one.kind,
            "; ".join(one.names),
            " ".join(one.steps),
            one.reason,
            one.saves,
            one.saving,
            one.answer,
            Verbatim("" if one.answered is None else clock(one.answered)),
            "" if came is None else "yes" if came else "no",
        )


def summary_table(summary: Mapping[str, Any]) -> Table:
    rows = [
        ("trips that were due", f"{summary['trips']:,}"),
        ("trips that the feed named, also before they were due", f"{summary['trips_named']:,}"),
        ("trips that were tracked", f"{summary['trips_tracked']:,}"),
    ]
    if summary["arrivals_forecast"]:
        rows += [
            (
                "error of arrivals from mid-trip, minutes",
                f"{summary['forecast_error_minutes']:.1f}",
            ),
            ("the same by the timetable", f"{summary['timetable_error_minutes']:.1f}"),
        ]
    rows.append(("pieces of advice", f"{summary['advice']:,}"))
    rows += [(f"  {name}", f"{count:,}") for name, count in summary["answers"].items() if count]
    if summary["advice_judged"]:
        told = f"{summary['share_whose_trouble_came']:.0%} of {summary['advice_judged']:,}"
        rows.append(("unfollowed advice whose trouble came", told))
    costs = summary.get("cost_of_the_day", {})
    rows += [
        (f"cost of the day, {name.replace('_', ' ')}", f"{cost:,.1f}")
        for name, cost in costs.items()
    ]
    return Table(("", ""), rows)
