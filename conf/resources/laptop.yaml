# Each trial is one process, and trials run side by side, one on each core.
env_runners: 0
learners: 0
gpus_per_learner: 0
cpus: null # for the embedded Ray; null means all
address: null # a cluster to join; a Ray job joins its own without this
autoscaling: false # true waits for new nodes where false refuses a trial that does not fit
parallel: false # true has each learner play its own share of a round
retries: 3 # how often a trial that loses a process starts again from its checkpoint
