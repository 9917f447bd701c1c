"""The value of a whole fleet: its network, and the algorithm that trains it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn

from rlmsa.agents.agent import Agent
from rlmsa.agents.algorithm import Algorithm, Batch, Episodes
from rlmsa.agents.built_in import build, kind_and_options, part_class
from rlmsa.agents.network import Network, build_network
from rlmsa.agents.policy import Policy
from rlmsa.agents.priced_network import PricedNetwork
from rlmsa.problem.errors import InputError, require_number, require_whole
from rlmsa.problem.fleet import Array
from rlmsa.sim.parts import Features, Layout, Rows, layout_of

# One bus's part of the value is small beside the cost of a bus.
_BUS_SHARE = 0.1
# In buses. A larger error counts less than its square, since a bus more or less is often luck.
_USUAL_ERROR = 0.5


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
        day, (buses, mask) = sets["day"].values[:, 0], sets["fleet"]
        encoded = self.encode((self.bus(buses) + self.day(day)[:, None]).relu_()).relu_()
        total = (mask[:, None] @ encoded)[:, 0]
        mean = total / mask.sum(1, keepdim=True).clamp(min=1)
        return (_BUS_SHARE * self.of_buses(total) + self.of_day(torch.cat([day, mean], 1)))[:, 0]


class ValuedNetwork(Network):
    """The general agent's `policy`, with the fleet's `value` in the place of its critic."""

    tied_to_slots = False

    def __init__(self, layout: Layout, width: int = 32, value_width: int = 32) -> None:
        super().__init__()
        require_whole("the value's width", value_width, 1, 4096)
        self._layout = layout
        self.policy = PricedNetwork(layout, width)
        self.value = FleetValue(layout, value_width)

    def forward(self, observations: Tensor, mask: Tensor) -> tuple[Tensor, Tensor]:
        sets = self._layout.split(observations, mask.shape[1]).sets
        looks = sets["day"].mask[:, 0].nonzero()[:, 0]
        values = observations.new_zeros(len(observations))
        if len(looks):
            buses = int(sets["fleet"].mask[looks].sum(1).max()) + 1
            seen = {name: Rows(*(one[looks, :buses] for one in own)) for name, own in sets.items()}
            values = values.index_put((looks,), self.value(seen))
        return self.policy(observations, mask)[0], values


class FleetValueFit(Algorithm):
    """Fits how the plays of one day differ in their reward to come, and leaves the policy alone.

    In the target, the share `trust` of the reward that follows each later look is replaced by
    that look's value.
    """

    def __init__(self, trust: float = 0.25) -> None:
        require_number("algorithm.trust", trust, 0, 1)
        self._trust = trust

    def used_steps(self, episodes: Episodes) -> Array:
        if not episodes.shares_days:
            raise InputError("the fleet's value compares plays of one day. Set algorithm.plays=16.")
        return episodes.values != 0

    def advantages(self, episodes: Episodes) -> Array:
        """Not advantages, but a number for each moment of each day, by which the loss groups."""
        return np.unique(episodes.days << 32 | episodes.clock, return_inverse=True)[1]

    def returns(self, episodes: Episodes) -> Array:
        looks, moments = self.used_steps(episodes), self.advantages(episodes)
        to_come = episodes.discounted(episodes.rewards, 1)
        errors = (episodes.values - to_come)[looks]
        errors = _centred(torch.from_numpy(errors), torch.from_numpy(moments[looks])).numpy()
        episode = (episodes.last.cumsum() - episodes.last)[looks]
        later = np.zeros(len(errors), np.float32)
        for look in np.flatnonzero(np.diff(episode) == 0)[::-1]:
            later[look] = self._trust * errors[look + 1] + (1 - self._trust) * later[look + 1]
        to_come[looks] += later
        return to_come

    def minibatches(self, steps: int, rng: np.random.Generator) -> list[Array]:
        """Runs of steps, so that a day's plays stay together."""
        runs = np.array_split(np.arange(steps), self.settings.updates_per_round)
        return [runs[at] for _ in range(self.settings.epochs) for at in rng.permutation(len(runs))]

    def loss(self, batch: Batch, scores: Tensor, values: Tensor) -> Tensor:
        moments = batch.advantages.long()
        errors = _centred(values - batch.returns, moments)
        loss = nn.functional.huber_loss(errors, torch.zeros_like(errors), delta=_USUAL_ERROR)
        self.log("value", loss)
        self.log("unexplained", errors.var() / _centred(batch.returns, moments).var())
        return loss


def _centred(values: Tensor, groups: Tensor) -> Tensor:
    counts = torch.bincount(groups).clamp(min=1)
    return values - (values.new_zeros(len(counts)).index_add(0, groups, values) / counts)[groups]


def with_fleet_value(policy: Policy, agent: Agent) -> Policy:
    """The policy with an untrained value of the fleet, if that is all that the agent adds to it."""
    wanted = part_class("network", kind_and_options(agent.network)[0], policy.phase)
    if wanted is not ValuedNetwork or type(policy.network) is not PricedNetwork:
        return policy
    features = build("features", agent.features, Features, policy.phase)
    layout = layout_of(features, 0, policy.layout.slots)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)
        network = build_network(agent.network, layout)
    try:
        network.get_submodule("policy").load_state_dict(policy.network.state_dict())
    except RuntimeError:
        return policy
    agent = replace(policy.agent, features=agent.features, network=agent.network)
    return replace(policy, agent=agent, layout=layout, network=network)
