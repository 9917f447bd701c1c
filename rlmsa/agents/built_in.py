"""The names of the built-in parts. A user's own are named in the same way, as `module:Class`."""

import importlib
from collections.abc import Mapping
from typing import Any

from rlmsa.agents.agent import Choice
from rlmsa.problem.errors import InputError, unknown

_PAPER, _LOOKAHEAD, _FLEET = (f"rlmsa.agents.{name}" for name in ("paper", "lookahead", "fleet"))
_GENERAL = "rlmsa.agents.general"


def _names(phase: str) -> dict[str, dict[str, str]]:
    return {
        "screening": {
            "priority": f"{_PAPER}.{phase}_screening:PriorityScreening",
            "none": f"{_PAPER}.{phase}_screening:NoScreening",
            "lookahead": f"{_LOOKAHEAD}.{phase}_screening:LookaheadScreening",
            "general": f"{_GENERAL}.{phase}_screening:GeneralScreening",
        },
        "features": {
            "paper": f"{_PAPER}.features:PaperFeatures",
            "portable": f"{_PAPER}.features:PortableFeatures",
            "lookahead": f"{_LOOKAHEAD}.{phase}_features:LookaheadFeatures",
            "general": f"{_GENERAL}.{phase}_features:GeneralFeatures",
        },
        "reward": {
            "combined": f"{_PAPER}.rewards:CombinedReward",
            "final": f"{_PAPER}.rewards:FinalReward",
            "cost": "rlmsa.agents.cost_reward:CostReward",
            "shaped_cost": f"{_LOOKAHEAD}.rewards:{phase.title()}ShapedCost",
            "cost_in_advance": f"{_GENERAL}.rewards:{phase.title()}CostInAdvance",
        },
        "network": {
            "paper": f"{_PAPER}.network:PaperNetwork",
            "set": "rlmsa.agents.set_network:SetNetwork",
            "priced": "rlmsa.agents.priced_network:PricedNetwork",
        },
    }


_BY_PHASE = {phase: _names(phase) for phase in ("offline", "online")}
_BY_PHASE["offline"]["screening"]["fleet"] = f"{_FLEET}.screening:FleetScreening"
_BY_PHASE["offline"]["features"]["fleet"] = f"{_FLEET}.features:FleetFeatures"
_BY_PHASE["offline"]["reward"]["route_cost"] = f"{_FLEET}.rewards:RouteCost"
_ELECTRIC, _SCENARIOS = "rlmsa.agents.electric", "rlmsa.agents.scenarios"
_BY_PHASE["offline"]["screening"]["electric"] = f"{_ELECTRIC}.screening:ElectricScreening"
_BY_PHASE["offline"]["features"]["electric"] = f"{_ELECTRIC}.features:ElectricFeatures"
_BY_PHASE["offline"]["reward"]["priced_cost"] = f"{_ELECTRIC}.rewards:PricedCost"
_BY_PHASE["online"]["screening"]["scenarios"] = f"{_SCENARIOS}.screening:ScenarioScreening"
_BY_PHASE["online"]["features"]["scenarios"] = f"{_SCENARIOS}.features:ScenarioFeatures"
_BY_PHASE["online"]["reward"]["hindsight"] = f"{_SCENARIOS}.rewards:HindsightReward"

# A policy or run stored by release 0.1 may name a built-in part by the path that it had there.
_STORED_PATHS = {
    "rlmsa.agents.networks:PaperNetwork": "paper",
    "rlmsa.agents.networks:SetNetwork": "set",
    "rlmsa.sim.paper_features:PaperFeatures": "paper",
    "rlmsa.sim.paper_features:PortableFeatures": "portable",
    "rlmsa.sim.rewards:CombinedReward": "combined",
    "rlmsa.sim.rewards:FinalReward": "final",
    "rlmsa.sim.rewards:CostReward": "cost",
} | {
    f"rlmsa.sim.{phase}.{path}": name
    for phase in _BY_PHASE
    for path, name in {
        "screening:PriorityScreening": "priority",
        "screening:NoScreening": "none",
        "lookahead:LookaheadScreening": "lookahead",
        "lookahead:ShapedCostReward": "shaped_cost",
        "lookahead_features:LookaheadFeatures": "lookahead",
    }.items()
}


class OtherPhaseError(InputError):
    """The part exists, but not in this phase."""


def built_in(part: str, name: str, phase: str = "offline") -> Any:
    """The class of a built-in "screening", "features", "reward" or "network", to subclass."""
    if phase not in _BY_PHASE:
        raise unknown("phase", phase, _BY_PHASE)
    if part not in _BY_PHASE[phase]:
        raise unknown("part", part, _BY_PHASE[phase])
    names = _BY_PHASE[phase][part]
    for other, parts in _BY_PHASE.items():
        if name not in names and name in parts[part]:
            raise OtherPhaseError(
                f"the {part} {name!r} is for the {other} phase. Set phase={other}, or use "
                "agent=lookahead."
            )
    if name not in names:
        raise unknown(part, name, names)
    return _load(part, names[name])


def build(what: str, choice: Choice, base: type, phase: str, *args: Any) -> Any:
    """The part that `choice` names, made with `args` and its own options."""
    options = dict(choice) if isinstance(choice, Mapping) else {"kind": choice}
    kind = str(options.pop("kind", None))
    kind = _STORED_PATHS.get(kind, kind)
    part = _load(what, kind) if ":" in kind else built_in(what, kind, phase)
    # A policy file names its parts, and must not be able to call anything else.
    if not (isinstance(part, type) and issubclass(part, base)):
        raise InputError(f"the {what} {kind!r} is not a subclass of rlmsa.parts.{base.__name__}.")
    try:
        return part(*args, **options)
    except TypeError as error:
        raise InputError(f"bad options for the {what} {kind!r}: {error}.") from None


def _load(what: str, path: str) -> Any:
    module, _, name = path.partition(":")
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"cannot load the {what} {path!r}: {error}.") from None
