# @package _global_
# A set number of relaxation steps between updates: does memory form, and at what cost?
# The control, null, relaxes fully.
defaults:
  - override /optimizer: quick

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
