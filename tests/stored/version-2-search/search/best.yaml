# Use with variants=THIS_FILE, in place of the ablation and the search.
variants:
  "reinforce": ["++algorithm.lr=0.003", "++algorithm.discount=0.95", "++algorithm.entropy=0.0", "++algorithm.updates_per_round=1"]
