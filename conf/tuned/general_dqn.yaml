# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  lr: 2.0e-3
  discount: 0.98
  reward_scale: 2.0
  n_step: 32
  minibatch: 1024
  steps_per_update: 1024
  replay_size: 40000
  initial_epsilon: 0.0
  final_epsilon: 0.0
  temperature: 1.0
  gap_increase: 0.9
