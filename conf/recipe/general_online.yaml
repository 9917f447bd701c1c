# @package _global_
# The general agent's shipped weights, for the dispatcher `policy` on electric days.
defaults:
  - override /task: electric_delays

test: null
episodes: 7680
evaluations: 10
algorithm:
  copies: 96
  minibatch: 1024
  discount: 0.99
