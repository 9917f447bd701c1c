# @package _global_
# The days of the task `delays`, with a price on each changed link.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix
  - override /test: mix

timetable:
  mix: &days { count: 96, seed: 10, least_trips: 150, most_trips: 500, thinned: 0.2 }
  costs: &costs { changed_link: 0.5 }
validation:
  mix: { <<: *days, count: 16, seed: 11 }
  costs: *costs
test:
  mix: { <<: *days, count: 32, seed: 12 }
  costs: *costs
keep: best
evaluations: 4
episodes: 1024
phase: online
online:
  delays: severe
  evaluation_days: 3
algorithm:
  copies: 64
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
