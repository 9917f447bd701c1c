# For four cores and one GPU. Only a large network gains by it, as with preset=large.
defaults:
  - laptop

env_runners: 3
learners: 1
gpus_per_learner: 1
