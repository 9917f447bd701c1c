"""The public base classes for an agent's parts. `docs/agents.md` shows how to add one."""

from rlmsa.agents.algorithm import Algorithm
from rlmsa.agents.built_in import built_in
from rlmsa.agents.network import Network
from rlmsa.sim.parts import Features, Layout, Names, Reward, RowSet, Screening

__all__ = [
    "Algorithm",
    "Features",
    "Layout",
    "Names",
    "Network",
    "Reward",
    "RowSet",
    "Screening",
    "built_in",
]
