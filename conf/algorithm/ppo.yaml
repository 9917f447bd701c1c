name: ppo
copies: 16 # episodes in a round, however many runners share them
plays: 1 # episodes on each day; with several, each is judged against the others
overlap: false # true samples the next round during the update, by the weights before it
lr: 7.0e-4
lr_decay: 0.9 # the share of the learning rate that is gone by the last episode
adam_epsilon: 1.0e-5
discount: 0.95
reward_scale: 0.1
reward_in_buses: false # true also divides by the cost of a bus
grad_clip: 1.0 # 0 for none
minibatch: 1024
epochs: 4
clip: 0.2
gae_lambda: 0.9
value_weight: 0.5
entropy: 0.0
