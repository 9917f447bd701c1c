# @package _global_
# The beam's shipped value of the fleet, for the general agent's shipped policy.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix

init: shipped
beam: 32
evaluations: 6
episodes: 12288
agent:
  features: valued
  network: { kind: valued }
timetable:
  mix:
    count: 400
    seed: 30
    least_trips: 150
    most_trips: 600
    thinned: 0.1
    most_depots: 3
    electric: [terminals, terminals, terminals, terminals, terminals, city, terminals, null]
# That of the task electric.
validation:
  mix: { count: 16, seed: 11, least_trips: 150, most_trips: 500, thinned: 0.2, most_depots: 1, electric: terminals }
algorithm:
  kind: fleet_value
  copies: 64
  plays: 16
  lr: 3.0e-3
  epochs: 3
  updates_per_round: 2
