name: reinforce
copies: 8 # episodes in a round, however many runners share them
plays: 1 # episodes on each day; with several, each is judged against the others
overlap: false # true samples the next round during the update, by the weights before it
lr: 3.0e-3
lr_decay: 0.9
adam_epsilon: 1.0e-5
discount: 0.95
reward_scale: 1.0
reward_in_buses: false # true also divides by the cost of a bus
grad_clip: 1.0
entropy: 0.0
updates_per_round: 1 # gradient steps, each on its own share of the round
