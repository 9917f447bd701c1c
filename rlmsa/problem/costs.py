"""What a schedule costs, and how far that is from the optimum."""

from dataclasses import dataclass, field

from rlmsa.problem.errors import InputError, require_number

# Of a changed link, where changes are to be few and the user names no price.
USUAL_LINK_PRICE = 0.5
# The objective `hours`, beside a bus at 4. Trips take the same time in every plan, and are free.
PAID_HOURS = {"layover_minute": 0.01, "deadhead_minute": 0.015, "pull_out": 0.5}
_LONGEST_CURRENCY = 12


@dataclass(frozen=True)
class Costs:
    """The weights of the objective. The first two are the paper's.

    With `buses_first`, fewer buses beat any saving in deadhead. A `changed_link` is a trip whose
    bus comes from another trip than an earlier plan said. A `pull_out` is each run from a
    depot, a bus's first too. The `currency` only names the unit of them all.
    """

    bus: float = 4.0
    deadhead_minute: float = 0.1
    uncovered: float = 10.0
    late_minute: float = 0.2
    buses_first: bool = False
    line_change: float = 0.0
    layover_minute: float = 0.0
    changed_link: float = 0.0
    pull_out: float = 0.0
    currency: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        require_number("the cost of a bus", self.bus, 0.001, 1e6)
        require_number("the cost of a deadhead minute", self.deadhead_minute, 0, 1e4)
        require_number("the cost of an uncovered trip", self.uncovered, 0, 1e6)
        require_number("the cost of a late minute", self.late_minute, 0, 1e4)
        require_number("the cost of a line change", self.line_change, 0, 1e4)
        require_number("the cost of a layover minute", self.layover_minute, 0, 1e4)
        require_number("the cost of a changed link", self.changed_link, 0, 1e4)
        require_number("the cost of a pull-out", self.pull_out, 0, 1e6)
        name = self.currency
        if not (isinstance(name, str) and name.isprintable() and len(name) <= _LONGEST_CURRENCY):
            raise InputError(f"the currency {name!r} is not a short name, such as EUR.")

    def total(
        self,
        buses: int,
        deadhead_minutes: float,
        uncovered: int,
        late: float,
        line_changes: int = 0,
        layover_minutes: float = 0,
        changed_links: int = 0,
        pull_outs: int = 0,
    ) -> float:
        return (
            self.bus * buses
            + self.deadhead_minute * deadhead_minutes
            + self.uncovered * uncovered
            + self.late_minute * late
            + self.line_change * line_changes
            + self.layover_minute * layover_minutes
            + self.changed_link * changed_links
            + self.pull_out * pull_outs
        )


@dataclass(frozen=True)
class Figures:
    """The measures of one schedule. Time at a depot is no layover, and over an hour is long.

    `hours_out` is the time away from the depots, or with none, each bus's whole day.
    """

    trips: int
    buses: int
    deadhead_minutes: float
    uncovered: int
    late_trips: int
    late_minutes: float
    cost: float
    line_changes: int = 0
    longest_layover_minutes: float = 0
    long_layovers: int = 0
    layover_minutes: float = 0
    changed_links: int = 0
    # A day that is driven as planned may set off on an empty run at another moment.
    hours_out: float = field(default=0, compare=False)
    pull_outs: int = 0

    def rank(self, costs: Costs) -> tuple[int, int, float]:
        """Sorts offline schedules best first: coverage comes before any saving."""
        return self.uncovered, self.buses if costs.buses_first else 0, self.cost

    def gap_percent(self, optimum: "Figures", costs: Costs) -> float:
        """Cost over the optimum's, less one; with `buses_first`, the share of extra buses."""
        if costs.buses_first and self.buses > optimum.buses > 0:
            return 100 * (self.buses / optimum.buses - 1)
        return round(100 * (self.cost / optimum.cost - 1), 9) if optimum.cost else 0.0
