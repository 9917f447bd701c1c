"""A trained policy: safetensors weights and versioned JSON, with no Ray and no pickle."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch

from rlmsa.agents.agent import Agent, as_agent
from rlmsa.agents.built_in import build, kind_and_options, name_of, part_class
from rlmsa.agents.explaining import Explanation, explanation
from rlmsa.agents.network import Network, build_network
from rlmsa.formats.atomic import replacing
from rlmsa.formats.sources import default_timetable
from rlmsa.formats.versions import read_versioned
from rlmsa.problem.errors import InputError
from rlmsa.problem.fleet import Array
from rlmsa.problem.timetable import Timetable
from rlmsa.sim.parts import Features, Layout, Screening, layout_of
from rlmsa.sim.simulator import Simulator

# Version 2 adds the sets to the layout. A policy without any is still written as version 1.
FORMAT_VERSION = 2
SHIPPED = Path(__file__).parent / "shipped"
_DESCRIPTION, _WEIGHTS = "policy.json", "weights.safetensors"
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class Policy:
    """`points` is the fewest and most control points it fits, or None if it fits any number."""

    agent: Agent
    phase: str
    layout: Layout
    points: tuple[int, int] | None
    network: Network = field(repr=False)
    training: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Dropout would otherwise make each rollout another.
        self.network.eval()

    @classmethod
    def from_network(
        cls,
        agent: Agent | str | Mapping[str, Any],
        network: Network,
        *,
        phase: str = "offline",
        timetable: Timetable | None = None,
    ) -> "Policy":
        """A copy of weights that were trained elsewhere, for this agent's screening and features.

        A network of another class than the agent's is stored by its own name. Features that are
        tied to a size need the `timetable` that it was trained on.
        """
        agent, table = as_agent(agent), timetable or default_timetable()
        if type(network) is not part_class("network", kind_and_options(agent.network)[0], phase):
            agent = replace(agent, network=name_of("network", type(network), phase))
        features = build("features", agent.features, Features, phase)
        slots = build("screening", agent.screening, Screening, phase).slots([table])
        points = len(table.points)
        layout = layout_of(features, points, slots)
        with torch.random.fork_rng(devices=[]):
            own = build_network(agent.network, layout)
        try:
            own.load_state_dict(network.state_dict())
        except RuntimeError as error:
            raise InputError(
                f"the weights do not fit {agent.network} with these features: "
                f"{str(error).splitlines()[1].strip()} Give the network's options in the agent, "
                "and the timetable if the features are tied to its size."
            ) from None
        sizes = (points, points) if features.tied_to_size else None
        return cls(agent, phase, layout, sizes, own, {"subfleets": True})

    def explain(self, env: Any) -> Explanation:
        """The open slots of an environment's present decision, as this policy scores them."""
        simulator = env.unwrapped.batch.simulator
        if not simulator.loaded or simulator.done[0]:
            raise InputError("the environment has no decision to explain. Call reset() first.")
        require_fit(self, simulator)
        return explanation(simulator, scores_of(self, simulator, np.zeros(1, int))[0])

    @classmethod
    def load(cls, folder: str | Path) -> "Policy":
        folder = Path(folder)
        if (folder / "policy" / _DESCRIPTION).is_file():
            folder /= "policy"
        if not (folder / _DESCRIPTION).is_file():
            trial = min(folder.glob("*/seed-*"), default=None)
            hint = f", such as {trial}" if trial else ""
            raise InputError(
                f"{folder}: has no {_DESCRIPTION}. Give a trial's policy folder{hint}."
            )
        stored = read_versioned(folder / _DESCRIPTION, FORMAT_VERSION)
        try:
            agent, layout = as_agent(stored["agent"]), Layout(**stored["layout"])
            layout = layout._replace(
                sets=tuple((name, width, rows) for name, width, rows in layout.sets)
            )
            points = stored["points"] and (int(stored["points"][0]), int(stored["points"][1]))
            with torch.random.fork_rng(devices=[]):
                network = build_network(agent.network, layout)
            policy = cls(agent, stored["phase"], layout, points, network, stored["training"])
        except InputError as error:
            raise InputError(f"{folder / _DESCRIPTION}: {error}") from None
        except (KeyError, TypeError, ValueError, IndexError, RuntimeError) as error:
            raise InputError(f"{folder / _DESCRIPTION}: is damaged ({error!r}).") from None
        try:
            weights = safetensors.torch.load((folder / _WEIGHTS).read_bytes())
            with safetensors.safe_open(folder / _WEIGHTS, "pt") as file:
                checksum = (file.metadata() or {}).get("sha256")
            if checksum not in (None, weights_digest(weights)):
                raise InputError(f"{folder / _WEIGHTS}: is damaged. Restore it, or train again.")
            network.load_state_dict(weights)
        except (OSError, safetensors.SafetensorError) as error:
            raise InputError(f"{folder / _WEIGHTS}: cannot be read ({error}).") from None
        except RuntimeError:
            raise InputError(
                f"{folder / _WEIGHTS}: does not fit the {agent.name} agent of {_DESCRIPTION}."
            ) from None
        if not all(tensor.isfinite().all() for tensor in weights.values()):
            raise InputError(f"{folder / _WEIGHTS}: holds weights that are not finite.")
        return policy

    def save(self, folder: str | Path) -> None:
        layout = {name: value for name, value in self.layout._asdict().items() if value}
        description = {
            "format_version": FORMAT_VERSION if self.layout.sets else 1,
            "phase": self.phase,
            "agent": asdict(self.agent),
            "layout": {"context": 0} | layout,
            "points": self.points,
            "training": self.training,
        }
        folder = Path(folder)
        if folder.is_dir() and {p.name for p in folder.iterdir()} - {_DESCRIPTION, _WEIGHTS}:
            raise InputError(f"{folder}: holds other files than a policy's. Choose another folder.")
        with replacing(folder) as draft:
            draft.mkdir()
            (draft / _DESCRIPTION).write_text(json.dumps(description, indent=2) + "\n")
            weights = self.network.state_dict()
            stored = safetensors.torch.save(weights, {"sha256": weights_digest(weights)})
            (draft / _WEIGHTS).write_bytes(stored)


