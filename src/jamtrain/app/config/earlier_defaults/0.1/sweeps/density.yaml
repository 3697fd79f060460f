# @package _global_
# Hold the target and cycle the packing fraction: is that range remembered?
# The control is the readout of the same packings at cycle 0.
defaults:
  - override /range: density

readout:
  cycles: [0, -1]
report:
  figures: [readout_by_cycle, ends_found]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
