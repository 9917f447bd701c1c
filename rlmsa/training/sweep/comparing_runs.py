"""`rlmsa compare`: runs that were made apart, on the same days, in one table and one plot."""

from collections.abc import Sequence
from pathlib import Path

from rlmsa.formats.tables.table import write_table
from rlmsa.problem.errors import InputError, unknown
from rlmsa.report.comparing import Line, draw_comparison
from rlmsa.report.terminal import print_table
from rlmsa.training.sweep.stored_runs import Entry, read_entries
from rlmsa.training.tasks.savings import Saving, paired_saving

_MEANS = ("buses", "deadhead_minutes", "uncovered", "cost", "gap_percent")
_SHOWN = {"buses": ".4g", "deadhead_minutes": ",.0f", "cost": ",.1f", "gap_percent": ".2f"}


def compare_runs(runs: Sequence[Path], against: str | None, draft: Path) -> None:
    """Prints the table, and writes it and the plot into a new folder."""
    entries = _read_all(runs)
    reference = entries.get(against or next(iter(entries)))
    if reference is None:
        raise unknown("row", against, entries)
    rows, cells, lines = [], [], []
    links = {name: _changed_links(entry) for name, entry in entries.items()}
    further = ("changed_links",) if any(links.values()) else ()
    for name, entry in entries.items():
        saved = None if entry is reference else _saving(entry, reference)
        seeds = len(entry.seeds) or None
        rows.append(
            (
                name,
                seeds,
                *map(entry.mean, _MEANS),
                *(saved[1:] if saved else [None] * 4),
                *(links[name] for _ in further),
            )
        )
        means = (format(entry.mean(measure), style) for measure, style in _SHOWN.items())
        cells.append(
            (
                name,
                str(seeds or ""),
                *means,
                str(saved or ""),
                *("" if links[name] is None else f"{links[name]:,.0f}" for _ in further),
            )
        )
        lines.append(Line(name, [result.gap_percent for result in entry.results], entry.curves))
    draft.mkdir()
    write_table(
        draft / "comparison.csv", ("variant", "seeds", *_MEANS, *Saving._fields[1:], *further), rows
    )
    is_tested = any(entry.has_test_set for entry in entries.values())
    draw_comparison(lines, draft / "comparison.png", is_tested)
    print_table(
        "Means over seeds. Intervals are paired, at 95%, and need several seeds or timetables.",
        [
            "",
            "seeds",
            "buses",
            "deadhead min",
            "cost",
            "gap %",
            f"% cheaper than {reference.name}",
            *("changed links" for _ in further),
        ],
        cells,
    )


def _changed_links(entry: Entry) -> float | None:
    """None for a run of a release that did not count them."""
    is_counted = all(one.changed_links is not None for one in entry.results)
    return entry.mean("changed_links") if is_counted else None


def _read_all(runs: Sequence[Path]) -> dict[str, Entry]:
    """All the variants, and then each yardstick once."""
    names = [run.resolve().name for run in runs]
    if len(set(names)) < len(runs):
        names = [*map(str, runs)]
    variants, beside = zip(*map(read_entries, runs, names), strict=True)
    first, *others = every = [entry for own in variants for entry in own]
    for other in others:
        if other.days != first.days:
            raise InputError(
                f"{other.name} was measured on other days than {first.name}: their timetables, "
                "rules, costs or delays differ. Measure both on one task with `rlmsa evaluate`."
            )
    yardsticks = [entry for own in beside for entry in own]
    entries: dict[str, Entry] = {}
    for entry in every + sorted(yardsticks, key=lambda one: -one.mean("cost")):
        entries.setdefault(entry.name, entry)
    return entries


def _saving(one: Entry, other: Entry) -> Saving:
    if one.costs is None or other.costs is None or one.costs.size == other.costs.size == 1:
        percent = 100 * (1 - one.mean("cost") / other.mean("cost"))
        return Saving(one.name, other.name, round(percent, 4), None, None)
    same_seeds = one.seeds == other.seeds and len(one.costs) == len(other.costs)
    return Saving(one.name, other.name, *paired_saving(one.costs, other.costs, same_seeds))
