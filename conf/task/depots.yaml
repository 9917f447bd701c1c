# @package _global_
# Diesels with two to four depots, and sometimes types.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix
  - override /test: mix

timetable:
  mix: &days { count: 256, seed: 10, least_trips: 150, most_trips: 500, thinned: 0.2, most_depots: 4 }
validation:
  mix: { <<: *days, count: 16, seed: 11 }
test:
  mix: { <<: *days, count: 32, seed: 12 }
keep: best
evaluations: 4
episodes: 2048
