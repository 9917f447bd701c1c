# @package _global_
# The general agent with a million weights, in minibatches that keep a GPU busy.
defaults:
  - override /agent: general

agent:
  network: { width: 512 }
episodes: 65536
algorithm:
  copies: 384
  minibatch: 16384
  lr: 5.0e-4
