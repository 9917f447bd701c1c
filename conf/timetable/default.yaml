path: null # timetable=PATH or timetable=[A,B] sets this
generate: { seed: 0, trips: 450, control_points: 8, depots: 0, vehicle_types: 0, electric: null }
thin: 0 # the share of departures to delete at random
thin_seed: 0

# As for `rlmsa schedule`; null keeps the default, or what the timetable itself says.
# A number may have its unit, as in min_rest: 90s.
date: null
routes: null
agencies: null
min_rest: null
rest_by_line: null
rest_by_point: null
rest_by_trip: null
max_deadhead: null
deadheads: null
merge_metres: null
detour: null
speed_kmh: null
encoding: null
columns: null # such as ["day=Service name"]
day: null
day_starts: null
depots: null
vehicles: null
depot: null # for a feed, such as ["Main=44.25,-76.51"]
vehicle_by_line: null
pool: null
max_layover: null # minutes, or none
chargers: null
charger: null # such as ["Main=150"]
battery: null
kwh_per_km: null
reserve: null # kWh, or such as 20%
plug_minutes: null
costs:
  bus: null
  deadhead_minute: null
  uncovered: null
  late_minute: null
  buses_first: null
  line_change: null
  layover_minute: null
  changed_link: null
  pull_out: null