def weights_digest(weights: Mapping[str, torch.Tensor]) -> str:
    parts = (weights[name].cpu().reshape(-1).view(torch.uint8).numpy() for name in sorted(weights))
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def as_policy(policy: "Policy | str | Path | None", phase: str, shipped: str) -> Policy:
    """A policy for this phase; None or "shipped" gives the shipped one of this name."""
    if policy is None or policy == "shipped":
        return _shipped(shipped)
    loaded = policy if isinstance(policy, Policy) else Policy.load(policy)
    if loaded.phase != phase:
        raise InputError(
            f"the policy was trained for the {loaded.phase} phase, but an {phase} one is needed "
            f"here. Train one with phase={phase}."
        )
    return loaded


@cache
def _shipped(name: str) -> Policy:
    return Policy.load(SHIPPED / name)


def untrained(agent: Agent, simulator: Simulator) -> Policy:
    """A policy with new weights for an agent, on its simulator's timetables."""
    sizes = [len(timetable.points) for timetable in simulator.timetables]
    return Policy(
        agent,
        "online" if simulator.online else "offline",
        simulator.layout,
        (min(sizes), simulator.points) if simulator.features.tied_to_size else None,
        build_network(agent.network, simulator.layout),
    )


def untrained_like(policy: Policy, seed: int = 0) -> Policy:
    """The same agent with new weights, to show what training has added."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return replace(policy, network=build_network(policy.agent.network, policy.layout))


def padded_points(policy: Policy, timetables: Sequence[Timetable]) -> int:
    """The number of control points to pad observations to. Fails if a timetable does not fit."""
    if policy.points is None:
        return 0
    fewest, most = policy.points
    for timetable in timetables:
        if not fewest <= len(timetable.points) <= most:
            raise InputError(
                f"the policy fits {most if fewest == most else f'{fewest} to {most}'} control "
                f"points, but {timetable.name} has {len(timetable.points)}. The "
                f"{policy.agent.name} agent is tied to one size: train it on this timetable, or "
                "use a lookahead policy such as the shipped one."
            )
    return most


def require_fit(policy: Policy, simulator: Simulator) -> None:
    have, need = policy.layout, simulator.layout
    if have.sets != need.sets:
        read, given = (
            ", ".join(f"{name} of {width} numbers a row" for name, width, _ in own.sets) or "none"
            for own in (have, need)
        )
        raise InputError(
            f"the policy reads the sets {read}, but is given {given}. Use the policy's own agent."
        )
    if have[:2] != need[:2] or (policy.network.tied_to_slots and have.slots != need.slots):
        raise InputError(
            f"the policy reads {have.size} numbers and has {have.slots} actions, but this "
            f"timetable gives {need.size} and {need.slots}. Train it on this timetable."
        )


def require_shapes(policy: Policy, simulator: Simulator) -> None:
    """Of a network's outputs, at the simulator's present decisions."""
    observations, masks = map(torch.from_numpy, (simulator.observations, simulator.masks))
    with torch.inference_mode():
        outputs = policy.network(observations, masks)
    found = [tuple(one.shape) for one in outputs] if isinstance(outputs, tuple) else "one tensor"
    if found != (wanted := [tuple(masks.shape), (len(masks),)]):
        raise InputError(
            f"the network {type(policy.network).__name__} must return scores, (batch, slots), and "
            f"values, (batch,). Here those would be {wanted}, but it gave {found}."
        )


def scores_of(policy: Policy, simulator: Simulator, copies: Array) -> Array:
    observations, masks = simulator.observations[copies], simulator.masks[copies]
    with torch.inference_mode():
        return policy.network(torch.from_numpy(observations), torch.from_numpy(masks))[0].numpy()


def choose(policy: Policy, simulator: Simulator, noise: Array | None = None) -> Array:
    """The best-scoring open slot for each copy; Gumbel `noise` makes that a sample."""
    actions, running = np.zeros(len(simulator.masks), np.int64), np.flatnonzero(~simulator.done)
    masks = simulator.masks[running]
    scores = scores_of(policy, simulator, running)
    # Equal candidates differ by rounding, which varies with the batch; this gives it to the first.
    scores = scores - _TIE * np.arange(scores.shape[1])
    if noise is not None:
        scores = scores + noise[running]
    actions[running] = np.where(masks, scores, -np.inf).argmax(axis=1)
    return actions
