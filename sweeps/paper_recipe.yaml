# @package _global_
# The seeds of sweeps=ensemble, trained by the paper's own recipe.
defaults:
  - override /protocol: paper
  - override /optimizer: paper

report:
  figures: [first_readouts]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
