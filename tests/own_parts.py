"""What a researcher might write, from public names alone."""

import numpy as np
import torch
from ray import tune
from torch import nn

import rlmsa
from rlmsa.parts import Algorithm, Network, built_in


class Clipped(Algorithm):
    """PPO's loss."""

    def __init__(self, bonus=0.0):
        self.bonus = bonus

    def loss(self, batch, scores, values):
        log_chances = scores.log_softmax(-1)
        chosen = log_chances.gather(1, batch.actions[:, None])[:, 0]
        ratio = (chosen - batch.log_probabilities).exp()
        gain = torch.min(ratio * batch.advantages, ratio.clamp(0.8, 1.2) * batch.advantages)
        entropy = -(log_chances.exp() * log_chances).sum(1)
        return (0.5 * (values - batch.returns).square() - gain - self.bonus * entropy).mean()


class NoLoss(Algorithm):
    pass


class WithDropout(Network):
    def __init__(self, layout, width=7):
        super().__init__()
        self.layout = layout
        self.layers = nn.Sequential(nn.Linear(layout.per_slot, width), nn.Dropout(0.5))

    def forward(self, observations, mask):
        scores = self.layers(self.layout.split(observations).slots).sum(-1)
        return scores, scores.mean(1)


class ValuesInAColumn(WithDropout):
    def forward(self, observations, mask):
        scores, values = super().forward(observations, mask)
        return scores, values[:, None]


class NeedsWidth(WithDropout):
    def __init__(self, layout, width):
        super().__init__(layout, width)


class Extended(built_in("network", "priced")):
    pass


class Recorder(tune.Callback):
    seen = []  # noqa: RUF012

    def __init__(self, label="none"):
        self.label = label

    def on_trial_result(self, iteration, trials, trial, result, **info):
        print("heard by", self.label)
        self.seen.append((trial.config, result))


def a_bus_each(timetable):
    return [[trip] for trip in reversed(timetable.trip_ids)]


def one_bus(timetable):
    return [timetable.trip_ids]


def keeping(operation):
    return rlmsa.dispatcher("plan", operation)


def ten_minutes(timetable, rng):
    return np.full(len(timetable), 600.0)


def too_few(timetable, rng):
    return [1, 2]


class UsedFirst(built_in("screening", "priority")):
    def screen(self, simulator):
        super().screen(simulator)
        simulator.state.slots["open"][:, 1:] = False
