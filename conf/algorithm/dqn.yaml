name: dqn
copies: 16 # episodes in a round, however many runners share them
plays: 1 # episodes on each day; with several, each is judged against the others
overlap: false # true samples the next round during the update, by the weights before it
lr: 3.0e-3
lr_decay: 0.9
adam_epsilon: 1.0e-5
discount: 0.95
reward_scale: 0.1
reward_in_buses: false # true also divides by the cost of a bus
grad_clip: 10.0
minibatch: 512
double: false
dueling: false
n_step: 1
replay_size: 100000
steps_per_update: 224
least_updates: 8 # for each batch of episodes, however short they are
target_every: 16 # updates
exploration_share: 0.5 # of the episodes, over which epsilon falls
initial_epsilon: 1.0
final_epsilon: 0.01
temperature: 0.0 # above 0, explores by a softmax of the Q-values too
gap_increase: 0.0 # advantage learning, from 0 to below 1
