"""A learner that Ray gives a GPU and NCCL, and that runs on the CPU and Gloo instead."""

import ray
import torch
from ray.rllib.core.learner.torch import torch_learner

from rlmsa.training.rllib import learners


class LogicalGPULearner(learners.PPOLearner):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        start = torch.distributed.init_process_group

        def start_gloo(backend, **options):
            assert backend == "nccl"
            start("gloo", **options)

        def device(config, gpus):
            assert gpus == len(ray.get_gpu_ids()) == 1
            return torch.device("cpu")

        torch.distributed.init_process_group = start_gloo
        torch_learner.get_device = device
        learners.require_cuda = lambda where: None
