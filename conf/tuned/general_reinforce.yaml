# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  lr: 5.0e-3
  discount: 0.985
  entropy: 0.02
  updates_per_round: 16
