"""What an agent's screening says of it. A subclass of one's own has the traits of its base."""

from typing import Any, NamedTuple, Protocol, runtime_checkable

from rlmsa.agents.agent import Agent
from rlmsa.agents.built_in import kind_and_options, part_class


@runtime_checkable
class Windowed(Protocol):
    """An online screening whose deadheads come from an offline policy, run some minutes ahead."""

    offline_policy: Any
    window_minutes: float


class Traits(NamedTuple):
    """`shipped` names the weights that come with it. One that `plans_whole_days` cannot begin in
    the middle of a day."""

    is_built_in: bool
    has_window: bool
    plans_whole_days: bool
    shipped: str


def traits_of(agent: Agent, phase: str) -> Traits:
    screening = part_class("screening", kind_and_options(agent.screening)[0], phase)
    return Traits(
        screening.__module__.startswith("rlmsa."),
        isinstance(screening, Windowed),
        getattr(screening, "_plans_whole_days", False),
        getattr(screening, "_shipped", phase),
    )
