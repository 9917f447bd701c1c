# @package _global_
# The dispatcher `policy`, trained further. Give it timetable= and online.history=.
defaults:
  - override /agent: scenarios

agent:
  screening: { kind: scenarios, flow: true }
phase: online
init: shipped
episodes: 48
evaluations: 1
online:
  evaluation_days: 4
algorithm:
  copies: 4
