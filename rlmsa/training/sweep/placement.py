"""What a trial asks of the cluster."""

from dataclasses import replace

from rlmsa.problem.errors import InputError
from rlmsa.training.ray_session import available, require_room
from rlmsa.training.rllib.settings import Resources
from rlmsa.training.tasks.task import Task


def fitted(task: Task) -> Task:
    """A parallel trial that names no number of learners has one for each core, or GPU, that the
    cluster has now, and that an episode of a round could keep busy."""
    settings, resources = task.settings, task.settings.resources
    if not resources.parallel or resources.learners:
        return task
    count = available("GPU" if resources.gpus_per_learner else "CPU")
    count = min(count, settings.algorithm.copies, settings.episodes)
    resources = replace(resources, learners=count if count > 1 else 0)
    return replace(task, settings=replace(settings, resources=resources))


def bundles(resources: Resources) -> list[dict[str, float]]:
    """One trial's processes, in the order in which RLlib places them."""
    gpus = {"GPU": resources.gpus_per_learner} if resources.gpus_per_learner else {}
    own = {"CPU": 1.0} if resources.learners else {"CPU": 1.0} | gpus
    if resources.parallel and resources.learners:
        # It only waits for its learners.
        own = {}
    learner = gpus or {"CPU": 1.0}
    return [own, *[{"CPU": 1.0}] * resources.env_runners, *[learner] * resources.learners]


def lack_of_room(resources: Resources) -> InputError | None:
    """Why a trial could never be placed on the cluster as it is now, unless that can grow."""
    try:
        if not resources.autoscaling:
            require_room(bundles(resources))
    except InputError as error:
        return error
    return None
