# @package _global_
# The best known plans of the task `electric`, driven through delay and varied consumption.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix
  - override /test: mix

timetable:
  mix: &days { count: 48, seed: 10, least_trips: 150, most_trips: 500, thinned: 0.2, most_depots: 1, electric: terminals }
validation:
  mix: { <<: *days, count: 16, seed: 11 }
test:
  mix: { <<: *days, count: 24, seed: 12 }
keep: best
evaluations: 4
episodes: 512
phase: online
online:
  consumption: varied
  evaluation_days: 2
algorithm:
  copies: 32
  plays: 4
  lr: 2.5e-3
  discount: 0.9
  gae_lambda: 0.9
  entropy: 0.03
  reward_scale: 2.0
  epochs: 3
  minibatch: 512
  n_step: 8
  steps_per_update: 192
