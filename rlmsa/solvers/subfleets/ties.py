"""Among plans of one cost: the fewest changed links, least lateness and fewest line changes."""

import math

from rlmsa.flows.link_costs import LinkCosts
from rlmsa.flows.weights import Weights
from rlmsa.problem.clock import HOUR
from rlmsa.solvers.cuts import CUTS
from rlmsa.solvers.incumbent import TIE_NOISE
from rlmsa.solvers.subfleets.exchanges import exchange
from rlmsa.solvers.subfleets.incumbent import LARGE, MOST_IDLE_EXCHANGES, SubfleetIncumbent
from rlmsa.solvers.subfleets.plans import Plan
from rlmsa.solvers.subfleets.pricing import ArcPrices
from rlmsa.solvers.subfleets.program import whole_bound
from rlmsa.solvers.subfleets.proving import DIVES, offer_dive, start_within

_PIECES_FOR_A_ROUND_OF_CUTS = 20


def exchange_for_ties(best: SubfleetIncumbent) -> None:
    costs, slight = _with_slight_ties(best)
    rounds = min(len(best.plan.bus) // _PIECES_FOR_A_ROUND_OF_CUTS, MOST_IDLE_EXCHANGES)
    least = math.inf
    while best.seconds_left() > 0 and best.plan.value(costs) < least:
        least = best.plan.value(costs)
        for draw_cut in CUTS * rounds:
            if best.seconds_left() > 0:
                cut = draw_cut(best.timetable, best.rng)
                best.offer(exchange(costs, best.plan, cut, best.rng, TIE_NOISE * slight))
        if best.seconds_left() > 0:
            best.reflow(best.ties)
        if best.proved and len(best.plan.bus) <= LARGE:
            # The linear program will be quicker.
            return


def _with_slight_ties(best: SubfleetIncumbent) -> tuple[LinkCosts, float]:
    """Costs in which all the ties weigh less than a step, and what a line change weighs there."""
    ties = _as_one_goal(best)._replace(second=0)
    most = best.pieces.sizes.sum()
    if ties.late or ties.relink:
        most += best.plan.value(LinkCosts(best.pieces, ties))
    slight = best.step / (1 + most) / (1 if ties.late or ties.relink else ties.change)
    goal = best.goal._replace(
        change=best.goal.change + slight * ties.change,
        late=best.goal.late + slight * ties.late,
        relink=best.goal.relink + slight * ties.relink,
    )
    return LinkCosts(best.pieces, goal), slight * ties.change


def _as_one_goal(best: SubfleetIncumbent) -> Weights:
    trips = int(best.pieces.sizes.sum())
    second = int(any(goal.second for goal in best.ties))
    change = 1 + 2 * trips * int(best.timetable.deadhead_seconds.max()) * second
    late = (trips + 1) * change if any(goal.late for goal in best.ties) else 0
    relink = (trips + 1) * change * any(goal.relink for goal in best.ties)
    return Weights(
        second=second, change=change, late=late, relink=relink * (HOUR * trips if late else 1)
    )


def prove_ties(best: SubfleetIncumbent, prices: ArcPrices) -> None:
    program, value = best.program, best.value / best.step
    if (known := start_within(best, prices, value - prices.floor, best.ties)) is None:
        return
    ties = _as_one_goal(best)
    costs = LinkCosts(best.pieces, ties)
    program.break_ties(value, ties)
    least = -math.inf
    if (relaxed := program.relax(best.seconds_left())) is not None:
        least = least if relaxed.duals is None else whole_bound(program.floor(relaxed.duals))
        for _ in range(DIVES):
            if best.plan.value(costs) > least:
                offer_dive(best, relaxed, best.plan.value(costs))
    if (changes := best.plan.value(costs)) > least and best.seconds_left() > 0:

        def offer(plan: Plan) -> None:
            if plan.value(costs) < changes:
                best.offer(plan)

        least = program.search(best.seconds_left(), known, offer)
    best.ties_broken = best.plan.value(costs) <= least
