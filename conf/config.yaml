defaults:
  - _self_
  - algorithm: ppo
  - agent: paper
  - timetable: default
  - validation: null
  - test: null
  - resources: laptop
  - optional tuned: ${agent}_${algorithm}
  - preset: null
  - task: null
  - recipe: null
  - ablation: null
  - search: null

phase: offline # or online
episodes: 1000
seeds: [0]
out: null # a new folder or a storage URI; by default one under outputs/
resume: null # the folder or URI of a run to continue; auto starts or continues the run at out
init: null # a policy folder to fine-tune from, or "shipped"
keep: last # the weights to keep: last, or best by the evaluation gap
evaluations: 20
beam: null # a width, to evaluate a general policy by the beam and not by one rollout
checkpoint_seconds: 15
optimum_seconds: 60 # for each timetable with depots or types; gaps are to the bound proved by then
best_known: null # a file in which the solved days are kept; a task file has one beside it
yardsticks: [] # more rows: methods or dispatchers by name, or module:function
yardstick_seconds: 2 # for each day, for those methods that take a time limit
callbacks: [] # Ray Tune's, each as module:Class or {kind:module:Class,option:value}
variants: null # names, each with its overrides; an ablation sets this, or give a search's best.yaml

online:
  delays: random # mild, severe, random (any strength), varied, a scenario, or a delay file
  history: null # a file of actual times, whose fitted model then draws the random days
  breakdowns: null # a daily chance for each bus, or a file
  reveal: noisy # or exact: how a running bus shows its delay
  consumption: 1 # with batteries: a factor on what was planned, or varied
  charger_out: null # such as ["Main,07:00-09:00"]
  spares: 0
  max_late: 15 # minutes
  window: 45 # minutes that the paper's time window looks ahead
  offline_policy: null # for the time window: a folder, "shipped", or null to train one first
  evaluation_days: 8
