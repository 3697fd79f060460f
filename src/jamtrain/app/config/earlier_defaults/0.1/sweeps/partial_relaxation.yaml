# @package _global_
# A set number of relaxation steps between updates: does memory form, and at what cost?
# The control, null, relaxes fully.
protocol:
  max_retry_steps: 100000 # a fifth of the default, since runs that fail spend all of it
readout:
  cycles: [-1]
report:
  figures: [cost]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      engine.relaxation_steps: null,1,10,100
      seed: range(10)
