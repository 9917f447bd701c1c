"""Each shipped policy on generated days that it never saw.

`offline`, `scenarios`, `rl_msa` and the general agent's are tested beside their methods and tasks.
"""

import numpy as np
import pytest

import rlmsa
from rlmsa.agents.policy import SHIPPED
from rlmsa.generator.networks import generate_mix


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "days", "least_saved"),
    [
        ("fleet", {"most_depots": 4}, 0.06),
        ("electric", {"most_depots": 2, "electric": "city"}, 0.06),
    ],
)
def test_an_offline_policys_own_choice_is_well_under_greedy(name, days, least_saved):
    tables = generate_mix(8, seed=7, least_trips=150, most_trips=300, **days)
    own = sum(rlmsa.solve(one, policy=SHIPPED / name, samples=1).cost for one in tables)
    assert own < (1 - least_saved) * sum(rlmsa.solve(one, "greedy").cost for one in tables)


def severe_days_cost(dispatcher, **options):
    plan = rlmsa.solve(rlmsa.generate(7, trips=300))
    days = (rlmsa.simulate(plan, "severe", dispatcher, seed=seed, **options) for seed in range(4))
    return np.mean([day.schedule.cost for day in days])


def test_the_lookahead_dispatcher_beats_fifo_on_severe_days():
    assert severe_days_cost("policy", policy=SHIPPED / "online") < severe_days_cost("fifo")


def test_with_few_plugs_the_better_of_two_agents_is_used():
    table = rlmsa.generate(2, trips=100, control_points=5, electric="terminals")
    both = [
        rlmsa.solve(table, policy=SHIPPED / one, samples=4).cost
        for one in ("electric", "general_offline")
    ]
    assert rlmsa.solve(table, "policy", samples=4).cost == min(both) < max(both)


def test_on_a_real_operators_day_the_policy_is_well_under_greedy(real_data):
    table = rlmsa.read(real_data / "operator-par", max_layover="none")
    own = rlmsa.solve(table, policy=SHIPPED / "general_offline", samples=1)
    assert own.uncovered == 0 and own.cost < 0.97 * rlmsa.solve(table, "greedy").cost
