# @package _global_
# nu in [0.5, 1.0], where the paper's packing unjams: the loss, area fraction and contact changes of five samples.
defaults:
  - override /protocol: anneal
  - override /range: unjamming

readout:
  cycles: [-1]
report:
  figures: [unjamming]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(5)
