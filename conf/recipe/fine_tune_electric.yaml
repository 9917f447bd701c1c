# @package _global_
# The dispatcher `policy` for electric days, trained further. Give it timetable= and online.history=.
defaults:
  - override /agent: general

phase: online
init: shipped
keep: best
episodes: 2048
evaluations: 8
online:
  consumption: varied
algorithm:
  copies: 32
  plays: 4
  lr: 2.0e-3
  discount: 0.99
  epochs: 2
