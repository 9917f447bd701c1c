"""The value of a whole fleet, and the network that has it beside the policy."""

from collections.abc import Mapping
from dataclasses import replace

import torch
from torch import Tensor, nn

from rlmsa.agents.agent import Agent
from rlmsa.agents.built_in import build, kind_and_options, part_class
from rlmsa.agents.network import Network, build_network
from rlmsa.agents.policy import Policy
from rlmsa.agents.priced_network import PricedNetwork
from rlmsa.problem.errors import require_whole
from rlmsa.sim.parts import Features, Layout, Rows, layout_of

# One bus's part of the value is small beside the cost of a bus.
_BUS_SHARE = 0.1


class FleetValue(nn.Module):
    """The reward to come, in buses, up to a constant for each moment of a day. It is a sum over
    the buses, and so fits a fleet of any size, plus a part for the day."""

    def __init__(self, layout: Layout, width: int) -> None:
        super().__init__()
        self.day = nn.Linear(layout.width("day"), width)
        self.bus = nn.Linear(layout.width("fleet"), width, bias=False)
        self.encode = nn.Linear(width, width)
        self.of_buses = nn.Linear(width, 1, bias=False)
        self.of_day = nn.Sequential(
            nn.Linear(layout.width("day") + width, width), nn.ReLU(), nn.Linear(width, 1)
        )

    def forward(self, sets: Mapping[str, Rows]) -> Tensor:
        return self.with_mean_bus(sets)[0]

    def with_mean_bus(self, sets: Mapping[str, Rows]) -> tuple[Tensor, Tensor]:
        day, (buses, mask) = sets["day"].values[:, 0], sets["fleet"]
        encoded = self.encode((self.bus(buses) + self.day(day)[:, None]).relu_()).relu_()
        total = (mask[:, None] @ encoded)[:, 0]
        mean = total / mask.sum(1, keepdim=True).clamp(min=1)
        values = _BUS_SHARE * self.of_buses(total) + self.of_day(torch.cat([day, mean], 1))
        return values[:, 0], mean


class ValuedNetwork(Network):
    """The general agent's `policy`, with the fleet's `value` in the place of its critic.

    If it `sees_fleet`, the policy's context is shifted by what the value makes of all the buses.
    """

    tied_to_slots = False

    def __init__(
        self, layout: Layout, width: int = 32, value_width: int = 32, sees_fleet: bool = False
    ) -> None:
        super().__init__()
        require_whole("the value's width", value_width, 1, 4096)
        self._layout = layout
        self.policy = PricedNetwork(layout, width)
        self.value = FleetValue(layout, value_width)
        self.shift = nn.Linear(value_width, layout.context, bias=False) if sees_fleet else None
        if self.shift is not None:
            # A policy that was trained without it then starts as it was.
            nn.init.zeros_(self.shift.weight)

    def forward(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        context, slots, sets = self._layout.split(observations, mask.shape[1])
        has_static_shapes = not observations.is_cpu or torch.jit.is_tracing()
        values, fleet = self._at_all_steps(sets) if has_static_shapes else self._at_looks(sets)
        if self.shift is not None:
            context = context + self.shift(fleet)
        return self.policy(torch.cat([context, slots.flatten(1)], 1), mask)[0], values

    def _at_all_steps(self, sets: Mapping[str, Rows]) -> tuple[Tensor, Tensor]:
        """For a GPU. No shape depends on the masks, so the host never has to wait to learn one."""
        values, fleet = self.value.with_mean_bus(sets)
        return values * sets["day"].mask[:, 0], fleet

    def _at_looks(self, sets: Mapping[str, Rows]) -> tuple[Tensor, Tensor]:
        is_look = sets["day"].mask[:, 0]
        looks = is_look.nonzero()[:, 0]
        values = is_look.new_zeros(len(is_look))
        fleet = is_look.new_zeros(len(is_look), self.value.encode.out_features)
        if not len(looks):
            return values, fleet
        buses = int(sets["fleet"].mask[looks].sum(1).max()) + 1
        seen = {name: Rows(*(one[looks, :buses] for one in own)) for name, own in sets.items()}
        found = self.value.with_mean_bus(seen)
        return values.index_put((looks,), found[0]), fleet.index_put((looks,), found[1])


def with_fleet_value(policy: Policy, agent: Agent) -> Policy:
    """A general policy with a value of the fleet, or with none, as the agent has it. Weights that
    the policy lacks are new. One that differs from the agent in other ways is left as it is."""
    wanted = part_class("network", kind_and_options(agent.network)[0], policy.phase)
    if wanted is PricedNetwork:
        return without_fleet_value(policy)
    if wanted is not ValuedNetwork or type(policy.network) not in (PricedNetwork, ValuedNetwork):
        return policy
    features = build("features", agent.features, Features, policy.phase)
    layout = layout_of(features, 0, policy.layout.slots)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = build_network(agent.network, layout)
    part = network.get_submodule("policy") if type(policy.network) is PricedNetwork else network
    try:
        if part.load_state_dict(policy.network.state_dict(), strict=False).unexpected_keys:
            return policy
    except RuntimeError:
        return policy
    agent = replace(policy.agent, features=agent.features, network=agent.network)
    return replace(policy, agent=agent, layout=layout, network=network)


def without_fleet_value(policy: Policy) -> Policy:
    """The policy alone, if it has a value of the fleet and can do without it."""
    network = policy.network
    if not isinstance(network, ValuedNetwork) or network.shift is not None:
        return policy
    alone = {"kind": "priced", "width": network.policy.encode.out_features}
    agent = replace(policy.agent, features="general", network=alone)
    layout = policy.layout._replace(sets=(), buses=0)
    return replace(policy, agent=agent, layout=layout, network=network.policy)
