# @package _global_
defaults:
  - general_dqn
