# @package _global_
# Trains the general agent's policy and the fleet's value together, which gave the beam's shipped weights.
# An online run, or one that names its own algorithm, agent or init, gets preset=wide in its place.
defaults:
  - override /agent: general
  - override /timetable: mix
  - override /validation: mix

init: shipped
beam: 32
evaluations: 12
episodes: 51200
agent:
  features: valued
  network: { kind: valued }
timetable:
  mix:
    count: 1600
    seed: 30
    least_trips: 150
    most_trips: 1300
    thinned: 0.1
    most_depots: 3
    electric: [terminals, terminals, terminals, terminals, terminals, city, terminals, null]
# That of the task electric.
validation:
  mix: { count: 16, seed: 11, least_trips: 150, most_trips: 500, thinned: 0.2, most_depots: 1, electric: terminals }
algorithm:
  kind: fleet_value
  copies: 64
  plays: 8
  lr: 2.0e-3
  entropy: 0.01
  epochs: 1
  updates_per_round: 16
  policy_weight: 1.0
