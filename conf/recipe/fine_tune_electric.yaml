# @package _global_
# The dispatcher `policy` for electric days, trained further. Give it timetable= and online.history=.
defaults:
  - override /agent: general

phase: online
init: shipped
keep: best
episodes: 512
evaluations: 8
online:
  consumption: varied
algorithm:
  copies: 32
  plays: 4
  lr: 1.0e-3
  discount: 0.95
  gae_lambda: 0.9
  epochs: 2
