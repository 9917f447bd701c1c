import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch

import rlmsa
from rlmsa.agents.agent import as_agent
from rlmsa.agents.assembly import offline_simulator
from rlmsa.agents.built_in import built_in
from rlmsa.agents.network import build_network
from rlmsa.agents.policy import SHIPPED, untrained
from rlmsa.agents.rollout import roll_out
from rlmsa.generator.networks import generate_mix
from rlmsa.sim.parts import Layout
from tests.instances import greedy_trap


@pytest.fixture
def saved(tmp_path):
    agent = as_agent("paper")
    untrained(agent, offline_simulator([greedy_trap()], agent)).save(tmp_path / "policy")
    return tmp_path / "policy"


def edit(folder, **changes):
    path = folder / "policy.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_the_papers_network_is_table_3():
    network = build_network("paper", Layout(28, 4, 8))
    layers = [
        getattr(layer, "out_features", "relu")
        for layer in (*network.trunk, network.actor, network.critic)
    ]
    assert layers == [128, "relu", 64, 32, "relu", 8, 1]


@pytest.mark.parametrize("rows", [3, 300])
def test_the_papers_network_computes_its_layers_at_any_batch_size(rows):
    network, seen = build_network("paper", Layout(28, 4, 8)), torch.rand(rows, 60)
    scores, values = network(seen, None)
    assert torch.allclose(scores, network.actor(network.trunk(seen)), atol=1e-6)
    assert torch.allclose(values, network.critic(network.trunk(seen))[:, 0], atol=1e-6)


def test_the_set_network_ignores_slot_order_and_empty_slots():
    network, seen = build_network("set", Layout(2, 3, 4)), torch.rand(1, 14)
    mask, order = torch.tensor([[True, True, True, False]]), [2, 0, 3, 1]
    shuffled = torch.cat([seen[:, :2], seen[:, 2:].view(4, 3)[order].view(1, 12)], dim=1)
    shuffled[0, 8:11] = 99
    (scores, value), (again, same_value) = network(seen, mask), network(shuffled, mask[:, order])
    assert torch.allclose(scores[:, order], again, atol=1e-6) and torch.allclose(value, same_value)


def test_a_policy_comes_back_whole(saved, tmp_path):
    rlmsa.Policy.load(saved).save(tmp_path / "copy")
    assert all(
        (saved / name).read_bytes() == (tmp_path / "copy" / name).read_bytes()
        for name in ("policy.json", "weights.safetensors")
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format version 3, but this rlmsa reads up to version 2"),
        ({"agent": {"name": "lookahead"}}, "does not fit the lookahead agent"),
        ({"agent": {"network": "os:system"}}, "not a subclass of rlmsa.parts.Network"),
        ({"phase": "online"}, "trained for the online phase"),
        ({"points": [5, 5]}, "fits 5 control points, but timetable has 3"),
        ({"layout": None}, "is damaged"),
    ],
)
def test_a_wrong_policy_gets_a_clear_message(saved, change, message):
    edit(saved, **change)
    with pytest.raises(rlmsa.InputError, match=message):
        rlmsa.solve(greedy_trap(), policy=saved)


def test_cut_weights_get_a_clear_message(saved):
    (saved / "weights.safetensors").write_bytes(b"\0" * 20)
    with pytest.raises(rlmsa.InputError, match="cannot be read"):
        rlmsa.Policy.load(saved)


def test_the_shipped_policy_is_near_the_optimum_on_networks_it_never_saw():
    policy, gaps = rlmsa.Policy.load(SHIPPED / "offline"), []
    for table in generate_mix(25, seed=7, most_trips=1500):
        best, single = roll_out(table, policy)
        assert best.figures.rank(table.costs) <= single.figures.rank(table.costs)
        assert single.blocks == rlmsa.solve(table, "policy", samples=1).blocks
        gaps.append(100 * (best.cost / rlmsa.solve(table).cost - 1))
    assert np.mean(gaps) <= 1 and max(gaps) <= 3
    assert sum(path.stat().st_size for path in SHIPPED.rglob("*.*")) < 2_000_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "banned"), [("exact", "torch ray numba"), ("policy", "ray pylmcf")]
)
def test_a_method_imports_only_what_it_needs(method, banned):
    code = (
        f"import sys, rlmsa; rlmsa.solve(rlmsa.generate(trips=60), {method!r});"
        + ("import rlmsa.cli.main;" if method == "exact" else "")
        + f"print(sorted(set({banned.split()}) & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "[]\n"
    )


def test_weights_with_a_zeroed_page_are_refused(tmp_path):
    rlmsa.Policy.load(SHIPPED / "offline").save(tmp_path / "mine")
    weights = tmp_path / "mine" / "weights.safetensors"
    whole = weights.read_bytes()
    weights.write_bytes(whole[:8192] + bytes(4096) + whole[12288:])
    with pytest.raises(rlmsa.InputError, match=r"weights\.safetensors: is damaged"):
        rlmsa.Policy.load(tmp_path / "mine")


@pytest.mark.parametrize(("base", "gets_it"), [("general", "policy"), ("priority", "rl-msa")])
def test_weights_with_a_screening_of_ones_own_go_by_its_traits(cli, monkeypatch, base, gets_it):
    shipped = rlmsa.Policy.load(SHIPPED / {"general": "general_online", "priority": "rl_msa"}[base])
    asked = set()

    class Mine(built_in("screening", base, "online")):
        def screen(self, simulator):
            asked.add(self)
            super().screen(simulator)

    monkeypatch.setattr("tests.instances.Mine", Mine, raising=False)
    replace(shipped, agent=replace(shipped.agent, screening="tests.instances:Mine")).save("mine")
    rlmsa.write(rlmsa.generate(trips=30, control_points=2), "city")
    options = "--delays", "mild", "--policy", "mine"
    ran = cli("simulate", "city", "--dispatcher", "rl-msa,policy", *options)
    assert asked and f"Your --policy ran as {gets_it}, and" in ran.out
