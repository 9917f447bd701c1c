"""What became of each row of a history."""

from collections import Counter, defaultdict
from collections.abc import Mapping

import polars as pl

from rlmsa.formats.tables.frames import ROW
from rlmsa.problem.errors import InputError, counted

_CAUSES = {
    "unmatched": "with a trip that is not in the timetable",
    "cancelled": "of cancelled or curtailed trips",
    "missing": "missing a date or a time",
    "unreadable": "with a date or a time that cannot be read",
    "impossible": "with an impossible running time",
    "duplicated": "repeating a trip and date, of which the first is used",
}
# These have a count only where there are any.
_RARER_CAUSES = {
    "not_in_service": "of runs that were not in service",
    "incomplete": "of trips with no time at their first or last stop",
}
_CURES = {
    "unmatched": "Give the timetable's trip ids, or a line and a planned departure; for a feed, "
    "check --date.",
    "unreadable": "Write dates as 2026-01-15, and times as 07:05:00 or 2026-01-15T07:05:00.",
    "impossible": "Are the departure and the arrival swapped, or those of a single stop?",
}
_EXAMPLES = 3


class Tally:
    def __init__(self) -> None:
        self.counts = Counter[str]()
        self._examples = defaultdict[str, list[str]](list)

    def sift(
        self, frame: pl.DataFrame, faults: Mapping[str, pl.Expr], rows: pl.Expr, about: pl.Expr
    ) -> pl.DataFrame:
        """The frame without its faults. Each of its lines stands for so many `rows`, and is counted
        under the first fault that fits it."""
        for cause, is_faulty in faults.items():
            found = frame.select(is_faulty.fill_null(False)).to_series()
            if found.any():
                self.count(cause, frame.filter(found), rows, about)
                frame = frame.filter(~found)
        return frame

    def count(self, cause: str, frame: pl.DataFrame, rows: pl.Expr, about: pl.Expr) -> None:
        self.counts[cause] += frame.with_columns(rows.alias("rows"))["rows"].sum()  # type: ignore[assignment]
        if wanted := _EXAMPLES - len(self._examples[cause]):
            named = frame.head(wanted).select(ROW, about.alias("about"))
            self._examples[cause] += [f"row {row}{words or ''}" for row, words in named.rows()]

    def by_cause(self) -> dict[str, int]:
        names = "used", *_CAUSES, *filter(self.counts.__getitem__, _RARER_CAUSES)
        return {"rows": self.counts.total()} | {name: self.counts[name] for name in names}

    def left_out(self) -> dict[str, str]:
        return {
            cause: f"{counted(self.counts[cause], 'row')} {how} "
            f"({'; '.join(self._examples[cause])})"
            for cause, how in (_CAUSES | _RARER_CAUSES).items()
            if self.counts[cause]
        }

    def refusal(self, name: str, notes: list[str]) -> InputError:
        cause = max(self.left_out(), key=self.counts.__getitem__)
        passed_over = [note.removeprefix(f"{name}: ") for note in notes if "not used" in note]
        return InputError(
            f"{name}: only {self.counts['used']:,} of {counted(self.counts.total(), 'row')} can be "
            f"used. It has {self.left_out()[cause]}. {_CURES.get(cause, '')}".strip()
            + "".join(f" Also, {note}" for note in passed_over)
        )
