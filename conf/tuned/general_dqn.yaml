# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  reward_scale: 8.0
  lr: 4.0e-3
  discount: 0.985
  n_step: 48
  minibatch: 512
  steps_per_update: 512
  replay_size: 30000
  initial_epsilon: 0.0
  final_epsilon: 0.0
  temperature: 1.5
  gap_increase: 0.9
