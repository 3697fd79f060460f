# @package _global_
# The success rate, the cycles needed and the cost against the number of particles, in 32 species.
# The control is the paper's 128.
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
      system.n_particles: 64,128,256,512
      seed: range(10)
