# @package _global_
# Small batteries, and a few fast plugs at terminals.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix
  - override /test: mix

timetable:
  mix: &days { count: 256, seed: 10, least_trips: 150, most_trips: 500, thinned: 0.2, most_depots: 1, electric: terminals }
validation:
  mix: { <<: *days, count: 16, seed: 11 }
test:
  mix: { <<: *days, count: 24, seed: 12 }
keep: best
evaluations: 4
episodes: 2048
