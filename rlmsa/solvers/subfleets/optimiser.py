"""The exact method for several subfleets: a good plan early, and then a proof if time allows.

1. One pooled flow gives a bound, and routes from which a first plan is cut.
2. Exchanges, and a flow for each subfleet over the trips that it has, improve the plan.
3. The linear program raises the bound, and its solution is rounded. On a large day, that is done
   for one region after another first, since it takes long to gain anything on the whole.
4. The integer program closes the gap, on the columns whose reduced cost is less than it.
5. The last two steps find the least expected lateness, and the fewest line changes, at that cost.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from rlmsa.flows.pieces import Pieces
from rlmsa.flows.pooled import NONE
from rlmsa.solvers.incumbent import Optimiser
from rlmsa.solvers.subfleets.incumbent import LARGE, SubfleetIncumbent
from rlmsa.solvers.subfleets.proving import prove
from rlmsa.solvers.subfleets.regions import improve_a_region
from rlmsa.solvers.subfleets.ties import exchange_for_ties, prove_ties

# Time is kept for so many last flows, and this share of the rest for ties, proved or not.
_LAST_FLOWS = 3
_TIES_SHARE = 0.15
_IDLE_REGIONS = 5


def subfleet_optimiser(pieces: Pieces, waiting: Callable[[], None]) -> Optimiser:
    best = SubfleetIncumbent(pieces, waiting)
    return Optimiser(best, partial(_improve, best), partial(_finish, best))


def _improve(best: SubfleetIncumbent, deadline: float) -> None:
    if best.alone:
        return
    best.reflow()
    end = deadline - _LAST_FLOWS * best.flow_seconds
    best.deadline = end - _TIES_SHARE * (end - time.perf_counter()) if best.ties else end
    if best.seconds_left() <= 0:
        return
    best.start_program(may_drop=bool((best.plan.bus == NONE).any()))
    best.exchange(best.patience)
    if np.count_nonzero(best.plan.bus != NONE) > LARGE:
        best.repeat(partial(improve_a_region, best), _IDLE_REGIONS)
    prices = prove(best)
    best.has_stalled = best.goes_on()
    best.deadline = end
    if not best.ties_broken:
        exchange_for_ties(best)
    if best.proved and not best.ties_broken:
        prove_ties(best, prices)
        best.has_stalled = not best.ties_broken and best.seconds_left() > 0


def _finish(best: SubfleetIncumbent) -> None:
    """Leaves each subfleet's trips joined with the fewest line changes."""
    if not best.ties_broken:
        best.reflow(best.ties)
