# @package _global_
# The network of relu_network.py.
defaults:
  - function

system:
  function: relu_network.py:output
  start: relu_network.py:random_parameters
  kinks: relu_network.py:pre_activations
range:
  min: -1.0
  max: 1.0
  step: 2.0
optimizer:
  learning_rate: 2.0e-3
  final_learning_rate: 2.0e-3
readout:
  cycles: [0, -1]
