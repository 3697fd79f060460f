# @package _global_
# Does a floor on the area fraction rescue nu in [0.5, 1.0]? The control has no constraint.
# task=probe source=SWEEP then tells whether an edge is the constraint's or a contact's.
defaults:
  - override /range: unjamming

readout:
  cycles: [-1]
report:
  figures: [unjamming]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      constraints: none,area_fraction
      seed: range(10)
