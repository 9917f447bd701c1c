# @package _global_
algorithm:
  copies: 64
  plays: 8
  reward_in_buses: true
  lr: 3.0e-3
  discount: 0.98
  updates_per_round: 8
