import copy

import pytest
import torch
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.fx.experimental.symbolic_shapes import ShapeEnv

from rlmsa.agents.set_network import SetNetwork
from rlmsa.sim.parts import Layout
from rlmsa.training.rllib.distribution import SlotChoice
from rlmsa.training.rllib.modules import PolicyModule, QModule


def q_module(dueling, network="paper"):
    module = QModule(
        model_config={
            "agent": {"network": network},
            "layout": (2, 1, 3),
            "epsilon": [(0, 1.0), (100, 0.0)],
            "double_q": dueling,
            "dueling": dueling,
        }
    )
    module.make_target_networks()
    return module


def observation(mask, device="cpu"):
    return {
        "observations": torch.ones(1, 5, device=device),
        "action_mask": torch.tensor([mask], device=device),
    }


@pytest.mark.parametrize("dueling", [False, True])
def test_a_masked_slot_has_no_say_in_any_q_value(dueling):
    module, batch = (
        q_module(dueling),
        {"obs": observation([1, 1, 0]), "new_obs": observation([0, 1, 0])},
    )
    before = module.forward_train(batch)
    for network in (module.network, module.target):
        network.actor.bias.data[2] += 1000
    after = module.forward_train(batch)
    assert len(after) == 2 + dueling and all(torch.equal(before[key], after[key]) for key in after)
    assert after["qf_target_next_preds"].isinf().tolist() == [[True, False, True]]
    chances = module.forward_exploration(batch, epsilon=1.0)["action_dist_inputs"].softmax(-1)
    assert chances.tolist() == [[0.5, 0.5, 0]]


@pytest.mark.parametrize("network", ["paper", "set"])
def test_every_tensor_stays_on_the_modules_device(network):
    """Tensors that only claim to be on another device still refuse to mix with those on the CPU."""
    with torch.device("meta"):
        modules = [
            q_module(True, network),
            PolicyModule(model_config={"agent": {"network": network}, "layout": (2, 1, 3)}),
        ]
    with FakeTensorMode(allow_non_fake_inputs=True, shape_env=ShapeEnv()):
        seen = {
            "observations": torch.ones(1, 5, device="meta"),
            "action_mask": torch.ones(1, 3, device="meta"),
        }
        for module in modules:
            for forward in (
                module.forward_train,
                module.forward_exploration,
                module.forward_inference,
            ):
                outputs = forward({"obs": seen, "new_obs": seen}).values()
                assert {out.device.type for out in outputs} == {"meta"}


def test_rllibs_own_runner_explores_by_the_configured_schedule():
    batch = {"obs": observation([1, 1, 0])}
    chances = q_module(False).forward_exploration(batch, t=50)["action_dist_inputs"].softmax(-1)
    assert sorted(chances[0].tolist()) == pytest.approx([0, 0.25, 0.75])


def test_the_choice_of_a_slot_is_a_categorical_distribution():
    logits, actions = torch.randn(2, 6, 4), torch.randint(3, (6,))
    logits[..., 3] = -1e9
    ours, theirs = (
        [kind(logits=one) for one in logits]
        for kind in (SlotChoice, torch.distributions.Categorical)
    )
    assert torch.allclose(ours[0].logp(actions), theirs[0].log_prob(actions), atol=1e-6)
    assert torch.allclose(ours[0].entropy(), theirs[0].entropy(), atol=1e-6)
    kl = torch.distributions.kl_divergence(
        *(torch.distributions.Categorical(logits=one[:, :3]) for one in logits)
    )
    assert torch.allclose(ours[0].kl(ours[1]), kl, atol=1e-5)
    assert torch.equal(ours[0].to_deterministic().sample(), logits[0].argmax(1))


def test_the_set_networks_three_ways_agree():
    torch.manual_seed(0)
    network = SetNetwork(Layout(5, 7, 6), 16)
    seen, mask = torch.randn(40, 47), torch.rand(40, 6) < 0.5
    mask[:, 3] = True
    found = []
    for way in (network, network._over_all_slots):
        network.zero_grad()
        scores, values = way(seen, mask)
        (scores.square().sum() + values.sum()).backward()
        found.append([scores, values, *(one.grad.clone() for one in network.parameters())])
    assert all(torch.allclose(*pair, atol=1e-5) for pair in zip(*found, strict=True))
    with torch.no_grad():
        network(seen, mask)
        # Neither a change of the weights nor a copy may leave the compiled way behind.
        for own in (network, copy.deepcopy(network)):
            own.encode.weight *= 2
            pairs = zip(own(seen, mask), own._over_open_slots(seen, mask), strict=True)
            assert own._arrays() and all(torch.allclose(*pair, atol=1e-5) for pair in pairs)


def test_off_the_cpu_the_set_network_never_reads_a_value():
    """A tensor on this device has none to read."""
    with torch.device("meta"):
        scores, values = SetNetwork(Layout(5, 7, 6))(
            torch.ones(3, 47), torch.ones(3, 6, dtype=bool)
        )
    (scores.sum() + values.sum()).backward()
    assert scores.shape == (3, 6)
