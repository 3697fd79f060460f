# @package _global_
# Steepest descent that ends on longer steps: under half the cost, and a higher floor in the readout.
optimizer:
  name: steepest
  final_learning_rate: 1.0e-5
protocol:
  max_steps: 3000
readout:
  max_steps: 10000
