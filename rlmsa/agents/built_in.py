"""The names of the built-in parts. A user's own are named in the same way, as `module:Class`."""

from collections.abc import Mapping
from typing import Any

from rlmsa.agents.agent import Choice
from rlmsa.problem.errors import InputError, unknown
from rlmsa.problem.own_code import load_own


def _of_both(phase: str) -> dict[str, dict[str, str]]:
    return {
        "screening": {
            "priority": f"paper.{phase}_screening:PriorityScreening",
            "none": f"paper.{phase}_screening:NoScreening",
            "lookahead": f"guided.lookahead.{phase}_screening:LookaheadScreening",
        },
        "features": {
            "paper": "paper.features:PaperFeatures",
            "portable": "paper.features:PortableFeatures",
            "lookahead": f"guided.lookahead.{phase}_features:LookaheadFeatures",
        },
        "reward": {
            "combined": "paper.rewards:CombinedReward",
            "final": "paper.rewards:FinalReward",
            "cost": "cost_reward:CostReward",
            "shaped_cost": f"guided.lookahead.rewards:{phase.title()}ShapedCost",
        },
        "algorithm": {"reinforce": "reinforce:Reinforce"},
        "network": {
            "paper": "paper.network:PaperNetwork",
            "set": "set_network:SetNetwork",
            "priced": "priced_network:PricedNetwork",
        },
    }


_BY_PHASE = {phase: _of_both(phase) for phase in ("offline", "online")}
for _phase, _part, _name, _path in (
    ("offline", "screening", "general", "general.offline.screening:GeneralScreening"),
    ("offline", "features", "general", "general.offline.features:GeneralFeatures"),
    ("offline", "reward", "cost_in_advance", "general.offline.rewards:OfflineCostInAdvance"),
    ("offline", "features", "valued", "general.offline.fleet_features:FleetFeatures"),
    ("offline", "network", "valued", "general.offline.fleet_value:ValuedNetwork"),
    ("offline", "algorithm", "fleet_value", "fleet_learning:FleetLearning"),
    ("offline", "screening", "fleet", "guided.fleet.screening:FleetScreening"),
    ("offline", "features", "fleet", "guided.fleet.features:FleetFeatures"),
    ("offline", "reward", "route_cost", "guided.fleet.rewards:RouteCost"),
    ("offline", "screening", "electric", "guided.electric.screening:ElectricScreening"),
    ("offline", "features", "electric", "guided.electric.features:ElectricFeatures"),
    ("offline", "reward", "priced_cost", "guided.electric.rewards:PricedCost"),
    ("online", "screening", "general", "general.online:GeneralScreening"),
    ("online", "features", "general", "general.online:GeneralFeatures"),
    ("online", "reward", "cost_in_advance", "general.online:OnlineCostInAdvance"),
    ("online", "screening", "scenarios", "guided.scenarios.screening:ScenarioScreening"),
    ("online", "features", "scenarios", "guided.scenarios.features:ScenarioFeatures"),
    ("online", "reward", "hindsight", "guided.scenarios.rewards:HindsightReward"),
):
    _BY_PHASE[_phase][_part][_name] = _path

# A stored policy or run may name a built-in part by the path that it had in its release.
_EARLIER_NAMES = {"ShapedCostReward": "shaped_cost"}


class OtherPhaseError(InputError):
    """The part exists, but not in this phase."""


def built_in(part: str, name: str, phase: str = "offline") -> Any:
    """The class of a built-in "screening", "features", "reward", "network" or "algorithm"."""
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
    return load_own(part, f"{__package__}.{names[name]}")


def build(what: str, choice: Choice, base: type, phase: str, *args: Any) -> Any:
    """The part that `choice` names, made with `args` and its own options."""
    kind, options = kind_and_options(choice)
    part = part_class(what, kind, phase)
    # A policy file names its parts, and must not be able to call anything else.
    if not (isinstance(part, type) and issubclass(part, base)):
        raise InputError(f"the {what} {kind!r} is not a subclass of rlmsa.parts.{base.__name__}.")
    try:
        return part(*args, **options)
    except TypeError as error:
        raise InputError(f"bad options for the {what} {kind!r}: {error}.") from None


def kind_and_options(choice: Choice) -> tuple[str, dict[str, Any]]:
    options = dict(choice) if isinstance(choice, Mapping) else {"kind": choice}
    return str(options.pop("kind", None)), options


def part_class(what: str, kind: str, phase: str) -> Any:
    if kind.startswith(("rlmsa.agents.", "rlmsa.sim.")):
        names = {path.partition(":")[2]: name for name, path in _BY_PHASE[phase][what].items()}
        kind = (names | _EARLIER_NAMES).get(kind.partition(":")[2], kind)
    return load_own(what, kind) if ":" in kind else built_in(what, kind, phase)


def name_of(what: str, part: type, phase: str) -> str:
    """By which `part_class` finds it again."""
    if part.__module__ == "__main__" or part.__qualname__ != part.__name__:
        raise InputError(
            f"the {what} {part.__name__} could not be found again when the policy is loaded. "
            "Define it at the top level of a module that you import."
        )
    path = f"{part.__module__}:{part.__name__}"
    names = {f"{__package__}.{own}": name for name, own in _BY_PHASE[phase][what].items()}
    return names.get(path, path)
