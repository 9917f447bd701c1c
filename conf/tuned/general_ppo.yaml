# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  reward_scale: 1.0
  lr: 4.0e-3
  discount: 0.995
  gae_lambda: 0.98
  entropy: 0.02
  epochs: 1
  minibatch: 1024
