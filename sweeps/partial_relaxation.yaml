# @package _global_
# A set number of relaxation steps between updates: does memory form, and at what cost?
# The control, null, relaxes fully.
protocol:
  max_retries: 0 # select nothing, so that the arms can be compared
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
