# @package _global_
# The optimal plans of plain days, driven through severe delays.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix
  - override /test: mix

timetable:
  mix: &days { count: 96, seed: 10, least_trips: 150, most_trips: 500, thinned: 0.2 }
validation:
  mix: { <<: *days, count: 16, seed: 11 }
test:
  mix: { <<: *days, count: 32, seed: 12 }
keep: best
evaluations: 4
episodes: 3072
phase: online
online:
  delays: severe
  evaluation_days: 3
algorithm:
  copies: 128
  discount: 0.97
  minibatch: 256
  n_step: 16
  steps_per_update: 96
  target_every: 32
  lr: 1.5e-3 # with larger steps, REINFORCE stops exploring before it has learned to fetch a bus
  epochs: 2
  updates_per_round: 32
  entropy: 0.1
