"""`rlmsa simulate`."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, tee
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rlmsa.agents.paper.defaults import WINDOW_MINUTES
from rlmsa.api import for_delay, load_solver
from rlmsa.checker.operation import Operation, require_rules
from rlmsa.cli.options import (
    IN_SECONDS,
    ChargerOut,
    ConsumptionOption,
    HistoryFile,
    MaxLate,
    Robust,
    Seed,
    Source,
    measured_in,
    source_options,
)
from rlmsa.cli.output import Output, output_options
from rlmsa.cli.own_blocks import as_given
from rlmsa.cli.shared import sharing
from rlmsa.dispatch import dispatchers
from rlmsa.formats.consumption import VARIED
from rlmsa.formats.delays import delay_model
from rlmsa.formats.outages import outage_text
from rlmsa.formats.tables.cells import CellError, as_number
from rlmsa.formats.tables.units import MINUTES
from rlmsa.problem.costs import Costs
from rlmsa.problem.delays import RANDOM_MODELS
from rlmsa.problem.driven import Outage
from rlmsa.problem.errors import InputError, require_whole
from rlmsa.problem.own_code import is_own
from rlmsa.report.terminal import Bars
from rlmsa.solvers.exact import TIME_LIMIT

_DAYS_AT_EACH_PRICE = 3


@sharing(source=source_options, output=output_options)
def simulate(
    source: Source,
    delays: Annotated[
        str | None,
        Option(
            help="A file, mild, severe, random, varied, window:13:30-16:40:15, line:59:15 or "
            "module:function. "
            "By default the history's, or else none for one day and mild for several."
        ),
    ] = None,
    dispatcher: Annotated[
        str | None,
        Option(
            metavar="plan|fifo|reoptimize|rl-msa|policy|all",
            help="One, all, or several with commas between, also your own as module:function. By "
            "default policy, or with batteries or a price on changed links reoptimize.",
        ),
    ] = None,
    days: Annotated[
        int | None, Option(help="How many random days to draw; by default 1, or the history's own.")
    ] = None,
    blocks: Annotated[
        Path | None, Option(metavar="FILE|agency", help="Your own plan; the optimum by default.")
    ] = None,
    spares: Annotated[int, Option(help="Buses beyond the plan's.")] = 0,
    max_late: MaxLate = 15,
    policy: Annotated[
        Path | None, Option(help="Your own online policy, for policy or rl-msa.")
    ] = None,
    offline_policy: Annotated[
        Path | None, Option(help="Your own offline policy, for the time window.")
    ] = None,
    window: Annotated[
        float, Option(help="Minutes that the time window looks ahead.", **measured_in(MINUTES))
    ] = WINDOW_MINUTES,
    time_limit: Annotated[
        float, Option(help="Seconds to solve the plan in.", **IN_SECONDS)
    ] = TIME_LIMIT,
    seed: Seed = 0,
    history: HistoryFile = None,
    robust: Robust = False,
    breakdowns: Annotated[
        str | None,
        Option(
            metavar="FILE|RATE",
            help="A table of bus, time, minutes, or a daily chance for each bus.",
            rich_help_panel="Real days",
        ),
    ] = None,
    consumption: ConsumptionOption = None,
    charger_out: ChargerOut = None,
    reveal: Annotated[
        str, Option(metavar="noisy|exact", help="How a running bus shows its delay.")
    ] = "noisy",
    link_prices: Annotated[
        str,
        Option(
            metavar="PRICES|none",
            help="With reoptimize, the prices of a changed link that the page compares.",
        ),
    ] = "0,0.5,2",
    *,
    output: Output,
) -> None:
    """Drive the plan through days of delay, and report how it stands up."""
    from rlmsa.cli.stored_bound import stored_best
    from rlmsa.dispatch.simulation import (
        Case,
        at_link_prices,
        drawn_days,
        recorded_days,
        simulate_days,
        warm_up,
    )
    from rlmsa.report.link_prices import LinkPrices
    from rlmsa.report.simulation import Best, SimulationReport
    from rlmsa.sim.online.conditions import read_hazards

    timetable, bars = source.timetable, Bars()
    has_weights = policy is not None or offline_policy is not None
    usual = "policy" if has_weights else dispatchers.default_dispatcher(timetable)
    names = (
        list(dispatchers.DISPATCHERS) if dispatcher == "all" else (dispatcher or usual).split(",")
    )
    for name in names:
        dispatchers.require_known(name)
    weights, prices = _weights(names, policy, offline_policy), _prices(link_prices)
    replays = history is not None and days is None and delays is None
    if history is None:
        delays = delays or ("mild" if (days or 1) > 1 else "none")
    model = delay_model(delays, source.encoding)
    hazards = read_hazards(
        [timetable], breakdowns, consumption, charger_out, reveal, source.encoding
    )
    by_chance = breakdowns is not None and not Path(breakdowns).is_file()
    days_differ = (
        delays in (*RANDOM_MODELS, None) or is_own(delays) or by_chance or consumption == VARIED
    )
    if (days or 1) > 1 and not days_differ:
        raise InputError(f"with the delays {delays} every day is the same. Leave out --days.")
    if robust and (blocks or (delays == "none" and not history)):
        raise InputError(
            "--robust makes a plan, so it needs --history or --delays, and no --blocks."
        )
    count = 1 if days is None else days
    _require_days(count, spares, max_late, seed)
    notes = [*_weights_notes(weights)]
    own = as_given(source, str(blocks), notes) if blocks else None
    folder, records = output.folder("simulate"), source.history(history)
    best = stored_best(blocks, timetable) if blocks else None
    with bars.status("Solving the optimal plan"):
        exact = load_solver("exact", time_limit=time_limit, progress=bars.show_gap)
        if own is None and (robust or records):
            solver = for_delay(exact, records or model, robust, time_limit, bars.show_gap)
            own = solver.run(timetable).schedule
            name = Path(history or str(delays)).name
            notes.append(f"The plan is that of `rlmsa schedule{' --robust' * robust}` for {name}.")
        if own is None or best is None:
            optimum = exact.run(timetable).schedule
            own, best = own or optimum, Best.of(optimum)
        else:
            notes.append(f"The {best.name} is the one that is stored beside the blocks.")
    operation = Operation(own, spares, max_late, records)
    told = Path(delays or "").name
    if records is not None and replays:
        cases: Iterable[Case] = recorded_days(operation, records)
        count, told = len(records.dates), "each recorded date, which its dispatchers do not know"
        notes.append("A plan that was made from these same dates looks somewhat better than it is.")
    elif records is not None and delays is None:
        cases, told = drawn_days(operation, records, count, seed), "drawn from the history's model"
    else:
        cases = drawn_days(operation, model, count, seed)
    told = "none; --delays or --history gives some" if delays == "none" else told
    notes = [f"Delays: {told}.", *notes, *(records.notes if records else ())]
    notes += _hazard_notes(breakdowns, consumption, hazards.outages)
    makers = {
        name: partial(dispatchers.dispatcher, name, window=window, **weights.get(name, {}))
        for name in names
    }
    cases, again = tee(cases)
    first_cases = [*islice(again, _DAYS_AT_EACH_PRICE)]
    del again
    with bars.status("Preparing the dispatchers"):
        warm_up(operation, [make for name, make in makers.items() if not is_own(name)])
    with bars:
        for name in makers:
            bars.update(name, 0, count)
        simulation = simulate_days(operation, makers, cases, hazards, seed, on_day=bars.update)
    curve, chosen = None, timetable.costs.changed_link
    if (
        prices
        and "reoptimize" in names
        and any(day.schedule.cost != own.cost for day in simulation.days["reoptimize"])
    ):
        with bars.status("Driving the first days at other prices for a change"):
            others = at_link_prices(first_cases, [None, *(prices - {chosen})], hazards, seed)
        curve = LinkPrices(
            {**others, chosen: simulation.days["reoptimize"][: len(first_cases)]}, chosen
        )
    output.deliver(
        repr(timetable), SimulationReport(simulation, notes, best, source.feed, curve), folder
    )


def _prices(given: str) -> set[float]:
    try:
        prices = set() if given.lower() == "none" else {*map(as_number, given.split(","))}
    except CellError:
        raise InputError(
            f"--link-prices {given}: write numbers with commas between, or none."
        ) from None
    for price in prices:
        Costs(changed_link=price)
    return prices


def _require_days(count: int, spares: int, max_late: float, seed: int) -> None:
    """Before any solving."""
    require_whole("days", count, 1, 10_000)
    require_whole("the seed", seed, 0)
    require_rules(spares, max_late)


def _hazard_notes(
    breakdowns: str | None, consumption: str | None, outages: Sequence[Outage]
) -> Iterator[str]:
    if breakdowns is not None and Path(breakdowns).is_file():
        yield f"Breakdowns: {Path(breakdowns).name}."
    elif breakdowns is not None:
        yield f"Breakdowns: each bus has a daily chance of {breakdowns}."
    if consumption is not None:
        yield f"Consumption, over what was planned: {Path(consumption).name}."
    if outages:
        yield f"Chargers that are out: {'; '.join(map(outage_text, outages))}."


def _weights(
    names: list[str], policy: Path | None, offline_policy: Path | None
) -> dict[str, dict[str, Any]]:
    """Who gets the user's weights: with both learned dispatchers, the one of the policy's agent."""
    if policy is None and offline_policy is None:
        return {}
    learned = [name for name in names if name in dispatchers.LEARNED]
    if not learned:
        raise InputError("--policy and --offline-policy are for the dispatchers policy and rl-msa.")
    weights: dict[str, dict[str, Any]] = {
        name: {"offline_policy": offline_policy} for name in learned
    }
    if policy is not None:
        from rlmsa.agents.policy import as_policy
        from rlmsa.agents.traits import traits_of

        loaded = as_policy(policy, "online", shipped="scenarios")
        fitting = "rl-msa" if traits_of(loaded.agent, "online").has_window else "policy"
        weights[fitting if fitting in learned else learned[0]]["policy"] = loaded
    return weights


def _weights_notes(weights: dict[str, dict[str, Any]]) -> Iterator[str]:
    own = [name for name in weights if "policy" in weights[name]]
    for name in weights.keys() - own if own else ():
        yield f"Your --policy ran as {own[0]}, and {name} ran with the shipped weights."
