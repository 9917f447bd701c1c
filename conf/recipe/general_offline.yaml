# @package _global_
# The general agent's shipped weights, for `--method policy` on days with few plugs, and to start preset=large.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix

keep: best
evaluations: 10
episodes: 20480
optimum_seconds: 0
timetable:
  mix: &days
    count: 400
    seed: 20
    least_trips: 200
    most_trips: 1500
    thinned: 0.1
    most_depots: 3
    electric: [terminals, terminals, city, terminals, terminals, null]
validation:
  mix: { <<: *days, count: 24, seed: 21, electric: terminals }
algorithm:
  copies: 128
  minibatch: 2048
