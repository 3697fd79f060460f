# @package _global_
# Your own JAX function, from system.function and system.start.
defaults:
  - override /optimizer: steepest

system:
  _target_: system.function
  function: ??? # FILE.py:NAME or MODULE:NAME, or several as {name: FILE.py:NAME}
  start: ??? # numbers, or FILE.py:NAME of a function that returns them, and may take `seed`
  kinks: null # a function whose entries change sign on the kinks, to count their crossings
  unit: 1.0 # the natural size of the function
optimizer: # for parameters of order 1
  learning_rate: 1.0e-3
  final_learning_rate: 1.0e-3
protocol:
  absorbed_below: 2.0 # on a curved path, finite steps drift by up to about one step a cycle
