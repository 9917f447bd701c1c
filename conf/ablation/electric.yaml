# @package _global_
# All four algorithms on the task `electric`.
defaults:
  - algorithms
  - override /task: electric
