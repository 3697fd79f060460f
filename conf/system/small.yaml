# @package _global_
# A quick tour: 32 discs in 16 species, with a coarse readout.
system:
  _target_: system.mixture
  n_particles: 32
  n_species: 16
  dimension: 2
  packing_fraction: 0.95
  size_ratio: 1.4
readout:
  resolution: 10
  max_steps: 5000
