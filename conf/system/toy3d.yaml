# @package _global_
# F = z between two planar Type 2 kinks, from a start in quadrant i.
defaults:
  - override /optimizer: steepest

system:
  _target_: jamtrain.Toy3D
  _draw_: system.toy.draw
  start: [0.0, 0.0, 0.5]
range:
  min: 0.0
  max: 1.0
optimizer:
  learning_rate: 1.0e-2
  final_learning_rate: 1.0e-2
protocol:
  absorbed_below: 1.0e-4 # the paths are straight, so long steps leave no drift to allow for
