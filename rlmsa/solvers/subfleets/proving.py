"""The linear and the integer program, which raise the bound and close the gap."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from rlmsa.flows.weights import Weights
from rlmsa.problem.fleet import Array
from rlmsa.solvers.subfleets.diving import dive
from rlmsa.solvers.subfleets.incumbent import SubfleetIncumbent
from rlmsa.solvers.subfleets.pricing import ArcPrices, first_columns, pooled_prices, price_out
from rlmsa.solvers.subfleets.program import Relaxed, whole_bound

DIVES = 3
# In steps, for the rounding of sums that may be a million million of them.
_SLACK = 0.1
_MOST_COLUMNS = 600_000
# A dive solves the program about this often, counted at its first and largest size.
_SOLVES_IN_A_DIVE = 13


def prove(best: SubfleetIncumbent) -> ArcPrices:
    """Returns the prices that prove the highest bound."""
    prices = flow_prices(best)
    if best.goes_on():
        prices, relaxed = relax(best, prices)
        if relaxed:
            _round(best, relaxed)
    # Only a plan that is a whole step better is of interest.
    reach = best.value / best.step - prices.floor - 1
    if not best.proved and (known := start_within(best, prices, reach, ())) is not None:
        best.raise_bound(best.program.search(best.seconds_left(), known, best.offer))
    return prices


def _round(best: SubfleetIncumbent, relaxed: Relaxed) -> None:
    # A dive that is cut short gains nothing, so exchanges get a time that is too short.
    if _SOLVES_IN_A_DIVE * best.program.seconds > best.seconds_left():
        best.exchange()
    for _ in range(DIVES):
        if best.goes_on():
            offer_dive(best, relaxed, best.value / best.step)
            best.exchange(best.patience)


def flow_prices(best: SubfleetIncumbent) -> ArcPrices:
    return pooled_prices(best.graph, best.pooled, best.goal, best.program.step)


def relax(best: SubfleetIncumbent, prices: ArcPrices) -> tuple[ArcPrices, Relaxed | None]:
    program, by_line = best.program, bool(best.goal.change)
    chosen = first_columns(program, prices, by_line)
    chosen[best.reflow().nonzero()] = True
    left = program.open_arcs(by_line) & ~chosen
    program.start(chosen)
    relaxed = None
    while not best.proved and (relaxed := program.relax(best.seconds_left())) is not None:
        if relaxed.duals is None or whole_bound(relaxed.value) * best.step <= best.bound:
            break
        better, wanted = price_out(program, relaxed.duals, left, by_line)
        prices = max(prices, better, key=lambda one: one.floor)
        best.raise_bound(whole_bound(prices.floor))
        if not wanted.any():
            break
        left &= ~wanted
        program.add(wanted)
    return prices, relaxed


def offer_dive(best: SubfleetIncumbent, relaxed: Relaxed, to_beat: float) -> None:
    plan = dive(best.program, relaxed, to_beat, best.seconds_left, best.rng)
    if plan is not None:
        best.offer(plan)


def start_within(
    best: SubfleetIncumbent, prices: ArcPrices, reach: float, ties: Sequence[Weights]
) -> csr_array | None:
    """Gives the solver the columns within reach, and the plan's, which it returns."""
    if best.seconds_left() <= 0:
        return None
    known = best.reflow(ties)
    chosen = best.program.open_arcs(bool(ties or best.goal.change))
    for subfleet, own in enumerate(chosen):
        near = own & (prices.reduced(subfleet) <= reach + _SLACK)
        own &= _with_line_arcs(best, near) if ties and not best.goal.change else near
    chosen[known.nonzero()] = True
    if chosen.sum() > _MOST_COLUMNS:
        return None
    best.program.start(chosen)
    return known


def _with_line_arcs(best: SubfleetIncumbent, near: Array) -> Array:
    """A line's arcs had no price, but each is as dear as the common one at its trip."""
    arcs = best.graph.arcs
    passes = np.arange(best.graph.nodes) >= 2 * len(best.plan.bus)
    common = near & ~arcs.by_line & (passes[arcs.tail] != passes[arcs.head])
    passes[arcs.tail[common]] = passes[arcs.head[common]] = True
    return np.where(arcs.by_line, passes[arcs.tail] & passes[arcs.head], near)
