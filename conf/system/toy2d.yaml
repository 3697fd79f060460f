# @package _global_
# The paper's function of two variables with one kink, from the start of its case III.
defaults:
  - override /optimizer: steepest

system:
  _target_: jamtrain.Toy2D
  _draw_: system.toy.draw
  start: [-0.004, -0.01996]
  kink: true # false leaves the smooth part alone
range:
  min: 0.0
  max: 0.1
optimizer:
  learning_rate: 2.0e-4
  final_learning_rate: 2.0e-4
protocol:
  absorbed_below: 2.0 # on a curved path, finite steps drift by up to about one step a cycle
