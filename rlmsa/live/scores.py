"""How well a day was tracked and forecast, and whether the trouble behind its advice came."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rlmsa.live.advice.advice import ACCEPTED, ANSWERS, Advice
from rlmsa.live.live_day import LiveDay
from rlmsa.live.tracking.runs import CANCELLED, ENDED, RUNNING, UNSEEN
from rlmsa.problem.clock import MINUTE

# A trip that leaves this late has had trouble.
_TROUBLE_SECONDS = 3 * MINUTE


def trouble_came(day: LiveDay, advice: Advice) -> bool | None:
    """None if the advice was followed, or the trip's departure is not known."""
    run = day.tracker.runs[advice.trouble]
    late = run["departure"] - day.planned.timetable.departure[advice.trouble]
    if advice.answer == ACCEPTED or (np.isnan(late) and run["stage"] != CANCELLED):
        return None
    return not late < _TROUBLE_SECONDS


def counts_of(day: LiveDay) -> dict[str, float]:
    """Sums, which add up over days."""
    table, runs = day.planned.timetable, day.tracker.runs
    is_tracked = np.isin(runs["stage"], (RUNNING, ENDED))
    is_due = (table.departure <= day.now) & (table.arrival >= day.since)
    is_scored = np.isfinite(runs["arrival"] - runs["middle_forecast"])
    late = runs["arrival"] - table.arrival
    errors = {
        "forecast": runs["arrival"] - runs["middle_forecast"],
        "timetable": late,
        "carried_on": late - runs["middle_delay"],
    }
    came = [trouble_came(day, one) for one in day.adviser.advice]
    counts = {
        "trips": (is_due | is_tracked).sum(),
        "trips_named": (runs["stage"] != UNSEEN).sum(),
        "trips_tracked": is_tracked.sum(),
        "trips_cancelled": (runs["stage"] == CANCELLED).sum(),
        "departures": np.isfinite(runs["departure"]).sum(),
        "late_departures": (runs["departure"] - table.departure >= _TROUBLE_SECONDS).sum(),
        "arrivals_forecast": is_scored.sum(),
        **{name: abs(error[is_scored]).sum() / MINUTE for name, error in errors.items()},
        **Counter(one.answer for one in day.adviser.advice),
        "advice_judged": len(came) - came.count(None),
        "trouble_came": came.count(True),
    }
    return {name: float(count) for name, count in counts.items()}


def summary_of(days: Iterable[Mapping[str, float]]) -> dict[str, Any]:
    total = Counter[str]()
    for counts in days:
        total.update(counts)

    def ratio(name: str, of: str) -> float | None:
        return round(total[name] / total[of], 4) if total[of] else None

    wholes = "trips", "trips_named", "trips_tracked", "trips_cancelled", "arrivals_forecast"
    return {
        **{name: int(total[name]) for name in wholes},
        **{
            f"{name}_error_minutes": ratio(name, "arrivals_forecast")
            for name in ("forecast", "timetable", "carried_on")
        },
        "advice": int(sum(total[answer] for answer in ANSWERS)),
        "answers": {answer: int(total[answer]) for answer in ANSWERS},
        "advice_judged": int(total["advice_judged"]),
        "share_whose_trouble_came": ratio("trouble_came", "advice_judged"),
        "share_of_departures_late": ratio("late_departures", "departures"),
    }
