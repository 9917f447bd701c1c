"""Hours out and pull-outs, for which drivers are paid, beside the agency's."""

from rlmsa.problem.costs import Costs, Figures
from rlmsa.problem.schedule import Schedule
from rlmsa.solvers.agency import AgencyFigures

# Fewer hours than this do not show in a report.
_LEAST_HOURS = 0.05
_MUCH_MORE_HOURS = 1.005
_MANY_MORE_PULL_OUTS = 1.1


def hours_header(has_depots: bool) -> tuple[str, ...]:
    return ("hours out", "pull-outs") if has_depots else ("hours out",)


def hours_cells(one: Figures | AgencyFigures, has_depots: bool) -> tuple[str, ...]:
    return (f"{one.hours_out:,.1f}", f"{one.pull_outs:,}")[: 1 + has_depots]


def hours_headline(schedule: Schedule, agency: AgencyFigures | None) -> dict[str, str]:
    has_depots = bool(schedule.timetable.depots)
    names = hours_header(has_depots)
    if agency is not None:
        pairs = zip(names, hours_cells(agency, has_depots), strict=True)
        names = tuple(f"{name}; the agency has {theirs}" for name, theirs in pairs)
    return dict(zip(names, hours_cells(schedule.figures, has_depots), strict=True))


def is_much_more(schedule: Schedule, agency: AgencyFigures | None) -> bool:
    """Whether the notes are a warning. Otherwise they stand under the table."""
    ours = schedule.figures
    return agency is not None and (
        ours.hours_out > _MUCH_MORE_HOURS * agency.hours_out
        or ours.pull_outs > _MANY_MORE_PULL_OUTS * agency.pull_outs
    )


def hours_notes(schedule: Schedule, agency: AgencyFigures | None) -> list[str]:
    """The gap makes the agency look worse than it is, if it pays for what the cost leaves out."""
    if agency is None:
        return []
    ours, costs, more, weights = schedule.figures, schedule.timetable.costs, [], []
    if ours.hours_out > agency.hours_out + _LEAST_HOURS:
        more.append(f"{ours.hours_out:,.1f} hours out against {agency.hours_out:,.1f}")
        weights.append("layover_minute")
    if ours.pull_outs > agency.pull_outs:
        more.append(f"{ours.pull_outs:,} pull-outs against {agency.pull_outs:,}")
        weights.append("pull_out")
    if not more:
        return []
    told = f"These blocks need more than the agency's: {', and '.join(more)}."
    if agency.tight_links:
        told += " The agency's have connections that these rules do not allow, which may be why."
    if not (costs.layover_minute or costs.pull_out):
        return [f"{told} The cost and the gap leave that out. To count it, pass --objective hours."]
    raised = " and ".join(f"{name} from {getattr(costs, name):g}" for name in weights)
    return [f"{told} If that matters more than its weight says, use --cost to raise {raised}."]


def cost_title(costs: Costs) -> str:
    return f"cost, {costs.currency}" if costs.currency else "cost"
