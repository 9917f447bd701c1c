# @package _global_
# The general agent's shipped weights, for the dispatcher `policy` on electric days.
defaults:
  - override /task: electric_delays

test: null
episodes: 3072
evaluations: 8
optimum_seconds: 1
timetable:
  mix:
    count: 56
    seed: 20
    least_trips: 200
    most_trips: 700
    thinned: 0.1
    most_depots: 2
    electric: [terminals, terminals, terminals, city]
algorithm:
  copies: 64
  minibatch: 1024
  discount: 0.95
  entropy: 0.01
