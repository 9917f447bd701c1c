"""What TensorBoard needs to compare a run's variants: a layout, HParams and the yardsticks."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.custom_scalar import layout_pb2, metadata
from tensorboard.plugins.hparams import summary_v2 as hparams
from tensorboard.util.tensor_util import make_tensor_proto

from rlmsa.training.sweep.events import add_scalars, start_events
from rlmsa.training.tasks.results import Result
from rlmsa.training.tasks.settings import Settings

MEASURES = {
    "reward": "Reward",
    "gap_percent": "Gap to the optimum, %",
    "buses": "Buses",
    "deadhead_minutes": "Deadhead minutes",
}
_SPEED = {
    "Decisions a second": "time/decisions_per_second",
    "Seconds sampling, each round": "time/sampling_seconds",
    "Seconds updating, each round": "time/update_seconds",
    "Share of a round spent sampling": "time/sampling_share",
}


def trial_hparams(label: str, variant: str, seed: int, settings: Settings) -> Summary:
    return hparams.hparams_pb(hparams_of(variant, seed, settings), trial_id=label)


def write_layout(root: Path, variants: Sequence[Settings]) -> None:
    charts = {
        "Without exploration": {title: f"evaluation/{name}" for name, title in MEASURES.items()},
        "While training": {title: f"episode/{name}" for name, title in MEASURES.items()},
        "Speed": _SPEED,
    }
    layout = layout_pb2.Layout(
        category=[
            layout_pb2.Category(
                title=category,
                chart=[
                    {"title": title, "multiline": {"tag": [f"^{tag}$"]}}
                    for title, tag in own.items()
                ],
            )
            for category, own in charts.items()
        ]
    )
    described = Summary.Value(
        tag=metadata.CONFIG_SUMMARY_TAG,
        metadata=metadata.create_summary_metadata(),
        tensor=make_tensor_proto(layout.SerializeToString()),
    )
    rows = [hparams_of("", 0, settings) for settings in variants]
    # A column that is the same for every trial would only push the results off the page.
    shown = [key for key in rows[0] if len({row.get(key) for row in rows}) > 1]
    table = hparams.hparams_config_pb(
        [hparams.HParam(key) for key in dict.fromkeys(["variant", "seed", "lr", *shown])],
        [
            hparams.Metric(f"evaluation/{name}", display_name=title)
            for name, title in MEASURES.items()
        ],
    )
    start_events(root, about=[Summary(value=[described]), table])


def write_yardsticks(folder: Path, rows: Sequence[Result], episodes: int, validated: bool) -> None:
    """Each as a run of level lines. Validation's figures say nothing of the training episodes."""
    groups = ["evaluation"] if validated else ["evaluation", "episode"]
    for row in rows:
        start_events(own := folder / "yardsticks" / row.variant.replace(":", "."))
        add_scalars(
            own,
            (
                (f"{group}/{name}", episode, getattr(row, name))
                for group in groups
                for name in MEASURES
                if getattr(row, name) is not None
                for episode in (0, episodes)
            ),
        )


def hparams_of(variant: str, seed: int, settings: Settings) -> dict[str, Any]:
    hyper, agent = settings.algorithm.settings, asdict(settings.agent)
    name, kind = hyper.pop("name"), hyper.pop("kind")
    names = {"algorithm": kind or name, "agent": agent.pop("name")}
    hyper = {key: one if isinstance(one, int | float) else str(one) for key, one in hyper.items()}
    parts = {part: str(choice) for part, choice in agent.items()}
    return {
        "variant": variant,
        "seed": seed,
        **names,
        **parts,
        "episodes": settings.episodes,
        **hyper,
    }
