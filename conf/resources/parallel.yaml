# All the cores work on one trial at a time. Set `learners` to use fewer.
defaults:
  - laptop

parallel: true
