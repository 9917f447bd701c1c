# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  lr: 2.0e-3
  discount: 0.995
  gae_lambda: 0.97
  reward_scale: 1.0
  epochs: 1
  minibatch: 1024
