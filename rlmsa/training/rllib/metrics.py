"""A batch of episodes under the names that RLlib's own runner logs."""

from typing import Any

from ray.rllib.utils import metrics as names

from rlmsa.problem.fleet import Array

_TOTALS = ("buses", "deadhead_minutes", "uncovered", "late_minutes", "cost")


def log_episodes(
    logger: Any, episodes: dict[str, Array], window: int, under: tuple[str, ...] = ()
) -> None:
    series = [
        ("reward", names.EPISODE_RETURN_MEAN, "mean"),
        ("reward", names.EPISODE_RETURN_MIN, "min"),
        ("reward", names.EPISODE_RETURN_MAX, "max"),
        ("length", names.EPISODE_LEN_MEAN, "mean"),
        ("length", names.EPISODE_LEN_MIN, "min"),
        ("length", names.EPISODE_LEN_MAX, "max"),
        *((total, f"{total}_mean", "mean") for total in _TOTALS if total in episodes),
    ]
    for column, key, reduce in series:
        for value in episodes[column][-window:].tolist():
            logger.log_value((*under, key), value, reduce=reduce, window=window)
    steps, count = int(episodes["length"].sum()), len(episodes["length"])
    for key, value, reduce in (
        (names.NUM_ENV_STEPS_SAMPLED, steps, "sum"),
        (names.NUM_ENV_STEPS_SAMPLED_LIFETIME, steps, "lifetime_sum"),
        (names.NUM_EPISODES, count, "sum"),
        (names.NUM_EPISODES_LIFETIME, count, "lifetime_sum"),
    ):
        logger.log_value((*under, key), value, reduce=reduce)
